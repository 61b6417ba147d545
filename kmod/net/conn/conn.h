/* SPDX-License-Identifier: GPL-2.0 */
/* A connection's life: how it begins, what wakes it, and its one way out. */
#ifndef SC_NET_CONN_H
#define SC_NET_CONN_H

#include "net/conn/state.h"

/* Serve a new client, or turn it away with -EMFILE or -ENOMEM. Either way this takes @socket. */
int sc_conn_open(struct sc_conns *conns, const struct sc_socket *socket,
		 const char *listen_address, const struct sc_login *login);

/* Whether a connection has this socket. */
bool sc_conn_exists(const struct sc_socket *socket);

#endif
