/* SPDX-License-Identifier: GPL-2.0 */
/* The network server: listeners and their clients. Everything here may sleep. */
#ifndef SC_NET_SERVER_H
#define SC_NET_SERVER_H

#include "net/conn/conns.h"
#include "net/listen/listeners.h"

struct sc_server {
	struct sc_conns conns;
	struct sc_listeners listeners;
};

/* For the module: what all servers share. */
int sc_servers_init(void);
void sc_servers_exit(void);

/* Make a cache's server, paused. Returns NULL without memory. */
struct sc_server *sc_server_create(struct sc_cache *cache);

/* Pause it and free it. */
void sc_server_destroy(struct sc_server *server);

/* Close every listener and connection. No request is run after this returns. */
void sc_server_pause(struct sc_server *server);

/* Open the listeners that the settings name; or log the cause, stay paused and return an errno. */
int sc_server_resume(struct sc_server *server);

#endif
