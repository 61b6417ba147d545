/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The four LRU lists of one class in one shard, as lists. They have one lock, so
 * an item goes from one to another without its stripe, and without being hashed.
 */
#ifndef SC_LRU_LRU_H
#define SC_LRU_LRU_H

#include <linux/atomic.h>

#include "cache/lru/crawl.h"
#include "cache/slab/slab.h"

/**
 * struct sc_list - one segment
 * @head: the newest item
 * @tail: the oldest
 * @marker: the item that the crawler visits next; it moves on if that one leaves
 * @items: their number
 * @bytes: their size
 */
struct sc_list {
	u32 head;
	u32 tail;
	u32 marker;
	u32 items;
	size_t bytes;
};

/* A share of a class is counted in these. */
#define SC_WHOLE_CLASS		(1U << 30)

/**
 * struct sc_turnover - what adaptive mode has learnt from a class's evictions
 * @items: items evicted, ever
 * @bytes: their size
 * @epoch_began: @bytes when the present epoch began
 * @recent: a fading count of the evictions from HOT or COLD, and of those from WARM
 * @near_hits: keys that were stored again within one turnover, ever; needs no lock
 * @trial: the share of the class for HOT and COLD together; changed without the lock
 * @epoch: the class's clock, which advances by SC_TURNOVER_EPOCHS as it evicts its own size
 */
struct sc_turnover {
	unsigned long items;
	size_t bytes;
	size_t epoch_began;
	unsigned long recent[2];
	atomic_long_t near_hits;
	u32 trial;
	u8 epoch;
};

/**
 * struct sc_lru - the items of a class, by age
 * @env: its surroundings
 * @slabs: where they are
 * @class: their class
 * @flushed_serial: their shard's
 * @lock: guards @arrivals, @lists and @promoted, and the items' links and segments
 * @arrivals: items stored since they last woke the maintainer
 * @lists: by enum sc_segment
 * @next_hash: a hint, for prefetching: the hash of the item that is to be evicted next
 * @next_but_one: likewise, the item after that
 * @shortfall: bytes that stores had to evict, borrow or do without, ever
 * @wake_at: the @shortfall at which the maintainer is needed again
 * @turnover: in adaptive mode; under @lock
 * @promoted: the latest access time that an item brought into WARM
 * @unbumped: about how many items at COLD's tail were there in adaptive mode
 * @evicted_age: the age of the last item evicted
 * @crawls: by enum sc_segment
 */
struct sc_lru {
	struct sc_env *env;
	struct sc_slabs *slabs;
	struct sc_class *class;
	const u64 *flushed_serial;

	spinlock_t lock ____cacheline_aligned_in_smp;
	u32 arrivals;
	struct sc_list lists[SC_SEGMENTS];
	u32 next_hash;
	u32 next_but_one;
	atomic_long_t shortfall;
	long wake_at;

	struct sc_turnover turnover ____cacheline_aligned_in_smp;
	u32 promoted;
	u32 unbumped;
	u32 evicted_age;
	struct sc_crawl crawls[SC_SEGMENTS];
};

void sc_lru_init(struct sc_lru *lru, struct sc_slabs *slabs, struct sc_class *class,
		 const u64 *flushed_serial);

/*
 * Start fetching what a store will write under the lock: the lists, and the items at their
 * ends. Another CPU may have written them last, and the lock should not be held for that.
 */
static inline void sc_lru_prefetch(struct sc_lru *lru)
{
	prefetchw(&lru->lock);
	prefetchw(&lru->shortfall);
	sc_chunk_prefetch(lru->slabs, READ_ONCE(lru->lists[SC_HOT].head));
	sc_chunk_prefetch(lru->slabs, READ_ONCE(lru->lists[SC_HOT].tail));
	sc_chunk_prefetch(lru->slabs, READ_ONCE(lru->lists[SC_COLD].head));
	sc_chunk_prefetch(lru->slabs, READ_ONCE(lru->lists[SC_COLD].tail));
}

/* Likewise what taking an item out of its list will write. Its links may not be set yet. */
static inline void sc_lru_prefetch_neighbours(const struct sc_lru *lru, const struct sc_item *item)
{
	sc_chunk_prefetch(lru->slabs, READ_ONCE(item->newer));
	sc_chunk_prefetch(lru->slabs, READ_ONCE(item->older));
}

static inline bool sc_lru_flushed(const struct sc_lru *lru, const struct sc_item *item)
{
	return READ_ONCE(item->serial) <= READ_ONCE(*lru->flushed_serial);
}

/* Put an item at the head of the segment that its state names. These five need the lock. */
void sc_lru_link(struct sc_lru *lru, u32 ref, struct sc_item *item);
void sc_lru_unlink(struct sc_lru *lru, u32 ref, struct sc_item *item);

/* Put it at the tail instead, and make it as idle as the item that was there. */
void sc_lru_link_tail(struct sc_lru *lru, u32 ref, struct sc_item *item);

/* Move an item to the head of @segment. Of its hit bits it keeps those in @kept. */
void sc_lru_move(struct sc_lru *lru, u32 ref, enum sc_segment segment, u8 kept);

/* Give the place of item @from to @to, which is a copy of it. */
void sc_lru_replace(struct sc_lru *lru, u32 from, u32 to);

/* The age of a list's tail, or 0 if it is empty. It takes the lock. */
u32 sc_lru_tail_age(struct sc_lru *lru, enum sc_segment segment, u32 now);

/* Count a move from @from to WARM or COLD under memcached's names. */
void sc_lru_count_move(struct sc_lru *lru, enum sc_segment from, enum sc_segment to);

struct sc_lru_total {
	size_t items;
	size_t bytes;
};

/* For reports. It takes the lock, or an item between two lists would count twice or not at all. */
struct sc_lru_total sc_lru_total(struct sc_lru *lru);

/* The rest take no lock, so the answer may be slightly out of date. */
size_t sc_lru_items(const struct sc_lru *lru);

/* The bytes of HOT, WARM and COLD, which is what their shares are shares of. */
size_t sc_lru_evictable_bytes(const struct sc_lru *lru);

/* The segment that would be evicted from next; TEMP if there are no items. */
enum sc_segment sc_lru_coldest(const struct sc_lru *lru);

#endif
