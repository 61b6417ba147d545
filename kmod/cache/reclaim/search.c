// SPDX-License-Identifier: GPL-2.0
#include <linux/bits.h>
#include <linux/err.h>
#include <linux/sched.h>

#include "cache/reclaim/search.h"
#include "cache/shard/flush.h"

bool sc_has_spare_page(const struct sc_lru *lru)
{
	return READ_ONCE(lru->class->page_count) > 1 || !READ_ONCE(lru->class->used);
}

u32 sc_coldness(struct sc_lru *lru, u32 now)
{
	u32 pages = READ_ONCE(lru->class->page_count), chunks = READ_ONCE(lru->class->chunks);

	if (!pages)
		return 0;
	if (READ_ONCE(lru->class->used) <= chunks - chunks / pages)
		return U32_MAX;
	return sc_lru_tail_age(lru, sc_lru_coldest(lru), now);
}

static bool can_give(const struct sc_lru *lru, const struct sc_search *search)
{
	return lru != search->taker && sc_can_evacuate(lru, search->terms.victims) &&
	       (search->choice == SC_ANY_PAGE || sc_has_spare_page(lru));
}

/* Between classes that are equally cold, the larger gives. */
struct sc_lru *sc_coldest_class(struct sc_shard *shard, const struct sc_search *search,
				u64 passed_over)
{
	struct sc_lru *lru, *best = NULL;
	u32 now = sc_now(shard->all);
	u64 best_rank = 0;

	sc_for_each_lru(lru, shard) {
		u64 rank;

		if (passed_over & BIT_ULL(lru->class->id) || !can_give(lru, search))
			continue;
		rank = (u64)sc_coldness(lru, now) << 32 | READ_ONCE(lru->class->page_count);
		if (rank >= best_rank) {
			best = lru;
			best_rank = rank;
		}
	}
	return best;
}

/*
 * Dead items that nobody has freed yet make a class look fuller than it is,
 * as after a flush. Free a page's worth in each class, if they are at its tails.
 */
static void free_dead_tails(struct sc_shard *shard)
{
	struct sc_room room;
	struct sc_lru *lru;

	sc_for_each_lru(lru, shard) {
		u32 chunks = sc_lru_items(lru) ? SC_PAGE_MAX / lru->class->chunk_size : 0;

		while (chunks-- && sc_tail_make_room(shard, lru, SC_EVICT_NONE, &room)) {
			if (room.ref)
				sc_slab_free(&shard->slabs, room.ref);
			cond_resched();
		}
	}
}

static struct sc_page *ask_class(struct sc_shard *shard, struct sc_lru *lru,
				 struct sc_search *search)
{
	struct sc_page *page = NULL;

	if (!search->nowait)
		mutex_lock(&shard->mover_lock);
	else if (!mutex_trylock(&shard->mover_lock))
		return ERR_PTR(-EBUSY);
	/* Whoever had the lock may have taken what it could spare. */
	if (can_give(lru, search))
		page = sc_evacuate(shard, lru, &search->terms);
	mutex_unlock(&shard->mover_lock);
	return page;
}

static struct sc_page *search_shard(struct sc_shard *shard, struct sc_search *search)
{
	struct sc_page *page = NULL;
	u64 passed_over = 0;
	struct sc_lru *lru;

	search->donor_id = 0;
	if (search->free_dead)
		free_dead_tails(shard);
	if (!search->only)
		page = sc_pool_take(shard->slabs.budget, search->terms.node);
	while (!page && (lru = sc_coldest_class(shard, search, passed_over))) {
		search->donor_id = lru->class->id;
		passed_over |= BIT_ULL(lru->class->id);
		page = ask_class(shard, lru, search);
		if (IS_ERR(page)) {
			search->skipped = true;
			return NULL;
		}
		cond_resched();
	}
	return page;
}

struct sc_page *sc_search_page(struct sc_shards *shards, struct sc_search *search)
{
	struct sc_page *page = NULL;
	unsigned int first, step;

	search->skipped = false;
	if (search->only)
		return search_shard(search->only, search);
	first = sc_first_to_search(shards);
	for (step = 0; !page && step < shards->count; step++) {
		page = search_shard(shards->table[(first + step) % shards->count], search);
		cond_resched();
	}
	return page;
}
