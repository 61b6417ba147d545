// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/jiffies.h>

#include "cache/reclaim/alloc.h"
#include "cache/reclaim/mover.h"
#include "cache/reclaim/shrinker.h"

/* Items removed in vain, because they are pinned or their page is leaving, before giving up. */
#define SC_RECLAIM_TRIES	10

/* Victims lost to other stores in a row, before one that can sleep gives up. Each is progress. */
#define SC_CONTENDED_TRIES	1000

/* Times that all means are tried again, because other stores can take what one of them freed. */
#define SC_ALLOC_ROUNDS		10

/* How long a store that finds nothing waits for pages to go back, since new ones can follow. */
#define SC_LEAVING_PATIENCE	HZ

static void note_shortfall(struct sc_shard *shard, struct sc_class *class, u32 bytes)
{
	struct sc_lru *lru = &shard->lrus[class->id];
	u32 now = sc_clock_now(&shard->env->clock);

	if (atomic_long_add_return(bytes, &lru->shortfall) > READ_ONCE(lru->wake_at))
		sc_thread_wake(shard->maintainer);
	if (READ_ONCE(class->short_at) == now)
		return;
	WRITE_ONCE(class->short_at, now);
	if (READ_ONCE(shard->all->rebalancer_dozes))
		sc_thread_wake(shard->all->rebalancer);
}

static u32 evict_for_chunk(struct sc_shard *shard, struct sc_class *class, enum sc_victims victims,
			   bool may_sleep)
{
	unsigned int tries = SC_RECLAIM_TRIES, patience = SC_CONTENDED_TRIES;
	struct sc_room room;

	while (tries && sc_tail_make_room(shard, &shard->lrus[class->id], victims, &room)) {
		if (room.contended) {
			if (!may_sleep || !--patience)
				break;
			cond_resched();
			continue;
		}
		sc_count_class(shard, class->id, direct_reclaims);
		if (room.evicted)
			note_shortfall(shard, class, max(room.evicted, class->chunk_size));
		if (room.ref)
			return room.ref;
		tries--;
	}
	return 0;
}

/* A free chunk; or else one of the class's own items, unless the cache can still grow. */
static u32 alloc_within(struct sc_shard *shard, struct sc_class *class, bool may_sleep)
{
	u32 ref = sc_slab_alloc(&shard->slabs, class);

	if (ref || sc_slab_can_grow(&shard->slabs))
		return ref;
	return evict_for_chunk(shard, class, sc_lru_victims(shard), may_sleep);
}

noinline u32 sc_alloc_nowait(struct sc_shard *shard, struct sc_class *class)
{
	return alloc_within(shard, class, false);
}

/*
 * With more classes in use than pages, taking another's only page would cost a
 * whole page of items on every store. Sharing the next larger class costs one.
 */
static u32 borrow_chunk(struct sc_shard *shard, struct sc_class *class)
{
	struct sc_classes *classes = &shard->slabs.classes;
	struct sc_class *lender;

	for (lender = class + 1; lender <= &classes->table[classes->count]; lender++) {
		u32 ref;

		if (!READ_ONCE(lender->page_count))
			continue;
		ref = sc_slab_take(&shard->slabs, lender) ?:
		      evict_for_chunk(shard, lender, sc_lru_victims(shard), true);
		if (ref) {
			sc_count_class(shard, class->id, chunks_borrowed);
			note_shortfall(shard, class, class->chunk_size);
			return ref;
		}
	}
	return 0;
}

/* The means beyond the class's own LRU, from the least harmful to the most. */
static u32 alloc_elsewhere(struct sc_shard *shard, struct sc_class *class, bool may_borrow)
{
	enum sc_victims victims = sc_lru_victims(shard);
	bool temp_too = victims == SC_EVICT_LRU && sc_setting(shard, temp_evict);
	u32 ref = 0;

	/* The kernel refused a moment ago, but it is worth asking again before this. */
	if (sc_budget_has_room(shard->slabs.budget))
		ref = sc_slab_grow(&shard->slabs, class);
	/* Shards are asked in turn, so first see whether any can give a page without evicting. */
	if (!ref && victims != SC_EVICT_NONE && shard->all->count > 1)
		ref = sc_take_page(shard, class, SC_EVICT_NONE, SC_SPARE_PAGE);
	if (!ref)
		ref = sc_take_page(shard, class, victims, SC_SPARE_PAGE);
	if (!ref && may_borrow)
		ref = borrow_chunk(shard, class);
	if (!ref && temp_too)
		ref = evict_for_chunk(shard, class, SC_EVICT_TEMP, true);
	if (!ref)
		ref = sc_take_page(shard, class, victims, SC_ANY_PAGE);
	if (!ref && temp_too)
		ref = sc_take_page(shard, class, SC_EVICT_TEMP, SC_ANY_PAGE);
	return ref;
}

/* Whether all means failing may have been bad luck, which another round could mend. */
static bool worth_another_round(struct sc_shard *shard, struct sc_class *class, int emptied)
{
	struct sc_lru *lru = &shard->lrus[class->id];
	size_t kept = sc_setting(shard, temp_evict) ? 0 : READ_ONCE(lru->lists[SC_TEMP].items);

	if (sc_class_free_bytes(class) || READ_ONCE(shard->slabs.budget->pooled) ||
	    sc_slab_can_grow(&shard->slabs))
		return true;
	/* A page on its way between two classes was in neither when we looked. */
	if (emptied != atomic_read(&shard->all->emptied))
		return true;
	return sc_lru_victims(shard) != SC_EVICT_NONE && sc_lru_items(lru) > kept;
}

noinline u32 sc_alloc(struct sc_shard *shard, struct sc_class *class, bool may_borrow)
{
	unsigned int rounds = SC_ALLOC_ROUNDS;
	unsigned long began = jiffies;

	might_sleep();
	for (;;) {
		int emptied = atomic_read(&shard->all->emptied);
		u32 ref = alloc_within(shard, class, true);

		if (!ref && sc_slab_can_grow(&shard->slabs)) {
			sc_make_way_for_floor(shard->all);
			ref = sc_slab_grow(&shard->slabs, class);
		}
		/* Growth may have just ended. */
		if (!ref)
			ref = alloc_within(shard, class, true);
		if (!ref)
			ref = alloc_elsewhere(shard, class, may_borrow);
		if (ref)
			return ref;
		if (READ_ONCE(shard->slabs.budget->leaving) &&
		    !time_after_eq(jiffies, began + SC_LEAVING_PATIENCE)) {
			usleep_range(500, 1000);
		} else if (rounds && worth_another_round(shard, class, emptied)) {
			rounds--;
			usleep_range(50, 200);
		} else if (!sc_transit_await(&shard->all->transit, began, false)) {
			break;
		}
	}
	sc_count_class(shard, class->id, outofmemory);
	note_shortfall(shard, class, class->chunk_size);
	return 0;
}
