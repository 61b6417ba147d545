/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The thread that moves pages from the classes that need them least to those that need
 * them most. Each class of each shard counts on its own, so it evens out the shards too.
 */
#ifndef SC_THREADS_REBALANCER_H
#define SC_THREADS_REBALANCER_H

#include "cache/shard/shard.h"

struct sc_sample;

/**
 * struct sc_rebalancer - the rebalancer
 * @thread: its thread
 * @shards: all shards
 * @samples: one for each class of each shard
 * @end: the end of those
 * @by_merit: the last sample was in adaptive mode
 * @sampled_at: the time of the last sample
 * @busy_at: when it was last needed, or found that the cache had been used
 * @activity: by class id: its stores and hits in all shards at the last sample
 */
struct sc_rebalancer {
	struct sc_thread thread;
	struct sc_shards *shards;
	struct sc_sample *samples;
	struct sc_sample *end;
	bool by_merit;
	u32 sampled_at;
	u32 busy_at;
	u64 activity[SC_CLASS_IDS];
};

int sc_rebalancer_init(struct sc_rebalancer *rebalancer, struct sc_shards *shards,
		       struct rw_semaphore *step_lock);
void sc_rebalancer_destroy(struct sc_rebalancer *rebalancer);

/* Sample every class, and move the pages that the sample calls for. Returns jiffies to sleep. */
long sc_rebalancer_step(struct sc_rebalancer *rebalancer);

#endif
