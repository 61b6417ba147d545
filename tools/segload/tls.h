/* SPDX-License-Identifier: GPL-2.0 */
/* TLS 1.3 with X25519 and AES-128-GCM only, so that all servers do like work. Any failure exits. */
#ifndef SEGLOAD_TLS_H
#define SEGLOAD_TLS_H

#include <gnutls/gnutls.h>

/* Shake hands on a blocking socket. The server's certificate is not checked. */
gnutls_session_t tls_open(int fd);
void tls_close(gnutls_session_t session);

/* Send one record without waiting. After 0, the same bytes must be offered again. */
size_t tls_send(gnutls_session_t session, const void *bytes, size_t size);

/* Wait for one record. Returns 0 if it had no data, as a session ticket has none. */
size_t tls_receive(gnutls_session_t session, void *bytes, size_t size);

#endif
