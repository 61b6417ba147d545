// SPDX-License-Identifier: GPL-2.0
#include <linux/bits.h>
#include <linux/numa.h>

#include "base/events.h"
#include "base/trace.h"
#include "cache/reclaim/mover.h"

static void deliver(struct sc_budget *budget, struct sc_page *page, unsigned int from_id,
		    struct sc_lru *to, u32 *ref)
{
	struct sc_event event = {
		.type = SC_EVENT_PAGE_MOVE,
		.move = { .from = from_id, .to = to ? to->class->id : 0 },
	};

	if (to)
		sc_slab_give(to->slabs, to->class, page, ref);
	else
		sc_pool_put(budget, page);

	sc_count(budget, slabs_moved);
	trace_segcache_page_move(event.move.from, event.move.to);
	if (sc_event_wanted(budget->env))
		sc_event_send(budget->env, &event);
}

u32 sc_take_page(struct sc_shard *shard, struct sc_class *class, enum sc_victims victims,
		 enum sc_page_choice choice)
{
	struct sc_slabs *slabs = &shard->slabs;
	struct sc_search search = {
		.terms = { .victims = victims, .node = NUMA_NO_NODE, .for_store = true },
		.choice = choice,
		.taker = &shard->lrus[class->id],
		/* A shard that has no id for another page must empty one of its own. */
		.only = sc_frames_have_room(&slabs->frames) ? NULL : shard,
		.free_dead = choice == SC_ANY_PAGE,
	};
	struct sc_page *page = NULL;
	u32 ref;

	mutex_lock(&slabs->grow_lock);
	/* Whoever had the lock before may have done it for us. */
	ref = sc_slab_alloc(slabs, class);
	if (!ref)
		page = sc_search_page(shard->all, &search);
	if (page)
		deliver(slabs->budget, page, search.donor_id, &shard->lrus[class->id], &ref);
	mutex_unlock(&slabs->grow_lock);
	return ref ?: sc_slab_alloc(slabs, class);
}

enum sc_move_result sc_move_page(struct sc_shard *shard, struct sc_lru *from, struct sc_lru *to,
				 size_t *moved)
{
	struct sc_terms terms = { .victims = sc_lru_victims(shard), .node = NUMA_NO_NODE };
	struct sc_page *page = NULL;
	bool can;

	mutex_lock(&shard->mover_lock);
	can = sc_can_evacuate(from, terms.victims);
	if (can)
		page = sc_evacuate(shard, from, &terms);
	mutex_unlock(&shard->mover_lock);

	if (!page)
		return can ? SC_MOVE_BUSY : SC_MOVE_NO_SPARE;
	if (moved)
		*moved += page->memory.size;
	deliver(shard->slabs.budget, page, from->class->id, to, NULL);
	return SC_MOVE_OK;
}

/* The shard in which class @id has the most memory, or the least. */
static struct sc_shard *shard_by_pages(struct sc_shards *shards, unsigned int id, bool most)
{
	struct sc_shard *shard, *best = NULL;
	size_t best_bytes = 0;

	sc_for_each_shard(shard, shards) {
		size_t bytes = READ_ONCE(shard->lrus[id].class->page_bytes);

		if (!best || (most ? bytes > best_bytes : bytes < best_bytes)) {
			best = shard;
			best_bytes = bytes;
		}
	}
	return best;
}

/* Clients see one cache, in which a class with a page in each of two shards has one to spare. */
static enum sc_move_result reassign_from(struct sc_shards *shards, unsigned int id,
					 struct sc_lru *to)
{
	struct sc_shard *richest = shard_by_pages(shards, id, true), *shard;
	size_t pages = 0;

	sc_for_each_shard(shard, shards)
		pages += READ_ONCE(shard->lrus[id].class->page_count);
	if (pages < 2 && !sc_has_spare_page(&richest->lrus[id]))
		return SC_MOVE_NO_SPARE;
	return sc_move_page(richest, &richest->lrus[id], to, NULL);
}

static enum sc_move_result reassign_coldest(struct sc_shards *shards, struct sc_lru *to)
{
	unsigned int first = sc_first_to_search(shards), step;
	struct sc_search search = {
		.terms.victims = sc_lru_victims(shards),
		.choice = SC_SPARE_PAGE,
	};

	for (step = 0; step < shards->count; step++) {
		struct sc_shard *shard = shards->table[(first + step) % shards->count];
		struct sc_lru *from = sc_coldest_class(shard, &search,
						       to ? BIT_ULL(to->class->id) : 0);

		if (from)
			return sc_move_page(shard, from, to, NULL);
	}
	return SC_MOVE_NO_SPARE;
}

enum sc_move_result sc_reassign(struct sc_shards *shards, int from, int to)
{
	int last = sc_shards_classes(shards)->count;
	struct sc_lru *taker = NULL;
	struct sc_page *page;

	if (!sc_setting(shards, slab_reassign))
		return SC_MOVE_DISABLED;
	if (from < -1 || from > last || to < 0 || to > last)
		return SC_MOVE_BAD_CLASS;
	if (from == to)
		return SC_MOVE_SAME;

	if (to)
		taker = &shard_by_pages(shards, to, false)->lrus[to];
	if (from > 0)
		return reassign_from(shards, from, taker);
	if (from < 0)
		return reassign_coldest(shards, taker);
	page = sc_pool_take(&shards->budget, NUMA_NO_NODE);
	if (!page)
		return SC_MOVE_NO_SPARE;
	deliver(&shards->budget, page, 0, taker, NULL);
	return SC_MOVE_OK;
}
