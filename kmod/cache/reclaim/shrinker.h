/* SPDX-License-Identifier: GPL-2.0 */
/* Giving memory back when a node of the host, or a cgroup, runs out. */
#ifndef SC_RECLAIM_SHRINKER_H
#define SC_RECLAIM_SHRINKER_H

#include <linux/types.h>

struct sc_pressure;
struct sc_shards;

/* For the module, around all its caches. */
int sc_shrinker_init(void);
void sc_shrinker_exit(void);

/* Have a cache asked too. Returns what to stop, or an ERR_PTR. */
struct sc_pressure *sc_shrinker_start(struct sc_shards *shards);

/* Waits for a running shrink. Does nothing with NULL. */
void sc_shrinker_stop(struct sc_pressure *pressure);

/* Before a cache grows: below its floor, the others in its cgroup give what that is short of. */
void sc_make_way_for_floor(struct sc_shards *shards);

/* The largest floor that fits its cgroup's limits, beside the floors of the other caches. */
size_t sc_room_for_floor(struct sc_shards *shards);

#endif
