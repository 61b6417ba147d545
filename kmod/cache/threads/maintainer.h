/* SPDX-License-Identifier: GPL-2.0 */
/* The threads that apply the caps on age, free dead tails and resize the index. */
#ifndef SC_THREADS_MAINTAINER_H
#define SC_THREADS_MAINTAINER_H

#include "cache/threads/crawler.h"

/**
 * struct sc_maintainer - one maintainer
 * @thread: its thread
 * @crawler: the crawler of the same shards, which it wakes
 * @delay: jiffies of its last sleep
 * @polled_at: the second in which it last looked at the crawler's schedule
 * @busy_at: the second in which it last had work, or found that the cache had been used
 */
struct sc_maintainer {
	struct sc_thread thread;
	struct sc_crawler *crawler;
	long delay;
	u32 polled_at;
	u32 busy_at;
};

/* It takes on the shards of @crawler, and the bump buffers of as large a part of the CPUs. */
void sc_maintainer_init(struct sc_maintainer *maintainer, struct sc_crawler *crawler,
			struct rw_semaphore *step_lock);

/* One pass over every class of its shards. Returns the jiffies to sleep: 0 if work is left. */
long sc_maintainer_step(struct sc_maintainer *maintainer);

#endif
