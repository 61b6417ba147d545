/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What every part of a cache needs. A part keeps a pointer to it called "env", and
 * so can be the first argument of sc_setting() and sc_count().
 */
#ifndef SC_BASE_ENV_H
#define SC_BASE_ENV_H

#include <linux/sizes.h>

#include "base/clock.h"
#include "base/counters.h"
#include "base/settings.h"
#include "uapi/segcache.h"

/*
 * For the few functions that most requests spend their time in: whatever they call in
 * their part is inlined, unless it is noinline. Rare work is marked so.
 */
#define sc_flatten	__attribute__((__flatten__))

struct mem_cgroup;
struct sc_observer;

/**
 * struct sc_env - a cache's surroundings
 * @clock: its time
 * @counters: per CPU
 * @observer: who hears of events
 * @settings: read anywhere through sc_setting(); written by sc_configure()
 * @memcg: what its pages and index are charged to, or NULL
 * @name: its name; empty for the default cache
 */
struct sc_env {
	struct sc_clock clock;
	struct sc_counters __percpu *counters;
	const struct sc_observer __rcu *observer;
	struct sc_settings settings;
	struct mem_cgroup *memcg;
	char name[SEGCACHE_NAME_MAX + 1];
};

static inline const char *sc_cache_name(const struct sc_env *env)
{
	return *env->name ? env->name : SEGCACHE_DEFAULT_NAME;
}

/* Write to the kernel's log about one cache. @level is that of a pr_*() function. */
#define sc_log(level, part, format, ...) do {						\
	const char *__name = (part)->env->name;						\
											\
	pr_##level("%s%s%s" format, *__name ? "cache " : "", __name, *__name ? ": " : "",	\
		   ##__VA_ARGS__);							\
} while (0)

/* The current value of a number setting, from any context. */
#define sc_setting(part, name)	READ_ONCE((part)->env->settings.name)

/* memory_mb and memory_floor_mb, in bytes. */
#define sc_memory_limit(part)	((size_t)sc_setting(part, memory_mb) * SZ_1M)
#define sc_memory_floor(part)	((size_t)sc_setting(part, memory_floor_mb) * SZ_1M)

#endif
