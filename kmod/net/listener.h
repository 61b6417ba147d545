/* SPDX-License-Identifier: GPL-2.0 */
/* Listening sockets. net/server.h has the calls that add and remove one. */
#ifndef SC_NET_LISTENER_H
#define SC_NET_LISTENER_H

#include "net/state.h"

struct sc_listener;

/* Open those that the settings name. Returns 0 or a negative errno; some may be open even so. */
int sc_listeners_open(struct sc_server *server, struct sc_error *error);

/* Close them all. No connection is made after this returns. */
void sc_listeners_close(struct sc_server *server);

/* Fill in @info. The caller holds the server's lock. */
void sc_listener_describe(const struct sc_listener *listener, struct sc_conn_info *info);

#endif
