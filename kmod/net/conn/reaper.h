/* SPDX-License-Identifier: GPL-2.0 */
/* Closes clients that are idle, or that have stalled and hold what others need. */
#ifndef SC_NET_CONN_REAPER_H
#define SC_NET_CONN_REAPER_H

#include "net/conn/state.h"

void sc_reaper_init(struct sc_conns *conns);

/* There is a new connection to watch. */
void sc_reaper_arm(struct sc_conns *conns);

#endif
