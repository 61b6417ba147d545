/* SPDX-License-Identifier: GPL-2.0 */
/* The server's set of listeners. net/server.h has the calls that add and remove one. */
#ifndef SC_NET_LISTEN_LISTENERS_H
#define SC_NET_LISTEN_LISTENERS_H

#include "net/listen/listener.h"

/* Open those that the settings name. Returns 0 or a negative errno; some may be open even so. */
int sc_listeners_open(struct sc_server *server, struct sc_error *error);

/* Close them all. No client is accepted after this returns. */
void sc_listeners_close(struct sc_server *server);

/* The one at an address of a namespace, as sc_socket_netns() names it; under listen_lock. */
struct sc_listener *sc_listeners_find(struct sc_server *server, const char *name, u64 netns);

#endif
