/* SPDX-License-Identifier: GPL-2.0 */
/* The threads that find dead items in the middle of a list, where no tail look reaches. */
#ifndef SC_THREADS_CRAWLER_H
#define SC_THREADS_CRAWLER_H

#include <linux/atomic.h>

#include "cache/threads/group.h"

/**
 * struct sc_crawler - one crawler
 * @thread: its thread
 * @group: its shards
 * @requested: bit N set if someone asked for a crawl of class N
 * @running: lists that are being crawled
 * @unrested: items visited since it last rested
 */
struct sc_crawler {
	struct sc_thread thread;
	struct sc_shard_group group;
	atomic64_t requested;
	unsigned int running;
	unsigned int unrested;
};

void sc_crawler_init(struct sc_crawler *crawler, const struct sc_shard_group *group,
		     struct rw_semaphore *step_lock);

/* Begin the crawls that are due, and advance each a little. Returns the jiffies to rest. */
long sc_crawler_step(struct sc_crawler *crawler);

/* Wake the crawler if a crawl is due. It has no timer of its own. */
void sc_crawler_poll(struct sc_crawler *crawler, u32 now);

/* When a crawl may next find an expired item: U32_MAX for never, and 0 during one. */
u32 sc_crawler_next_duty(const struct sc_crawler *crawler);

/* Crawl the classes with a bit in @classes now, whatever the schedule; never sleeps. */
void sc_crawler_hurry(struct sc_crawler *crawler, u64 classes);

#endif
