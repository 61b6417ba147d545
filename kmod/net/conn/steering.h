/* SPDX-License-Identifier: GPL-2.0 */
/* Which CPU serves a connection. */
#ifndef SC_NET_CONN_STEERING_H
#define SC_NET_CONN_STEERING_H

#include "net/conn/state.h"

/* The CPU for connection @id, whose input has arrived on this one. Called in a wake-up. */
int sc_steer(struct sc_server *server, u32 id);

/* Returns 0 or -ENOMEM. */
int sc_steering_init(struct sc_server *server);

/* Call this once no connection is left. */
void sc_steering_destroy(struct sc_server *server);

#endif
