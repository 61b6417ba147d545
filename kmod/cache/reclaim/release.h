/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Giving pages back to the kernel, a batch for each grace period. Several tasks can
 * do it at once, each in another shard. Everything but sc_surplus() may sleep.
 */
#ifndef SC_RECLAIM_RELEASE_H
#define SC_RECLAIM_RELEASE_H

#include "cache/shard/shard.h"

/* A batch is this part of the cache, within bounds that keep a reclaimer's wait short. */
#define SC_BATCH_FRACTION	32
#define SC_BATCH_MIN		SZ_4M
#define SC_BATCH_MAX		SZ_32M

/* If another task's pages are on their way out, give them a moment and return true. */
bool sc_await_leaving(struct sc_shards *shards);

/* Give back a batch of what is above @level, coldest items first. False if nothing can go. */
bool sc_shed_to(struct sc_shards *shards, size_t level);

static inline bool sc_shed_excess(struct sc_shards *shards)
{
	return sc_shed_to(shards, sc_memory_limit(shards));
}

/* Give back the pool, whatever the floor, if it has at least @least bytes. */
void sc_release_pool(struct sc_shards *shards, size_t least);

/* The bytes that it would give up under pressure on @node, or NUMA_NO_NODE: all but the floor. */
size_t sc_surplus(struct sc_shards *shards, int node);

/**
 * sc_give_way() - give back a batch of that surplus, evicting whatever lies in its pages
 * @shards: all shards
 * @node: where memory is wanted, or NUMA_NO_NODE
 * @bytes: about how much at most
 *
 * Return: the bytes that the kernel got.
 */
size_t sc_give_way(struct sc_shards *shards, int node, size_t bytes);

/*
 * The same for a task that is about to be killed. Pages of @node that another task is
 * giving back meanwhile count too: they are no longer surplus, and not yet free.
 */
size_t sc_give_way_or_wait(struct sc_shards *shards, int node);

/* As sc_give_way() for what @node is short of, but only in shards that no other task works in. */
size_t sc_try_give_way(struct sc_shards *shards, int node);

#endif
