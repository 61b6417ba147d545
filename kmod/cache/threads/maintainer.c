// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/jiffies.h>
#include <linux/minmax.h>
#include <linux/sched.h>

#include "cache/lru/policy.h"
#include "cache/reclaim/tail.h"
#include "cache/shard/bumps.h"
#include "cache/shard/flush.h"
#include "cache/threads/maintainer.h"

/* Items of one list, before the next list. */
#define SC_PASS_ITEMS		500

/* A burst wakes the thread, so its timer only has to keep up with a trickle. */
#define SC_DELAY_MIN		(HZ / 20)
#define SC_DELAY_MAX		HZ

/* After so long without work or a request, it sleeps until something is due. */
#define SC_IDLE_SECONDS		3

/* An evicting class wakes the thread each time this part of it has been replaced. */
#define SC_WAKE_FRACTION	32

/* In adaptive mode pages are shared out anew when this part of a shard has been evicted. */
#define SC_ROUND_FRACTION	16

/* Returns the items that it freed or moved. */
static unsigned int tend_list(struct sc_shard *shard, struct sc_lru *lru, enum sc_segment segment,
			      u64 age_cap, u32 now)
{
	unsigned int items = 0;

	while (items < SC_PASS_ITEMS && sc_tail_tend(shard, lru, segment, age_cap, now))
		items++;
	return items;
}

/* Each list has a limit of its own, so that a backlog in one holds up no other. */
static unsigned int tend_class(struct sc_shard *shard, struct sc_lru *lru, u32 now)
{
	static const enum sc_segment order[] = { SC_TEMP, SC_COLD, SC_HOT, SC_WARM };
	long wake_at = atomic_long_read(&lru->shortfall) +
		       READ_ONCE(lru->class->page_bytes) / SC_WAKE_FRACTION;
	u64 age_caps[SC_SEGMENTS] = {};
	unsigned int i, most = 0;

	WRITE_ONCE(lru->wake_at, wake_at);
	if (!sc_lru_items(lru))
		return 0;
	if (sc_lru_is_adaptive(shard))
		WRITE_ONCE(lru->unbumped, READ_ONCE(lru->lists[SC_COLD].items));
	age_caps[SC_HOT] = sc_lru_age_cap(lru, SC_HOT, now);
	age_caps[SC_WARM] = sc_lru_age_cap(lru, SC_WARM, now);
	for (i = 0; i < SC_SEGMENTS; i++)
		most = max(most, tend_list(shard, lru, order[i], age_caps[order[i]], now));
	cond_resched();
	return most;
}

/* A shard has ghosts only in adaptive mode, and only if it has ever evicted in that mode. */
static void tend_ghosts(struct sc_shard *shard, size_t items, u32 now)
{
	struct sc_round sum = {}, *last = &shard->last_round;
	struct sc_lru *lru;
	size_t held = 0;

	if (!sc_lru_is_adaptive(shard)) {
		sc_ghosts_resize(&shard->ghosts, 0, now);
		return;
	}
	sc_for_each_lru(lru, shard) {
		sum.evicted += READ_ONCE(lru->turnover.items);
		sum.bytes += READ_ONCE(lru->turnover.bytes);
		held += READ_ONCE(lru->class->page_bytes);
	}
	sc_ghosts_resize(&shard->ghosts, sum.evicted ? items : 0, now);
	if (sum.evicted - last->evicted <= items / SC_ROUND_FRACTION)
		return;

	WRITE_ONCE(shard->ghosts.doubling,
		   held / ((sum.bytes - last->bytes) / (sum.evicted - last->evicted) + 1));
	*last = sum;
	sc_thread_wake(shard->all->rebalancer);
}

/* An index that grows ahead of a restore has no items to hash again. */
static size_t items_to_come(const struct sc_shard *shard, u32 now)
{
	const struct sc_shards *shards = shard->all;

	return now < READ_ONCE(shards->restoring_until) ? READ_ONCE(shards->restoring_items) : 0;
}

long sc_maintainer_step(struct sc_maintainer *maintainer)
{
	const struct sc_shard_group *group = &maintainer->crawler->group;
	u32 now = sc_now(group->shards);
	bool worked, unfinished = false;
	struct sc_shard *shard;
	struct sc_lru *lru;
	size_t items;

	sc_count(group->shards, lru_maintainer_juggles);
	worked = sc_bumps_drain(group->shards, &maintainer->thread, now);
	sc_for_each_shard_in(shard, group) {
		sc_for_each_lru(lru, shard) {
			unsigned int tended = tend_class(shard, lru, now);

			worked |= tended > 0;
			unfinished |= tended == SC_PASS_ITEMS;
		}
		items = sc_shard_items(shard);
		unfinished |= sc_index_resize(&shard->index, max(items, items_to_come(shard, now)));
		tend_ghosts(shard, items, now);
	}

	if (maintainer->polled_at != now) {
		maintainer->polled_at = now;
		sc_crawler_poll(maintainer->crawler, now);
	}

	maintainer->delay = worked ? SC_DELAY_MIN :
			    clamp_t(long, 2 * maintainer->delay, SC_DELAY_MIN, SC_DELAY_MAX);
	return unfinished ? 0 : maintainer->delay;
}

/* The age caps can wait in an idle cache: they only decide what the next store evicts. */
static u32 next_duty(const struct sc_maintainer *maintainer, u32 now)
{
	const struct sc_shards *shards = maintainer->crawler->group.shards;
	u32 flush_at = READ_ONCE(shards->flush_at) ?: U32_MAX;

	if (now < READ_ONCE(shards->restoring_until))
		return now;
	return min(sc_crawler_next_duty(maintainer->crawler), flush_at);
}

static long maintain_step(struct sc_thread *thread)
{
	struct sc_maintainer *maintainer = container_of(thread, struct sc_maintainer, thread);
	struct sc_shards *shards = maintainer->crawler->group.shards;
	long delay = sc_maintainer_step(maintainer);
	u32 now = sc_now(shards), duty;

	if (delay < SC_DELAY_MAX || sc_thread_was_used(thread)) {
		maintainer->busy_at = now;
		sc_thread_note_use(shards->rebalancer);
	}
	if (sc_elapsed(maintainer->busy_at, now) < SC_IDLE_SECONDS)
		return delay;
	duty = next_duty(maintainer, now);
	if (duty <= now || !sc_thread_fall_asleep(thread))
		return delay;
	return duty == U32_MAX ? MAX_SCHEDULE_TIMEOUT : (long)(duty - now) * HZ;
}

void sc_maintainer_init(struct sc_maintainer *maintainer, struct sc_crawler *crawler,
			struct rw_semaphore *step_lock)
{
	const struct sc_shard_group *group = &crawler->group;
	struct sc_shard *shard;
	int cpu;

	sc_thread_init(&maintainer->thread, step_lock, maintain_step);
	maintainer->crawler = crawler;
	sc_for_each_shard_in(shard, group)
		shard->maintainer = &maintainer->thread;
	for_each_possible_cpu(cpu)
		if (cpu % group->step == group->first)
			per_cpu_ptr(group->shards->bumps, cpu)->maintainer = &maintainer->thread;
}
