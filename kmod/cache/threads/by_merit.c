// SPDX-License-Identifier: GPL-2.0
/*
 * A near hit is a key that came back before its class had evicted its own size again, so
 * twice the memory would have kept it. A class is as well off as it has bytes for each
 * recent near hit.
 */
#include <linux/math.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "base/number.h"
#include "cache/threads/sample.h"

/* What a near hit adds to a class's merit. */
#define SC_NEAR_HIT	1024

/* What an eviction adds, so that a class whose keys have yet to come back is not starved. */
#define SC_EVICTION	20

/* A merit fades to 1/e as the cache evicts its size so many times. Longer is steadier. */
#define SC_MERIT_TURNOVERS	4

/* A class whose requests fall to below 1 in so many, within half a window, starts afresh. */
#define SC_COLLAPSE	8

/* Merit that was earned under a load which has gone would take many turnovers to fade. */
static void follow_collapse(struct sc_sample *sample, u32 now)
{
	u32 seconds = sc_elapsed(sample->rated_at, now);
	u64 rate;

	if (2 * seconds < (u32)sc_setting(sample->shard, slab_automove_window))
		return;
	rate = (sample->activity - sample->rated_activity) * SC_MILLI / seconds;
	if (rate * SC_COLLAPSE < sample->rate)
		sample->merit = 0;
	sample->rate = rate;
	sample->rated_activity = sample->activity;
	sample->rated_at = now;
}

void sc_sample_merit(struct sc_sample *sample, u32 turned, u32 now)
{
	struct sc_turnover *turnover = &sample->lru->turnover;
	unsigned long evicted = READ_ONCE(turnover->items);
	long near_hits = atomic_long_read(&turnover->near_hits);
	/* Evictions beyond the shortfall were made to empty a page, and show no need. */
	u64 for_stores = min_t(u64, evicted - sample->evicted,
			       sample->demand / sample->lru->class->chunk_size);

	sample->merit -= mul_u64_u32_div(sample->merit, turned, SC_WHOLE_CACHE * SC_MERIT_TURNOVERS);
	sample->merit += (near_hits - sample->near_hits) * SC_NEAR_HIT + for_stores * SC_EVICTION;
	sample->evicted = evicted;
	sample->near_hits = near_hits;
	follow_collapse(sample, now);
}

static u64 bytes_per_merit(size_t bytes, u64 merit)
{
	return (u64)bytes * SC_NEAR_HIT / (merit + 1);
}

void sc_judge_by_merit(struct sc_sample *sample, u32 now)
{
	size_t bytes = READ_ONCE(sample->lru->class->page_bytes), page = sc_sample_page(sample);
	u64 merit = sc_sample_is_idle(sample, now) ? 0 : sample->merit;
	/* Half the standard deviation of such a count, so that chance alone moves few pages. */
	u64 uncertainty = int_sqrt(merit * SC_NEAR_HIT) / 2;

	/* As in its epochs, a class counts as a page larger, so that an empty one has a size. */
	sample->as_taker = bytes_per_merit(bytes + 2 * page, merit - min(merit, uncertainty));
	sample->as_giver = bytes_per_merit(bytes, merit + uncertainty);
}
