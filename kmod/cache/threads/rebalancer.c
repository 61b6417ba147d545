// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "base/number.h"
#include "cache/lru/adaptive.h"
#include "cache/reclaim/mover.h"
#include "cache/reclaim/refit.h"
#include "cache/reclaim/release.h"
#include "cache/shard/flush.h"
#include "cache/threads/rebalancer.h"
#include "cache/threads/sample.h"

/* The slab_automove that samples ten times as often, and moves for any gain. */
#define SC_AUTOMOVE_EAGER	2

/* One sample moves at most this part of the cache, so a brief burst cannot take it all. */
#define SC_MOVE_FRACTION	8

/* Nor more than this, so that a step ends within seconds. */
#define SC_MOVE_BYTES_MAX	SZ_1G

/* A class with more free chunks than this many half pages hold gives a page to the pool. */
#define SC_IDLE_HALF_PAGES	5

#define for_each_sample(sample, rebalancer) \
	for (sample = (rebalancer)->samples; sample < (rebalancer)->end; sample++)

static u64 activity_of(struct sc_env *env, unsigned int class_id)
{
	static const enum sc_class_counter uses[] = {
		SC_CLASS_COUNTER_cmd_set, SC_CLASS_COUNTER_get_hits, SC_CLASS_COUNTER_touch_hits,
		SC_CLASS_COUNTER_incr_hits, SC_CLASS_COUNTER_decr_hits,
	};
	unsigned int i;
	u64 sum = 0;

	for (i = 0; i < ARRAY_SIZE(uses); i++)
		sum += sc_class_counter_total(env->counters, class_id, uses[i]);
	return sum;
}

static void judge(const struct sc_rebalancer *rebalancer, struct sc_sample *sample, u32 now)
{
	if (rebalancer->by_merit)
		sc_judge_by_merit(sample, now);
	else
		sc_judge_by_age(sample, now);
	if (!READ_ONCE(sample->lru->class->page_count) ||
	    !(sc_has_spare_page(sample->lru) || sc_sample_is_idle(sample, now)))
		sample->as_giver = 0;
}

/* The part of the cache that has been evicted since the last sample, by items or by bytes. */
static u32 part_evicted(struct sc_rebalancer *rebalancer)
{
	u64 items = 1, evicted = 0, bytes = 1, shortfall = 0;
	struct sc_sample *sample;

	for_each_sample(sample, rebalancer) {
		items += sc_lru_items(sample->lru);
		evicted += READ_ONCE(sample->lru->turnover.items) - sample->evicted;
		bytes += READ_ONCE(sample->lru->class->page_bytes);
		shortfall += atomic_long_read(&sample->lru->shortfall) - sample->shortfall;
	}
	return max(min(evicted, items) * SC_WHOLE_CACHE / items,
		   min(shortfall, bytes) * SC_WHOLE_CACHE / bytes);
}

static void take_sample(struct sc_rebalancer *rebalancer, struct sc_sample *sample, u32 turned,
			u32 now)
{
	u64 activity = rebalancer->activity[sample->lru->class->id];
	long shortfall = atomic_long_read(&sample->lru->shortfall);

	sample->demand = shortfall - sample->shortfall;
	sample->shortfall = shortfall;
	sample->bytes = READ_ONCE(sample->lru->class->page_bytes);
	if (activity != sample->activity || !sample->bytes)
		sample->active_at = now;
	sample->activity = activity;

	sc_sample_age(sample, sc_elapsed(rebalancer->sampled_at, now), now);
	if (rebalancer->by_merit)
		sc_sample_merit(sample, turned, now);
	else
		sample->merit = 0;
	judge(rebalancer, sample, now);
}

static void take_samples(struct sc_rebalancer *rebalancer, u32 now)
{
	struct sc_shards *shards = rebalancer->shards;
	u32 turned = part_evicted(rebalancer);
	struct sc_sample *sample;
	unsigned int id;

	rebalancer->by_merit = sc_lru_is_adaptive(shards);
	for (id = 1; id <= sc_shards_classes(shards)->count; id++)
		rebalancer->activity[id] = activity_of(shards->env, id);
	for_each_sample(sample, rebalancer) {
		take_sample(rebalancer, sample, turned, now);
		cond_resched();
	}
	rebalancer->sampled_at = now;
}

static struct sc_sample *choose_taker(struct sc_rebalancer *rebalancer)
{
	struct sc_sample *sample, *taker = NULL;

	for_each_sample(sample, rebalancer)
		if (sample->demand > 0 && (!taker || sample->as_taker < taker->as_taker))
			taker = sample;
	return taker;
}

/* While pages are free, a class is short only if its shard has no id for one. */
static struct sc_sample *choose_giver(struct sc_rebalancer *rebalancer, struct sc_sample *taker)
{
	bool any_shard = sc_frames_have_room(&taker->shard->slabs.frames);
	struct sc_budget *budget = &rebalancer->shards->budget;
	struct sc_sample *sample, *giver = NULL;

	if (any_shard && (READ_ONCE(budget->pooled) || sc_budget_can_grow(budget)))
		return NULL;
	for_each_sample(sample, rebalancer)
		if (sample != taker && sample->as_giver > (giver ? giver->as_giver : 0) &&
		    (any_shard || sample->shard == taker->shard))
			giver = sample;
	return giver;
}

/* Returns false once no move is left that is worth making. */
static bool move_one_page(struct sc_rebalancer *rebalancer, size_t *moved, u32 now)
{
	bool eager = sc_setting(rebalancer->shards, slab_automove) == SC_AUTOMOVE_EAGER;
	u64 ratio = eager ? SC_MILLI : sc_setting(rebalancer->shards, slab_automove_ratio);
	struct sc_sample *taker = choose_taker(rebalancer);
	struct sc_sample *giver = taker ? choose_giver(rebalancer, taker) : NULL;
	size_t before = *moved;

	if (!giver || taker->as_taker >= giver->as_giver * ratio / SC_MILLI)
		return false;
	if (sc_move_page(giver->shard, giver->lru, taker->lru, moved) != SC_MOVE_OK) {
		giver->as_giver = 0;
		return true;
	}
	taker->demand -= *moved - before;
	taker->gained_at = now;
	judge(rebalancer, giver, now);
	judge(rebalancer, taker, now);
	return true;
}

static bool has_idle_memory(const struct sc_sample *sample, u32 now)
{
	const struct sc_class *class = sample->lru->class;
	u32 pages = READ_ONCE(class->page_count);

	if (!pages || !sc_sample_is_undisturbed(sample, now))
		return false;
	if (!READ_ONCE(class->used))
		return sc_sample_is_idle(sample, now);
	/* Packing items closer is work, and pointless while the cache can still grow. */
	if (sc_budget_has_room(sample->shard->slabs.budget))
		return false;
	return sc_class_free_bytes(class) >
	       READ_ONCE(class->page_bytes) / pages * SC_IDLE_HALF_PAGES / 2;
}

/* Returns whether any page moved, or any class is short. */
static bool rebalance(struct sc_rebalancer *rebalancer, u32 now)
{
	size_t allowed = min_t(size_t, sc_memory_limit(rebalancer->shards) / SC_MOVE_FRACTION,
			       SC_MOVE_BYTES_MAX);
	struct sc_sample *sample;
	bool any_short = false;
	size_t moved = 0;

	take_samples(rebalancer, now);
	while (moved < allowed && move_one_page(rebalancer, &moved, now))
		cond_resched();
	for_each_sample(sample, rebalancer) {
		while (moved < allowed && has_idle_memory(sample, now) &&
		       sc_move_page(sample->shard, sample->lru, NULL, &moved) == SC_MOVE_OK)
			cond_resched();
		any_short |= sc_class_is_short(sample->lru->class, now);
	}
	return moved || any_short;
}

long sc_rebalancer_step(struct sc_rebalancer *rebalancer)
{
	struct sc_shards *shards = rebalancer->shards;
	int mode = sc_setting(shards, slab_reassign) ? sc_setting(shards, slab_automove) : 0;
	bool needed;

	if (sc_shed_excess(shards))
		return 0;
	if (sc_now(shards) < READ_ONCE(shards->exporting_until))
		return HZ;
	if (sc_refit_pages(shards))
		return 0;
	needed = mode && rebalance(rebalancer, sc_now(shards));
	needed |= READ_ONCE(shards->budget.bytes) > sc_memory_limit(shards);

	WRITE_ONCE(shards->rebalancer_dozes, mode && !needed);
	if (!needed)
		return (long)sc_setting(shards, slab_automove_window) * HZ;
	return mode == SC_AUTOMOVE_EAGER ? HZ / 10 : HZ;
}

/* A window after the last use every class is idle, and has given up the pages that it will. */
static long rebalance_step(struct sc_thread *thread)
{
	struct sc_rebalancer *rebalancer = container_of(thread, struct sc_rebalancer, thread);
	long delay = sc_rebalancer_step(rebalancer);
	u32 window = sc_setting(rebalancer->shards, slab_automove_window);
	u32 now = sc_now(rebalancer->shards);

	if (sc_thread_was_used(thread) || delay <= HZ)
		rebalancer->busy_at = now;
	if (sc_elapsed(rebalancer->busy_at, now) < window || !sc_thread_fall_asleep(thread))
		return delay;
	return MAX_SCHEDULE_TIMEOUT;
}

int sc_rebalancer_init(struct sc_rebalancer *rebalancer, struct sc_shards *shards,
		       struct rw_semaphore *step_lock)
{
	struct sc_shard *shard;
	struct sc_lru *lru;

	sc_thread_init(&rebalancer->thread, step_lock, rebalance_step);
	rebalancer->shards = shards;
	shards->rebalancer = &rebalancer->thread;
	rebalancer->samples = kvcalloc(shards->count * sc_shards_classes(shards)->count,
				       sizeof(*rebalancer->samples), SC_GFP);
	if (!rebalancer->samples)
		return -ENOMEM;
	rebalancer->end = rebalancer->samples;
	sc_for_each_shard(shard, shards)
		sc_for_each_lru(lru, shard)
			*rebalancer->end++ = (struct sc_sample) { shard, lru };
	return 0;
}

void sc_rebalancer_destroy(struct sc_rebalancer *rebalancer)
{
	kvfree(rebalancer->samples);
}
