/* SPDX-License-Identifier: GPL-2.0 */
/* Closes clients that are idle, or that have stalled and hold what others need. */
#ifndef SC_NET_CONN_REAPER_H
#define SC_NET_CONN_REAPER_H

#include "net/conn/state.h"

void sc_reaper_init(struct sc_conns *conns);

/* See that it looks at the connections once more. It goes on while any needs that. */
static inline void sc_reaper_arm(struct sc_conns *conns)
{
	if (!delayed_work_pending(&conns->tick))
		queue_delayed_work(conns->control, &conns->tick, round_jiffies_relative(HZ));
}

#endif
