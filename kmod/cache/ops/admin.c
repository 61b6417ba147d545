// SPDX-License-Identifier: GPL-2.0
/* The operations on a cache as a whole: settings, crawls and page moves. */
#include "cache/cache.h"
#include "cache/ops.h"
#include "cache/reclaim/mover.h"

static void publish(struct sc_cache *cache, const struct sc_settings *proposed,
		    const struct sc_change *changes, unsigned int count,
		    enum sc_authority authority)
{
	for (; count; count--, changes++) {
		sc_setting_copy(&cache->env->settings, proposed, changes->id);
		if (changes->id == SC_SETTING_memory_mb && authority == SC_BY_ADMIN)
			WRITE_ONCE(cache->memory_mb_ceiling, proposed->memory_mb);
	}
	sc_setting_copy(&cache->env->settings, proposed, SC_SETTING_memory_floor_mb);
	sc_setting_copy(&cache->env->settings, proposed, SC_SETTING_conn_memory_mb);
	cache->env->settings.floor_is_set = proposed->floor_is_set;
	cache->env->settings.conn_memory_is_set = proposed->conn_memory_is_set;
}

int sc_configure(struct sc_cache *cache, const struct sc_change *changes, unsigned int count,
		 enum sc_authority authority, struct sc_error *error)
{
	struct sc_settings *proposed = &cache->proposed;
	unsigned int group;
	int err;

	mutex_lock(&cache->settings_lock);
	*proposed = cache->env->settings;
	err = sc_settings_change(proposed, changes, count, error);
	if (!err && authority == SC_BY_CLIENT && proposed->memory_mb > cache->memory_mb_ceiling)
		err = sc_refuse(error, -EPERM, "the administrator allows at most %d MiB",
				cache->memory_mb_ceiling);
	if (!err && cache->claim.limit_mb)
		err = sc_cache_change_claim(cache, proposed, error);
	if (!err)
		publish(cache, proposed, changes, count, authority);
	mutex_unlock(&cache->settings_lock);
	if (err)
		return err;

	for (group = 0; group < cache->groups; group++)
		sc_thread_wake(&cache->maintainers[group].thread);
	sc_thread_wake(&cache->rebalancer.thread);
	return 0;
}

int sc_crawler_request(struct sc_cache *cache, u64 classes)
{
	unsigned int group;

	if (!sc_setting(cache, lru_crawler))
		return -EPERM;
	for (group = 0; group < cache->groups; group++)
		sc_crawler_hurry(&cache->crawlers[group], classes);
	return 0;
}

enum sc_move_result sc_request_move(struct sc_cache *cache, int from, int to)
{
	return sc_reassign(&cache->shards, from, to);
}
