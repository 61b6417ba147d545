/* SPDX-License-Identifier: GPL-2.0 */
/* A connection to 127.0.0.1 or a Unix socket, with or without TLS. A failure of TLS exits. */
#ifndef SEGLOAD_CONNECTION_H
#define SEGLOAD_CONNECTION_H

#include <stdbool.h>

#include "tls.h"

/* How long a server may stay silent. A guest with KASAN, short of memory, can be this slow. */
#define PATIENCE_SECONDS	120

struct connection {
	int fd;
	gnutls_session_t tls;	/* or NULL */
	bool keeps_to_port;	/* even with --socket */
};

/* A blocking socket, connected to @port. Exits if that fails, or with --faults returns -1. */
int connect_to(unsigned int port);

/* Connect to options.socket, or else to options.port. False as connect_to() is -1. */
bool connection_open(struct connection *connection);
void connection_close(struct connection *connection);

/* Send what the socket takes without waiting. Returns -1 if the connection is lost. */
ssize_t connection_send(struct connection *connection, const void *bytes, size_t size);

/* Wait for bytes, or for a TLS record that has none. Returns -1 if the connection is lost. */
ssize_t connection_receive(struct connection *connection, void *bytes, size_t size);

#endif
