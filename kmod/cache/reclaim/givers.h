/* SPDX-License-Identifier: GPL-2.0 */
/* The caches that give memory back, and whose turn it is. All of this may sleep. */
#ifndef SC_RECLAIM_GIVERS_H
#define SC_RECLAIM_GIVERS_H

#include "cache/shard/shard.h"

/**
 * struct sc_giver - a cache among them; their lock guards all but @shards
 * @shards: the cache
 * @link: its place in their list
 * @owed: bytes that it has given less than its part
 * @askers: the tasks that are asking it, and keep it in the list
 * @leaving: it is not to be asked any more
 */
struct sc_giver {
	struct sc_shards *shards;
	struct list_head link;
	s64 owed;
	unsigned int askers;
	bool leaving;
};

/**
 * struct sc_plea - a request for memory
 * @node: where it is wanted, or NUMA_NO_NODE
 * @memcg: the cgroup whose caches are to give, or NULL for all
 * @bytes: for @ask
 * @since: likewise
 * @ask: asks one cache, and returns the bytes that it gave
 */
struct sc_plea {
	int node;
	struct mem_cgroup *memcg;
	size_t bytes;
	unsigned long since;
	size_t (*ask)(struct sc_shards *shards, const struct sc_plea *plea);
};

void sc_givers_add(struct sc_giver *giver, struct sc_shards *shards);

/* This waits for those who are asking it. */
void sc_givers_remove(struct sc_giver *giver);

/* What the caches that @plea concerns hold above their floors. */
size_t sc_givers_surplus(const struct sc_plea *plea);

/* What the caches in @memcg, but for one, would never give. */
size_t sc_givers_floors(struct mem_cgroup *memcg, const struct sc_shards *except);

/* Ask them until one gives, and return that. Over time each gives in proportion to its surplus. */
size_t sc_givers_ask(const struct sc_plea *plea);

#endif
