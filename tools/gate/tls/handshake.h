/* SPDX-License-Identifier: GPL-2.0 */
/* The TLS handshake, on a socket that does not block. */
#ifndef GATE_HANDSHAKE_H
#define GATE_HANDSHAKE_H

#include "process/config.h"
#include "tls/certificates.h"
#include "uapi/segcache_gate.h"

/* What a client may send for one handshake. */
#define HANDSHAKE_BYTES_MAX 65536

enum handshake_state { HANDSHAKE_WAITING, HANDSHAKE_DONE, HANDSHAKE_FAILED };

struct handshake;

/* Find out what the kernel can do, and choose the versions and ciphers to offer. */
bool handshake_set_up(const struct sc_settings *config);

/* NULL if the client has gone or something is short. */
struct handshake *handshake_begin(int fd, struct certificates *certificates);
/*
 * Go on until the socket would block. With HANDSHAKE_DONE the kernel has the key to send with,
 * and @user is the name in the client's certificate, if it showed one.
 */
enum handshake_state handshake_advance(struct handshake *handshake, char user[SEGCACHE_USER_MAX]);
/* After HANDSHAKE_DONE. */
gnutls_session_t handshake_session(const struct handshake *handshake);
/* After HANDSHAKE_FAILED: send the alert that says why. */
void handshake_explain(struct handshake *handshake);
void handshake_free(struct handshake *handshake);

#endif
