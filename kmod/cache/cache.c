// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/cgroup.h"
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
	struct sc_shard_group group = { .shards = &cache->shards };

	group.step = DIV_ROUND_UP(cache->shards.count, SC_GROUP_SHARDS);
	cache->groups = group.step;
	for (; group.first < group.step; group.first++) {
		struct sc_crawler *crawler = &cache->crawlers[group.first];

		sc_crawler_init(crawler, &group, &cache->step_lock);
		sc_maintainer_init(&cache->maintainers[group.first], crawler, &cache->step_lock);
	}
	return sc_rebalancer_init(&cache->rebalancer, &cache->shards, &cache->step_lock);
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
	init_rwsem(&cache->step_lock);

	err = create_env(cache, settings, clock) ?: sc_shards_init(&cache->shards, cache->env) ?:
	      init_threads(cache);
	if (!err)
		return cache;
	sc_cache_destroy(cache);
	return ERR_PTR(err);
}

int sc_caches_init(void)
{
	return sc_shrinker_init();
}

void sc_caches_exit(void)
{
	sc_shrinker_exit();
}

/* A floor that a cgroup cannot hold would get its processes killed. */
int sc_cache_change_claim(struct sc_cache *cache, const struct sc_settings *settings,
			  struct sc_error *error)
{
	size_t capacity_mb = sc_room_for_floor(&cache->shards) / SZ_1M;
	int kept_mb = sc_kept_mb(settings);

	if (kept_mb > cache->claim.kept_mb && (size_t)kept_mb > capacity_mb)
		return sc_refuse(error, -ERANGE,
				 "it cannot keep %d MiB (memory_floor_mb): its cgroup's limit has room for %zu",
				 kept_mb, capacity_mb);
	return sc_host_claim(&cache->claim, settings, error);
}

int sc_cache_claim(struct sc_cache *cache, struct sc_error *error)
{
	struct sc_env *env = cache->env;
	struct sc_pressure *pressure;
	int err = 0;

	if (*env->settings.cgroup)
		err = sc_cgroup_get(&env->memcg, env->settings.cgroup, error);
	err = err ?: sc_cache_change_claim(cache, &env->settings, error);
	if (err)
		return err;
	pressure = sc_shrinker_start(&cache->shards);
	if (IS_ERR(pressure))
		return PTR_ERR(pressure);
	cache->pressure = pressure;
	return 0;
}

int sc_cache_start(struct sc_cache *cache)
{
	const char *name = cache->env->name;
	unsigned int group;
	int err = 0;

	for (group = 0; !err && group < cache->groups; group++)
		err = sc_thread_start(&cache->maintainers[group].thread, "segcache_lru", group,
				      name) ?:
		      sc_thread_start(&cache->crawlers[group].thread, "segcache_crawl", group, name);
	return err ?: sc_thread_start(&cache->rebalancer.thread, "segcache_pages", 0, name);
}

/* Each part is zeroed until it is made, and can be destroyed in that state. */
void sc_cache_destroy(struct sc_cache *cache)
{
	unsigned int group;

	sc_shrinker_stop(cache->pressure);
	sc_thread_stop(&cache->rebalancer.thread);
	for (group = 0; group < cache->groups; group++) {
		sc_thread_stop(&cache->crawlers[group].thread);
		sc_thread_stop(&cache->maintainers[group].thread);
	}

	sc_rebalancer_destroy(&cache->rebalancer);
	sc_shards_destroy(&cache->shards);
	sc_host_claim(&cache->claim, NULL, NULL);
	if (cache->env) {
		sc_cgroup_put(cache->env->memcg);
		free_percpu(cache->env->counters);
	}
	kfree(cache->env);
	kvfree(cache);
}
