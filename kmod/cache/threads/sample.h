/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the rebalancer knows of one class in one shard, and the two ways of judging from
 * that how well a page is spent there: by age, and in adaptive mode by near hits.
 */
#ifndef SC_THREADS_SAMPLE_H
#define SC_THREADS_SAMPLE_H

#include "cache/shard/shard.h"

/**
 * struct sc_sample - one class in one shard
 * @shard: the shard
 * @lru: the class's lists
 * @shortfall: its shortfall at the last sample
 * @demand: bytes of shortfall since the one before, less the pages given for it
 * @activity: the class's stores and hits at the last sample
 * @bytes: its pages' size at the last sample
 * @as_taker: how well off it would be with a page more, in the judge's unit
 * @as_giver: with a page less; 0 if it gives none in this round
 * @active_at: when @activity last changed
 * @gained_at: when it was last given a page, or 0
 * @age: the age of its coldest item
 * @steady_age: that, unless the sample before says it is a passing spike
 * @evicted: its turnover's items at the last sample
 * @near_hits: likewise
 * @merit: its recent near hits, and a little for each eviction, in fixed point
 * @rate: the class's requests in a thousand seconds, over half a window
 * @rated_activity: @activity at the end of that
 * @rated_at: when that ended
 *
 * A page moves only if the taker is worse off after the move than the giver, so there is
 * no reason to move it back.
 */
struct sc_sample {
	struct sc_shard *shard;
	struct sc_lru *lru;
	long shortfall;
	long demand;
	u64 activity;
	size_t bytes;
	u64 as_taker;
	u64 as_giver;
	u32 active_at;
	u32 gained_at;

	u32 age;
	u32 steady_age;

	unsigned long evicted;
	long near_hits;
	u64 merit;
	u64 rate;
	u64 rated_activity;
	u32 rated_at;
};

static inline u32 sc_sample_page(const struct sc_sample *sample)
{
	return sc_page_size(sample->shard->slabs.budget);
}

static inline bool sc_within_window(const struct sc_sample *sample, u32 then, u32 now)
{
	return then && sc_elapsed(then, now) < (u32)sc_setting(sample->shard, slab_automove_window);
}

static inline bool sc_sample_is_idle(const struct sc_sample *sample, u32 now)
{
	return !sc_within_window(sample, sample->active_at, now);
}

static inline bool sc_sample_is_undisturbed(const struct sc_sample *sample, u32 now)
{
	return !sc_within_window(sample, READ_ONCE(sample->lru->class->short_at), now) &&
	       !sc_within_window(sample, sample->gained_at, now);
}

/* Note the class's age, @interval seconds after the last sample. */
void sc_sample_age(struct sc_sample *sample, u32 interval, u32 now);

/* The part of the cache that was evicted between two samples is counted in these. */
#define SC_WHOLE_CACHE	SZ_1M

/* Note its near hits, and let the earlier ones fade by @turned. */
void sc_sample_merit(struct sc_sample *sample, u32 turned, u32 now);

/* Set @as_taker and @as_giver, at a sample and after each move. */
void sc_judge_by_age(struct sc_sample *sample, u32 now);
void sc_judge_by_merit(struct sc_sample *sample, u32 now);

#endif
