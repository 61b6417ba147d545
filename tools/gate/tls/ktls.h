/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's TLS: which ciphers it has, and giving it a session's keys. */
#ifndef GATE_KTLS_H
#define GATE_KTLS_H

#include <gnutls/gnutls.h>
#include <stdbool.h>

/* Try each cipher on a connection to ourselves. As root, this also loads the modules. */
bool ktls_probe(void);
/* Those that worked, as part of a GnuTLS priority string. */
const char *ktls_ciphers(void);

/*
 * Call this before the handshake. It changes nothing yet, but the kernel allows it only while
 * both directions are open, and a client may close its own right behind its first request.
 */
bool ktls_attach(int fd);
/* From here on the kernel encrypts all that is sent through @fd. */
bool ktls_send(int fd, gnutls_session_t session);
/* And decrypts: from the next record on, or @again from the one that @session read last. */
bool ktls_receive(int fd, gnutls_session_t session, bool again);

#endif
