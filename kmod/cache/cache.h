/* SPDX-License-Identifier: GPL-2.0 */
/* The cache as an object. Documentation/design.rst gives the lock order and the lifetimes. */
#ifndef SC_CACHE_CACHE_H
#define SC_CACHE_CACHE_H

#include <linux/atomic.h>
#include <linux/rwsem.h>

#include "base/reserve.h"
#include "cache/shard/shard.h"
#include "cache/threads/maintainer.h"
#include "cache/threads/rebalancer.h"

/* The memcached release whose protocol is spoken. Clients parse it. */
#define SC_PROTOCOL_VERSION	"1.6.42"

struct sc_pressure;

/**
 * struct sc_cache - one cache
 * @env: its settings, clock and counters
 * @shards: its items
 * @gauges: levels that the network layer keeps
 * @certificates_at: when a gate last loaded its certificates, or SC_NEVER
 * @settings_lock: guards changes to the settings and the three below
 * @proposed: new settings, while they are checked
 * @memory_mb_ceiling: the memory_mb that an administrator last set
 * @claim: its part of the host; nothing until sc_cache_claim()
 * @step_lock: read-held by a thread during a step, so that a check or an export can wait for all
 * @groups: the number of maintainers, and of crawlers
 * @maintainers: the LRU's threads
 * @crawlers: the expiry threads
 * @rebalancer: the thread that moves pages
 * @pressure: the shrinker's record of it, after sc_cache_claim()
 * @baseline: the counters at the last reset
 */
struct sc_cache {
	struct sc_env *env;
	struct sc_shards shards;

	atomic_long_t gauges[SC_GAUGE_COUNT] ____cacheline_aligned_in_smp;
	u32 certificates_at;

	struct mutex settings_lock ____cacheline_aligned_in_smp;
	struct sc_settings proposed;
	int memory_mb_ceiling;
	struct sc_claim claim;

	struct rw_semaphore step_lock;
	unsigned int groups;
	struct sc_maintainer maintainers[SC_GROUPS_MAX];
	struct sc_crawler crawlers[SC_GROUPS_MAX];
	struct sc_rebalancer rebalancer;
	struct sc_pressure *pressure;

	struct sc_counters baseline;
};

/**
 * sc_cache_create() - make an empty cache, whose threads do not run yet
 * @settings: copied; they must have passed sc_settings_check()
 * @clock: time that the caller steps, or NULL for the real one
 *
 * Return: the cache, or an ERR_PTR.
 */
struct sc_cache *sc_cache_create(const struct sc_settings *settings,
				 const struct sc_manual_clock *clock);

/* For the module, around all its caches. */
int sc_caches_init(void);
void sc_caches_exit(void);

/*
 * Give a new cache its part of the host: its cgroup, its floor, and its turn to give pages back.
 * After a failure of this or the next, destroy the cache.
 */
int sc_cache_claim(struct sc_cache *cache, struct sc_error *error);

/* For sc_configure(): change that part to what @settings need. Returns 0 or -ERANGE. */
int sc_cache_change_claim(struct sc_cache *cache, const struct sc_settings *settings,
			  struct sc_error *error);

/* Start the threads. */
int sc_cache_start(struct sc_cache *cache);

/* Stop and free everything. No operation may be running, and no stream open. */
void sc_cache_destroy(struct sc_cache *cache);

/**
 * sc_check() - walk the index, the lists and the slabs, and compare their counts
 * @cache: the cache
 * @error: the first disagreement
 *
 * May sleep. It stops the cache's own threads while it reads a shard, and nothing
 * else. It is safe beside clients and reclaim, but its verdict holds only without them.
 *
 * Return: 0 if all agree; -EUCLEAN if not; -EINTR if the caller is being killed.
 */
int sc_check(struct sc_cache *cache, struct sc_error *error);

#endif
