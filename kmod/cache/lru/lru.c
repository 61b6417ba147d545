// SPDX-License-Identifier: GPL-2.0
#include "base/trace.h"
#include "cache/lru/lru.h"

/* The share of a class that is on trial at first. */
#define SC_FIRST_TRIAL	(SC_WHOLE_CLASS / 5)

void sc_lru_init(struct sc_lru *lru, struct sc_slabs *slabs, struct sc_class *class,
		 const u64 *flushed_serial)
{
	enum sc_segment segment;

	lru->env = slabs->env;
	lru->slabs = slabs;
	lru->class = class;
	lru->flushed_serial = flushed_serial;
	spin_lock_init(&lru->lock);
	lru->turnover.trial = SC_FIRST_TRIAL;
	for (segment = 0; segment < SC_SEGMENTS; segment++)
		lru->crawls[segment].soonest = U32_MAX;
}

static void link_in(struct sc_lru *lru, enum sc_segment segment, u32 ref, struct sc_item *item,
		    u32 size)
{
	struct sc_list *list = &lru->lists[segment];

	lockdep_assert_held(&lru->lock);
	WRITE_ONCE(item->newer, 0);
	WRITE_ONCE(item->older, list->head);
	if (list->head)
		WRITE_ONCE(sc_chunk(lru->slabs, list->head)->newer, ref);
	else
		WRITE_ONCE(list->tail, ref);
	WRITE_ONCE(list->head, ref);
	WRITE_ONCE(list->items, list->items + 1);
	WRITE_ONCE(list->bytes, list->bytes + size);
	sc_crawl_note_expiry(&lru->crawls[segment], sc_item_last_second(item));
}

void sc_lru_link(struct sc_lru *lru, u32 ref, struct sc_item *item)
{
	link_in(lru, sc_item_segment(item), ref, item, sc_item_size(item));
}

static void unlink_from(struct sc_lru *lru, enum sc_segment segment, u32 ref, struct sc_item *item,
			u32 size)
{
	struct sc_list *list = &lru->lists[segment];

	lockdep_assert_held(&lru->lock);
	if (list->tail == ref) {
		/* The next tail's link is left stale: writing it would be a cache miss. */
		WRITE_ONCE(list->tail, item->newer);
		if (!item->newer)
			WRITE_ONCE(list->head, 0);
	} else {
		WRITE_ONCE(sc_chunk(lru->slabs, item->older)->newer, item->newer);
		if (item->newer)
			WRITE_ONCE(sc_chunk(lru->slabs, item->newer)->older, item->older);
		else
			WRITE_ONCE(list->head, item->older);
	}
	if (list->marker == ref)
		list->marker = item->newer;
	WRITE_ONCE(list->items, list->items - 1);
	WRITE_ONCE(list->bytes, list->bytes - size);
}

void sc_lru_unlink(struct sc_lru *lru, u32 ref, struct sc_item *item)
{
	unlink_from(lru, sc_item_segment(item), ref, item, sc_item_size(item));
}

void sc_lru_link_tail(struct sc_lru *lru, u32 ref, struct sc_item *item)
{
	struct sc_list *list = &lru->lists[sc_item_segment(item)];
	struct sc_item *tail;

	lockdep_assert_held(&lru->lock);
	if (!list->tail) {
		sc_lru_link(lru, ref, item);
		return;
	}
	tail = sc_chunk(lru->slabs, list->tail);
	sc_crawl_note_expiry(&lru->crawls[sc_item_segment(item)], sc_item_last_second(item));
	WRITE_ONCE(item->accessed, READ_ONCE(tail->accessed));
	WRITE_ONCE(item->newer, list->tail);
	WRITE_ONCE(tail->older, ref);
	WRITE_ONCE(list->tail, ref);
	WRITE_ONCE(list->items, list->items + 1);
	WRITE_ONCE(list->bytes, list->bytes + sc_item_size(item));
}

/* An item that loses its last hit bit has still been fetched. */
static u8 state_after_move(u8 state, enum sc_segment segment, u8 kept)
{
	u8 hits = state & SC_ITEM_HITS;

	if (hits)
		hits = hits & kept ?: SC_ITEM_FETCHED;
	return (state & ~(SC_ITEM_SEGMENT | SC_ITEM_HITS)) | segment | hits;
}

noinline sc_flatten void sc_lru_move(struct sc_lru *lru, u32 ref, enum sc_segment segment, u8 kept)
{
	struct sc_item *item = sc_chunk(lru->slabs, ref);
	u8 state = READ_ONCE(item->state);
	u32 size = sc_item_size(item);

	trace_segcache_lru_move(lru->class->id, state & SC_ITEM_SEGMENT, segment);
	unlink_from(lru, state & SC_ITEM_SEGMENT, ref, item, size);
	/* Pairs with sc_locked_set_expiry(): the new list hears of a new expiry from one of us. */
	while (!try_cmpxchg(&item->state, &state, state_after_move(state, segment, kept)))
		continue;
	link_in(lru, segment, ref, item, size);
	/* A flushed item may now be behind live ones, where only the crawler will find it. */
	if (sc_lru_flushed(lru, item))
		sc_crawl_note_expiry(&lru->crawls[segment], SC_LONG_AGO);
}

void sc_lru_count_move(struct sc_lru *lru, enum sc_segment from, enum sc_segment to)
{
	if (to == SC_COLD)
		sc_count_class(lru, lru->class->id, moves_to_cold);
	else if (from == SC_WARM)
		sc_count_class(lru, lru->class->id, moves_within_lru);
	else
		sc_count_class(lru, lru->class->id, moves_to_warm);
}

void sc_lru_replace(struct sc_lru *lru, u32 from, u32 to)
{
	struct sc_item *item = sc_chunk(lru->slabs, from), *copy = sc_chunk(lru->slabs, to);
	struct sc_list *list = &lru->lists[sc_item_segment(item)];

	lockdep_assert_held(&lru->lock);
	WRITE_ONCE(copy->state, READ_ONCE(item->state));
	copy->newer = item->newer;
	copy->older = item->older;
	if (item->newer)
		WRITE_ONCE(sc_chunk(lru->slabs, item->newer)->older, to);
	else
		WRITE_ONCE(list->head, to);
	if (list->tail == from)
		WRITE_ONCE(list->tail, to);
	else
		WRITE_ONCE(sc_chunk(lru->slabs, item->older)->newer, to);
	if (list->marker == from)
		list->marker = to;
}

u32 sc_lru_tail_age(struct sc_lru *lru, enum sc_segment segment, u32 now)
{
	struct sc_list *list = &lru->lists[segment];
	u32 accessed = now;

	spin_lock_bh(&lru->lock);
	if (list->tail)
		accessed = READ_ONCE(sc_chunk(lru->slabs, list->tail)->accessed);
	spin_unlock_bh(&lru->lock);
	return sc_elapsed(accessed, now);
}

size_t sc_lru_items(const struct sc_lru *lru)
{
	enum sc_segment segment;
	size_t items = 0;

	for (segment = 0; segment < SC_SEGMENTS; segment++)
		items += READ_ONCE(lru->lists[segment].items);
	return items;
}

struct sc_lru_total sc_lru_total(struct sc_lru *lru)
{
	struct sc_lru_total total;

	spin_lock_bh(&lru->lock);
	total.items = sc_lru_items(lru);
	total.bytes = sc_lru_evictable_bytes(lru) + lru->lists[SC_TEMP].bytes;
	spin_unlock_bh(&lru->lock);
	return total;
}

size_t sc_lru_evictable_bytes(const struct sc_lru *lru)
{
	return READ_ONCE(lru->lists[SC_HOT].bytes) + READ_ONCE(lru->lists[SC_WARM].bytes) +
	       READ_ONCE(lru->lists[SC_COLD].bytes);
}

enum sc_segment sc_lru_coldest(const struct sc_lru *lru)
{
	if (READ_ONCE(lru->lists[SC_COLD].items))
		return SC_COLD;
	if (READ_ONCE(lru->lists[SC_HOT].items))
		return SC_HOT;
	return READ_ONCE(lru->lists[SC_WARM].items) ? SC_WARM : SC_TEMP;
}
