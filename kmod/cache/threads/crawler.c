// SPDX-License-Identifier: GPL-2.0
#include <linux/bits.h>
#include <linux/delay.h>
#include <linux/jiffies.h>
#include <linux/minmax.h>
#include <linux/sched.h>

#include "cache/shard/flush.h"
#include "cache/shard/locked.h"
#include "cache/threads/crawler.h"

/* Items of one list at a time, so that a long list does not hold up a short one. */
#define SC_CRAWL_BATCH		250

/* lru_crawler_sleep is the rest after this many items. */
#define SC_CRAWL_REST_EVERY	1000

static bool is_due(const struct sc_lru *lru, enum sc_segment segment, u32 now)
{
	u32 items = READ_ONCE(lru->lists[segment].items);

	return items && sc_crawl_due(&lru->crawls[segment], items) <= now;
}

static bool any_is_due(const struct sc_shard *shard, u32 now)
{
	const struct sc_lru *lru;
	enum sc_segment segment;

	sc_for_each_lru(lru, shard)
		for (segment = 0; segment < SC_SEGMENTS; segment++)
			if (is_due(lru, segment, now))
				return true;
	return false;
}

void sc_crawler_poll(struct sc_crawler *crawler, u32 now)
{
	struct sc_shard *shard;

	sc_for_each_shard_in(shard, &crawler->group)
		if (sc_setting(shard, lru_crawler) && any_is_due(shard, now))
			sc_thread_wake(&crawler->thread);
}

static u32 next_duty_in(const struct sc_lru *lru, enum sc_segment segment)
{
	const struct sc_crawl *crawl = &lru->crawls[segment];
	u32 items = READ_ONCE(lru->lists[segment].items);

	if (READ_ONCE(crawl->left))
		return 0;
	if (!items || (READ_ONCE(crawl->saw_no_expiry) && READ_ONCE(crawl->soonest) == U32_MAX))
		return U32_MAX;
	return sc_crawl_due(crawl, items);
}

u32 sc_crawler_next_duty(const struct sc_crawler *crawler)
{
	enum sc_segment segment;
	struct sc_shard *shard;
	struct sc_lru *lru;
	u32 next = U32_MAX;

	/* Then only the maintainer frees what has expired, and nothing tells it when. */
	if (!sc_setting(crawler->group.shards, lru_crawler))
		return 0;
	sc_for_each_shard_in(shard, &crawler->group)
		sc_for_each_lru(lru, shard)
			for (segment = 0; segment < SC_SEGMENTS; segment++)
				next = min(next, next_duty_in(lru, segment));
	return next;
}

void sc_crawler_hurry(struct sc_crawler *crawler, u64 classes)
{
	atomic64_or(classes, &crawler->requested);
	sc_thread_wake(&crawler->thread);
}

/* A crawl visits no more items than the list held, so it ends however fast they come. */
static void begin_crawl(struct sc_lru *lru, enum sc_segment segment, u32 now)
{
	u32 most = sc_setting(lru, lru_crawler_tocrawl) ?: U32_MAX;
	struct sc_crawl *crawl = &lru->crawls[segment];
	struct sc_list *list = &lru->lists[segment];

	spin_lock_bh(&lru->lock);
	list->marker = list->tail;
	WRITE_ONCE(crawl->left, min(list->items, most));
	WRITE_ONCE(crawl->due, now + SC_CRAWL_GAP_MAX);
	WRITE_ONCE(crawl->dying, 0);
	/* Pairs with sc_locked_set_expiry(). */
	smp_store_mb(crawl->soonest, U32_MAX);
	spin_unlock_bh(&lru->lock);

	crawl->began_at = now;
	memset(&crawl->histogram, 0, sizeof(crawl->histogram));
	sc_count(lru, lru_crawler_starts);
}

static void end_crawl(struct sc_lru *lru, enum sc_segment segment, u32 now, bool complete)
{
	struct sc_crawl *crawl = &lru->crawls[segment];
	u32 wait = complete ? sc_histogram_wait(&crawl->histogram) : 0;

	spin_lock_bh(&lru->lock);
	lru->lists[segment].marker = 0;
	WRITE_ONCE(crawl->due, max(crawl->began_at + wait, now + SC_CRAWL_GAP_MIN));
	spin_unlock_bh(&lru->lock);
	WRITE_ONCE(crawl->saw_no_expiry, complete && !sc_setting(lru, lru_crawler_tocrawl) &&
					 crawl->histogram.immortal == crawl->histogram.seen);
	WRITE_ONCE(crawl->ended_at, now);
	WRITE_ONCE(crawl->left, 0);
}

/* Step the marker past one item. Returns false at the head. */
static bool visit(struct sc_shard *shard, struct sc_lru *lru, enum sc_segment segment, u32 now)
{
	struct sc_crawl *crawl = &lru->crawls[segment];
	struct sc_item *item;
	struct sc_locked locked;
	bool is_locked = false;
	u32 ref;

	spin_lock_bh(&lru->lock);
	ref = lru->lists[segment].marker;
	if (!ref) {
		spin_unlock_bh(&lru->lock);
		return false;
	}
	item = sc_chunk(&shard->slabs, ref);
	lru->lists[segment].marker = item->newer;
	if (!sc_item_is_dead(shard, item, now))
		sc_histogram_add(&crawl->histogram, sc_item_last_second(item), crawl->began_at);
	else if (sc_trylock_listed(&locked, shard, ref, now))
		is_locked = true;
	else
		sc_crawl_note_expiry(crawl, now);
	spin_unlock_bh(&lru->lock);

	sc_count_class(shard, lru->class->id, crawler_items_checked);
	if (is_locked) {
		/* A touch that began a second ago may have got in first. */
		if (sc_item_is_dead(shard, locked.item, now))
			sc_locked_reclaim(&locked, SC_CLASS_COUNTER_crawler_reclaimed);
		else
			sc_crawl_note_expiry(crawl, sc_item_last_second(locked.item));
		sc_unlock(&locked);
	}
	return true;
}

/* Visit a batch of one list. Returns whether its crawl goes on. */
static bool crawl_list(struct sc_crawler *crawler, struct sc_shard *shard, struct sc_lru *lru,
		       enum sc_segment segment, bool requested)
{
	struct sc_crawl *crawl = &lru->crawls[segment];
	bool enabled = sc_setting(shard, lru_crawler);
	unsigned int visits;
	u32 now;

	if (!crawl->left && !READ_ONCE(lru->lists[segment].items))
		return false;
	now = sc_now(shard->all);
	if (!crawl->left) {
		if (!enabled || !(requested || is_due(lru, segment, now)))
			return false;
		begin_crawl(lru, segment, now);
	} else if (requested) {
		/* The part that is behind the marker needs a crawl of its own. */
		sc_crawl_note_expiry(crawl, now);
	}

	for (visits = 0; enabled && crawl->left && visit(shard, lru, segment, now);) {
		crawler->unrested++;
		WRITE_ONCE(crawl->left, crawl->left - 1);
		if (++visits == SC_CRAWL_BATCH && crawl->left)
			return true;
	}
	end_crawl(lru, segment, now, enabled);
	/* It may have set its timer by the marks of a crawl that had only begun. */
	sc_thread_note_use(shard->maintainer);
	return false;
}

/* A long rest is left to the thread, which can be woken from it. */
static long rest(struct sc_crawler *crawler)
{
	unsigned int microseconds = sc_setting(crawler->group.shards, lru_crawler_sleep);

	if (crawler->unrested < SC_CRAWL_REST_EVERY)
		return 0;
	crawler->unrested = 0;
	if (microseconds >= jiffies_to_usecs(1))
		return usecs_to_jiffies(microseconds);
	if (microseconds)
		usleep_range(microseconds, 2 * microseconds);
	return 0;
}

long sc_crawler_step(struct sc_crawler *crawler)
{
	u64 requested = atomic64_xchg(&crawler->requested, 0);
	unsigned int running = 0;
	enum sc_segment segment;
	struct sc_shard *shard;
	struct sc_lru *lru;

	sc_for_each_shard_in(shard, &crawler->group) {
		sc_for_each_lru(lru, shard) {
			for (segment = 0; segment < SC_SEGMENTS; segment++)
				running += crawl_list(crawler, shard, lru, segment,
						     requested & BIT_ULL(lru->class->id));
			cond_resched();
		}
	}
	WRITE_ONCE(crawler->running, running);
	return running ? rest(crawler) : MAX_SCHEDULE_TIMEOUT;
}

static long crawl_step(struct sc_thread *thread)
{
	return sc_crawler_step(container_of(thread, struct sc_crawler, thread));
}

void sc_crawler_init(struct sc_crawler *crawler, const struct sc_shard_group *group,
		     struct rw_semaphore *step_lock)
{
	sc_thread_init(&crawler->thread, step_lock, crawl_step);
	crawler->group = *group;
}
