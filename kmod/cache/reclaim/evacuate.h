/* SPDX-License-Identifier: GPL-2.0 */
/* Emptying one of a class's pages. */
#ifndef SC_RECLAIM_EVACUATE_H
#define SC_RECLAIM_EVACUATE_H

#include "cache/reclaim/tail.h"

/**
 * struct sc_terms - how a page may be emptied
 * @victims: what may be evicted
 * @node: where the page must be, or NUMA_NO_NODE
 * @drop: evict the page's own items, which is quick. Otherwise they are copied to the
 *	class's other pages, and where those are full its coldest items make room.
 * @for_store: one client's store wants the page, which must not keep other clients from the CPU
 */
struct sc_terms {
	enum sc_victims victims;
	int node;
	bool drop;
	bool for_store;
};

/* Whether the class could do without a page by evicting no more than @victims. */
bool sc_can_evacuate(const struct sc_lru *lru, enum sc_victims victims);

/**
 * sc_evacuate() - take a page out of a class; may sleep, and needs the shard's mover_lock
 * @shard: the shard
 * @lru: the class's lists
 * @terms: how
 *
 * Return: the page, without a class; or NULL if there is none, or each one tried was pinned.
 */
struct sc_page *sc_evacuate(struct sc_shard *shard, struct sc_lru *lru,
			    const struct sc_terms *terms);

/* The same for the page with @id alone, on whatever node. */
struct sc_page *sc_evacuate_id(struct sc_shard *shard, struct sc_lru *lru,
			       const struct sc_terms *terms, u32 id);

#endif
