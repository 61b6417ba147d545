/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Adaptive mode's rules within a class. HOT and COLD are a short trial for new items, and
 * WARM, the rest of the class, is for those that pass it. Items move only when one is evicted.
 */
#ifndef SC_LRU_ADAPTIVE_H
#define SC_LRU_ADAPTIVE_H

#include "cache/lru/ghosts.h"
#include "cache/lru/lru.h"

#define sc_lru_is_adaptive(part)	(sc_setting(part, lru_mode) == SC_LRU_ADAPTIVE)

/* A class's epoch advances by this much as it evicts its own size. */
#define SC_TURNOVER_EPOCHS	16

/*
 * An item counts up to two hits in its state: none with FETCHED alone or neither bit,
 * one with ACTIVE alone, and two with both.
 */
static inline bool sc_count_is_full(u8 state)
{
	return (state & SC_ITEM_HITS) == SC_ITEM_HITS;
}

/* Count a hit. It needs the item's stripe. */
void sc_adaptive_hit(struct sc_item *item, u32 now);

/* Whether an item has earned WARM for the one that replaces it. */
bool sc_adaptive_bequeaths_warm(const struct sc_item *old);

/* Whether a key that is about to be stored in @lru was evicted lately, and so earns WARM. */
bool sc_adaptive_returns(struct sc_lru *lru, struct sc_ghosts *ghosts, const void *key, u32 len);

/* See sc_lru_victim(). */
enum sc_segment sc_adaptive_victim(struct sc_lru *lru, u32 now);

/* Advance the class's epoch for a live item that is being evicted. It needs the LRU's lock. */
void sc_adaptive_note_eviction(struct sc_lru *lru, const struct sc_item *item);

/* Then remember its key, with the lock dropped. */
void sc_adaptive_leave_ghost(const struct sc_lru *lru, struct sc_ghosts *ghosts,
			     const struct sc_item *item);

#endif
