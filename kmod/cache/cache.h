/* SPDX-License-Identifier: GPL-2.0 */
/* INTERIM: the internal members arrive shortly. What is here stays. */
#ifndef SC_CACHE_CACHE_H
#define SC_CACHE_CACHE_H

#include <linux/atomic.h>

#include "cache/clock.h"
#include "cache/counters.h"
#include "cache/settings.h"

struct sc_cache {
	struct sc_settings settings;
	struct sc_clock clock;
	struct sc_counters __percpu *counters;
	atomic_long_t gauges[SC_GAUGE_COUNT];
};

/* The memcached release whose protocol is spoken. Clients parse it. */
#define SC_PROTOCOL_VERSION	"1.6.42"

struct sc_cache *sc_cache_create(const struct sc_settings *settings,
				 const struct sc_manual_clock *clock);	/* or ERR_PTR */
int sc_cache_start(struct sc_cache *cache);	/* kthreads and shrinker */
void sc_cache_destroy(struct sc_cache *cache);

/* Will be in "cache/crawler.h". Bit N = class N. 0; -EPERM if the crawler is disabled. Never sleeps. */
int sc_crawler_request(struct sc_cache *cache, u64 classes);

/*
 * Will be in "cache/mover.h". Moves one page before it returns; may sleep. from: -1 any, 0 pool; to: 0 pool.
 */
enum sc_move_result { SC_MOVE_OK, SC_MOVE_BUSY, SC_MOVE_BAD_CLASS, SC_MOVE_NO_SPARE, SC_MOVE_SAME, SC_MOVE_DISABLED };
enum sc_move_result sc_reassign(struct sc_cache *cache, int from, int to);

#endif
