/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's connections as a whole. Everything here may sleep. */
#ifndef SC_NET_CONN_CONNS_H
#define SC_NET_CONN_CONNS_H

#include "net/conn/state.h"

/* @conns is zeroed. Returns 0 or -ENOMEM; destroy it in either case, with none left. */
int sc_conns_init(struct sc_conns *conns, struct sc_cache *cache);
void sc_conns_destroy(struct sc_conns *conns);

/* Have a client closed soon, whatever it is doing. Returns 0 or -ENOENT. */
int sc_conns_close_id(struct sc_conns *conns, u32 id, struct sc_error *error);

/* Close them all, while no new one can come. No request is run after this returns. */
void sc_conns_close(struct sc_conns *conns);

#endif
