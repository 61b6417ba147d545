// SPDX-License-Identifier: GPL-2.0
/* Changing the settings of a running cache. */
#include <linux/sched/signal.h>

#include "cache/cache.h"
#include "cache/reclaim/release.h"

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
	cache->env->settings.floor_is_set = proposed->floor_is_set;
}

int sc_settings_apply(struct sc_cache *cache, const struct sc_change *changes, unsigned int count,
		      enum sc_authority authority, struct sc_error *error)
{
	struct sc_settings *proposed = &cache->proposed;
	unsigned int beat;
	int err;

	mutex_lock(&cache->settings_lock);
	*proposed = cache->env->settings;
	err = sc_settings_change(proposed, changes, count, error);
	if (!err && authority == SC_BY_CLIENT && proposed->memory_mb > cache->memory_mb_ceiling)
		err = sc_refuse(error, -EPERM, "the administrator allows at most %d MiB",
				cache->memory_mb_ceiling);
	if (!err)
		publish(cache, proposed, changes, count, authority);
	mutex_unlock(&cache->settings_lock);
	if (err)
		return err;

	for (beat = 0; beat < cache->beats; beat++)
		sc_thread_wake(&cache->maintainers[beat].thread);
	sc_thread_wake(&cache->rebalancer.thread);
	return 0;
}

int sc_configure(struct sc_cache *cache, const struct sc_change *changes, unsigned int count,
		 enum sc_authority authority, struct sc_error *error)
{
	int err = sc_settings_apply(cache, changes, count, authority, error);

	if (err || authority != SC_BY_ADMIN)
		return err;
	while (!fatal_signal_pending(current) && sc_shed_excess(&cache->shards))
		cond_resched();
	return 0;
}
