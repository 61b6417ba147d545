// SPDX-License-Identifier: GPL-2.0
#include "base/number.h"
#include "cache/lru/segmented.h"

/* Items that one store moves on: more than it adds, so that a backlog shrinks. */
#define SC_STORE_MOVES		3

/* ACTIVE items that are passed over, before the next is demoted or evicted anyway. */
#define SC_SECOND_CHANCES	10

/* WARM keeps ACTIVE items beyond its cap only up to this part of that cap. */
#define SC_WARM_SLACK		16

/* A shorter HOT is left to the maintainer, so that a new item has time to be read there. */
#define SC_HOT_UNATTENDED	1024

static size_t cap_percent(const struct sc_lru *lru, enum sc_segment segment)
{
	if (sc_lru_is_flat(lru))
		return 0;
	return segment == SC_HOT ? sc_setting(lru, hot_lru_pct) : sc_setting(lru, warm_lru_pct);
}

size_t sc_lru_byte_cap(const struct sc_lru *lru, enum sc_segment segment)
{
	return sc_lru_evictable_bytes(lru) * cap_percent(lru, segment) / 100;
}

/*
 * A scan is new items pushing a whole class through COLD while nothing earns a
 * place in WARM. It makes COLD's tail young, so the age cap would hand WARM to
 * the very scan that WARM is there to withstand.
 */
static bool under_scan(const struct sc_lru *lru, u32 cold_age, u32 now)
{
	return sc_class_is_short(lru->class, now) &&
	       sc_elapsed(READ_ONCE(lru->promoted), now) >= cold_age;
}

u64 sc_lru_age_cap(struct sc_lru *lru, enum sc_segment segment, u32 now)
{
	u64 cold_age = sc_lru_tail_age(lru, SC_COLD, now);

	if (segment == SC_HOT)
		return cold_age * sc_setting(lru, hot_max_factor) / SC_MILLI;
	if (under_scan(lru, cold_age, now))
		return U32_MAX;
	return cold_age * sc_setting(lru, warm_max_factor) / SC_MILLI;
}

static struct sc_item *tail_of(const struct sc_lru *lru, enum sc_segment segment)
{
	return sc_chunk(lru->slabs, lru->lists[segment].tail);
}

static bool is_over_cap(const struct sc_lru *lru, enum sc_segment segment)
{
	return lru->lists[segment].bytes * 100 >
	       sc_lru_evictable_bytes(lru) * cap_percent(lru, segment);
}

static bool tail_deserves_warm(const struct sc_lru *lru, enum sc_segment segment)
{
	return sc_item_is(tail_of(lru, segment), SC_ITEM_ACTIVE) && !sc_lru_is_flat(lru);
}

static void demote_tail(struct sc_lru *lru, enum sc_segment segment)
{
	sc_lru_count_move(lru, segment, SC_COLD);
	sc_lru_move(lru, lru->lists[segment].tail, SC_COLD, 0);
}

static void move_to_warm(struct sc_lru *lru, u32 ref)
{
	struct sc_item *item = sc_chunk(lru->slabs, ref);
	u32 accessed = READ_ONCE(item->accessed);

	sc_lru_count_move(lru, sc_item_segment(item), SC_WARM);
	if (accessed > lru->promoted)
		WRITE_ONCE(lru->promoted, accessed);
	sc_lru_move(lru, ref, SC_WARM, 0);
}

static bool warm_is_far_over_cap(const struct sc_lru *lru)
{
	size_t cap = sc_lru_byte_cap(lru, SC_WARM);

	return lru->lists[SC_WARM].bytes > cap + cap / SC_WARM_SLACK;
}

/* Hits can make items ACTIVE again as fast as they go round, so second chances run out. */
static void trim_warm(struct sc_lru *lru)
{
	unsigned int chances = SC_SECOND_CHANCES, moves = SC_STORE_MOVES;

	while (moves && is_over_cap(lru, SC_WARM)) {
		bool active = tail_deserves_warm(lru, SC_WARM);

		if (active && chances) {
			move_to_warm(lru, lru->lists[SC_WARM].tail);
			chances--;
		} else if (!active || warm_is_far_over_cap(lru)) {
			demote_tail(lru, SC_WARM);
			moves--;
		} else {
			break;
		}
	}
}

noinline sc_flatten void sc_lru_promote(struct sc_lru *lru, u32 ref)
{
	move_to_warm(lru, ref);
	trim_warm(lru);
}

bool sc_segmented_tend(struct sc_lru *lru, enum sc_segment segment, u64 age_cap, u32 now)
{
	if (segment == SC_TEMP)
		return false;
	if (tail_deserves_warm(lru, segment)) {
		sc_lru_promote(lru, lru->lists[segment].tail);
		return true;
	}
	if (segment == SC_COLD ||
	    (!is_over_cap(lru, segment) &&
	     sc_elapsed(READ_ONCE(tail_of(lru, segment)->accessed), now) <= age_cap))
		return false;
	demote_tail(lru, segment);
	return true;
}

static void advance_hot(struct sc_lru *lru)
{
	if (tail_deserves_warm(lru, SC_HOT))
		sc_lru_promote(lru, lru->lists[SC_HOT].tail);
	else
		demote_tail(lru, SC_HOT);
}

void sc_segmented_admit(struct sc_lru *lru)
{
	unsigned int moves = SC_STORE_MOVES;

	while (moves-- && lru->lists[SC_HOT].items > SC_HOT_UNATTENDED && is_over_cap(lru, SC_HOT))
		advance_hot(lru);
}

/* Hits in adaptive mode queued no bump, and an ACTIVE item does not ask for one again. */
static void rescue_unbumped(struct sc_lru *lru)
{
	unsigned int chances = SC_SECOND_CHANCES;
	u32 left;

	while ((left = READ_ONCE(lru->unbumped)) && lru->lists[SC_COLD].tail && chances--) {
		WRITE_ONCE(lru->unbumped, left - 1);
		if (!tail_deserves_warm(lru, SC_COLD))
			break;
		sc_lru_promote(lru, lru->lists[SC_COLD].tail);
	}
}

enum sc_segment sc_segmented_victim(struct sc_lru *lru, u32 now)
{
	unsigned int moves = lru->lists[SC_COLD].tail ? SC_STORE_MOVES : SC_SECOND_CHANCES;

	while (moves-- && is_over_cap(lru, SC_HOT)) {
		if (sc_expired(&lru->env->clock, READ_ONCE(tail_of(lru, SC_HOT)->expires), now))
			return SC_HOT;
		advance_hot(lru);
	}
	rescue_unbumped(lru);
	trim_warm(lru);
	return sc_lru_coldest(lru);
}
