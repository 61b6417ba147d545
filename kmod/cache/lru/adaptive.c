// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "cache/lru/adaptive.h"

/* The bounds on the share of a class that is on trial. */
#define SC_TRIAL_MIN		(SC_WHOLE_CLASS / 20)
#define SC_TRIAL_MAX		(SC_WHOLE_CLASS / 5 * 3)

/*
 * The items by which a ghost moves that share, up if it failed its trial and down if it
 * left from WARM. The lean is towards a long trial, which is close to plain LRU.
 */
#define SC_STEP_UP		4
#define SC_STEP_DOWN		3

/* A ghost from a list that evicts less than the other counts for more, up to so many times. */
#define SC_STEP_WEIGHT_MAX	16

/* Items that one eviction moves out of HOT: more than a store adds, so that a backlog shrinks. */
#define SC_TRIAL_MOVES		3

/* Items with hits that one eviction passes over, before it takes the next anyway. */
#define SC_PASSED_OVER_MAX	32

void sc_adaptive_hit(struct sc_item *item, u32 now)
{
	u8 state = READ_ONCE(item->state);

	if (sc_count_is_full(state))
		return;
	WRITE_ONCE(item->accessed, now);
	sc_item_change(item, SC_ITEM_HITS, state & SC_ITEM_ACTIVE ? SC_ITEM_HITS : SC_ITEM_ACTIVE);
}

bool sc_adaptive_bequeaths_warm(const struct sc_item *old)
{
	enum sc_segment segment = sc_item_segment(old);

	return (segment == SC_WARM && sc_item_is(old, SC_ITEM_HITS)) ||
	       (segment == SC_COLD && sc_item_is(old, SC_ITEM_ACTIVE));
}

/* Had the list that the ghost left been a little longer, this would have been a hit. */
static void steer(struct sc_lru *lru, bool from_warm)
{
	struct sc_turnover *turnover = &lru->turnover;
	u64 own = READ_ONCE(turnover->recent[from_warm]) + 1;
	u64 other = clamp_t(u64, READ_ONCE(turnover->recent[!from_warm]), own,
			    SC_STEP_WEIGHT_MAX * own);
	s64 step = (other << 10) / own * (SC_WHOLE_CLASS >> 10) / (sc_lru_items(lru) + 1);
	s64 trial = READ_ONCE(turnover->trial) + step * (from_warm ? -SC_STEP_DOWN : SC_STEP_UP);

	WRITE_ONCE(turnover->trial, clamp_t(s64, trial, SC_TRIAL_MIN, SC_TRIAL_MAX));
}

noinline bool sc_adaptive_returns(struct sc_lru *lru, struct sc_ghosts *ghosts, const void *key,
				  u32 len)
{
	struct sc_ghost ghost;

	if (!sc_ghosts_take(ghosts, key, len, &ghost))
		return false;
	sc_count_class(lru, lru->class->id, ghost_hits);
	/* The epoch may have wrapped, or be another class's. A few false ones do no harm. */
	if ((u8)(READ_ONCE(lru->turnover.epoch) - ghost.epoch) % SC_EPOCHS < SC_TURNOVER_EPOCHS)
		atomic_long_add(1, &lru->turnover.near_hits);
	if (ghost.youngest)
		steer(lru, ghost.from_warm);
	return true;
}

static void move_tail(struct sc_lru *lru, enum sc_segment from, enum sc_segment to, u8 kept)
{
	sc_lru_count_move(lru, from, to);
	sc_lru_move(lru, lru->lists[from].tail, to, kept);
}

/*
 * Hits in HOT are a burst that says little of the future, so they are forgotten. But HOT
 * grows without limit while nothing is evicted, and hits over so long a time do count.
 */
static void trim_hot(struct sc_lru *lru, size_t trial)
{
	struct sc_list *hot = &lru->lists[SC_HOT];
	unsigned int moves;

	for (moves = 0; moves < SC_TRIAL_MOVES && hot->bytes > trial / 2; moves++)
		move_tail(lru, SC_HOT, SC_COLD, hot->bytes > trial ? SC_ITEM_HITS : 0);
}

static enum sc_segment next_to_look_at(const struct sc_lru *lru, size_t trial)
{
	if (lru->lists[SC_WARM].tail &&
	    lru->lists[SC_HOT].bytes + lru->lists[SC_COLD].bytes <= trial)
		return SC_WARM;
	return sc_lru_coldest(lru);
}

enum sc_segment sc_adaptive_victim(struct sc_lru *lru, u32 now)
{
	size_t trial = sc_lru_evictable_bytes(lru) * (READ_ONCE(lru->turnover.trial) >> 10) /
		       (SC_WHOLE_CLASS >> 10);
	unsigned int chances = SC_PASSED_OVER_MAX;

	trim_hot(lru, trial);
	for (;;) {
		enum sc_segment segment = next_to_look_at(lru, trial);
		struct sc_item *item;
		u8 state;

		if (segment == SC_TEMP || !chances--)
			return segment;
		item = sc_chunk(lru->slabs, lru->lists[segment].tail);
		state = READ_ONCE(item->state);
		if (!(state & SC_ITEM_ACTIVE) ||
		    sc_expired(&lru->env->clock, READ_ONCE(item->expires), now) ||
		    sc_lru_flushed(lru, item))
			return segment;
		/* A round of WARM costs one hit, and entering it costs all. */
		move_tail(lru, segment, SC_WARM,
			  segment == SC_WARM && sc_count_is_full(state) ? SC_ITEM_ACTIVE : 0);
	}
}

static void end_epoch(struct sc_turnover *turnover, size_t epoch_bytes)
{
	size_t epochs = (turnover->bytes - turnover->epoch_began) / epoch_bytes;
	unsigned int list;

	WRITE_ONCE(turnover->epoch, turnover->epoch + epochs);
	turnover->epoch_began += epochs * epoch_bytes;
	for (list = 0; list < ARRAY_SIZE(turnover->recent); list++)
		WRITE_ONCE(turnover->recent[list],
			   turnover->recent[list] - turnover->recent[list] / SC_TURNOVER_EPOCHS);
}

void sc_adaptive_note_eviction(struct sc_lru *lru, const struct sc_item *item)
{
	size_t whole = READ_ONCE(lru->class->page_bytes) + sc_page_size(lru->slabs->budget);
	struct sc_turnover *turnover = &lru->turnover;
	unsigned long *recent = &turnover->recent[sc_item_segment(item) == SC_WARM];

	lockdep_assert_held(&lru->lock);
	WRITE_ONCE(turnover->items, turnover->items + 1);
	/* Scaled, so that even one eviction fades. */
	WRITE_ONCE(*recent, *recent + SC_TURNOVER_EPOCHS);
	WRITE_ONCE(turnover->bytes,
		   turnover->bytes + max(sc_item_size(item), lru->class->chunk_size));
	if (turnover->bytes - turnover->epoch_began >= whole / SC_TURNOVER_EPOCHS)
		end_epoch(turnover, whole / SC_TURNOVER_EPOCHS);
}

void sc_adaptive_leave_ghost(const struct sc_lru *lru, struct sc_ghosts *ghosts,
			     const struct sc_item *item)
{
	struct sc_ghost ghost = {
		.epoch = READ_ONCE(lru->turnover.epoch),
		.from_warm = sc_item_segment(item) == SC_WARM,
	};

	sc_ghosts_add(ghosts, item->data, item->key_len, ghost);
}
