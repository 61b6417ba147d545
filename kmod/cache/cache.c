// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "cache/cache.h"
#include "cache/reclaim/shrinker.h"

static int create_env(struct sc_cache *cache, const struct sc_settings *settings,
		      const struct sc_manual_clock *clock)
{
	struct sc_env *env = kzalloc(sizeof(*env), SC_GFP);

	if (!env)
		return -ENOMEM;
	cache->env = env;
	env->settings = *settings;
	env->settings.shards = sc_shards_wanted(settings);
	sc_clock_init(&env->clock, clock);
	env->counters = alloc_percpu_gfp(struct sc_counters, SC_GFP);
	return env->counters ? 0 : -ENOMEM;
}

static int init_threads(struct sc_cache *cache)
{
	struct sc_beat beat = { .shards = &cache->shards };

	beat.step = DIV_ROUND_UP(cache->shards.count, SC_BEAT_SHARDS);
	cache->beats = beat.step;
	for (; beat.first < beat.step; beat.first++) {
		struct sc_crawler *crawler = &cache->crawlers[beat.first];

		sc_crawler_init(crawler, &beat, &cache->pause);
		sc_maintainer_init(&cache->maintainers[beat.first], crawler, &cache->pause);
	}
	return sc_rebalancer_init(&cache->rebalancer, &cache->shards, &cache->pause);
}

struct sc_cache *sc_cache_create(const struct sc_settings *settings,
				 const struct sc_manual_clock *clock)
{
	struct sc_cache *cache = kvzalloc(sizeof(*cache), SC_GFP);
	int err;

	if (!cache)
		return ERR_PTR(-ENOMEM);
	cache->memory_mb_ceiling = settings->memory_mb;
	mutex_init(&cache->settings_lock);
	init_rwsem(&cache->pause);

	err = create_env(cache, settings, clock) ?: sc_shards_init(&cache->shards, cache->env) ?:
	      init_threads(cache);
	if (!err)
		return cache;
	sc_cache_destroy(cache);
	return ERR_PTR(err);
}

int sc_cache_start(struct sc_cache *cache)
{
	struct sc_pressure *pressure;
	unsigned int beat;
	int err = 0;

	for (beat = 0; !err && beat < cache->beats; beat++)
		err = sc_thread_start(&cache->maintainers[beat].thread, "segcache_lru", beat) ?:
		      sc_thread_start(&cache->crawlers[beat].thread, "segcache_crawl", beat);
	err = err ?: sc_thread_start(&cache->rebalancer.thread, "segcache_pages", 0);
	if (err)
		return err;
	pressure = sc_shrinker_start(&cache->shards);
	if (IS_ERR(pressure))
		return PTR_ERR(pressure);
	cache->pressure = pressure;
	return 0;
}

/* Each part is zeroed until it is made, and can be destroyed in that state. */
void sc_cache_destroy(struct sc_cache *cache)
{
	unsigned int beat;

	sc_shrinker_stop(cache->pressure);
	sc_thread_stop(&cache->rebalancer.thread);
	for (beat = 0; beat < cache->beats; beat++) {
		sc_thread_stop(&cache->crawlers[beat].thread);
		sc_thread_stop(&cache->maintainers[beat].thread);
	}

	sc_rebalancer_destroy(&cache->rebalancer);
	sc_shards_destroy(&cache->shards);
	if (cache->env)
		free_percpu(cache->env->counters);
	kfree(cache->env);
	kvfree(cache);
}
