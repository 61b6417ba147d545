/* SPDX-License-Identifier: GPL-2.0 */
/* One cache with numbered items, for the benchmark and the engine's tests. */
#ifndef DRIVER_DRIVER_H
#define DRIVER_DRIVER_H

#include "cache/cache.h"
#include "cache/ops.h"
#include "cache/reclaim/release.h"
#include "stats/inspect.h"
#include "stats/stats.h"

#define KEY_LEN		16
#define VALUE_LEN	100

/* The longest value that put() and hit() take. */
#define VALUE_MAX	SZ_16K

extern struct sc_cache *cache;

/* What the next cache is created with. */
extern struct sc_settings settings;

/* Create the cache with the real clock, and start its threads. */
void start_cache(void);

/* Create it with no threads, and a clock that only pass_seconds() moves. */
void create_stepped_cache(void);
void pass_seconds(unsigned int seconds);

/* Give each maintainer a step. Returns whether any has work left. */
bool step_maintainers(void);

/* Step the maintainers until they would sleep. */
void maintain(void);

/* A key is a kind and a number, so that making one costs next to nothing. */
enum kind { ITEM, ABSENT, COUNTER, FRESH };

struct name {
	u64 words[KEY_LEN / sizeof(u64)];
	struct sc_key key;
};

static inline const struct sc_key *name_key(struct name *name, enum kind kind, u64 number)
{
	name->words[0] = kind;
	name->words[1] = number;
	sc_key_init(cache, &name->key, name->words, KEY_LEN);
	return &name->key;
}

/* Store a value of @len bytes, 8 or more, that begins with @number. It must succeed. */
void put(enum kind kind, u64 number, u32 len);

/* Get an item that put() may have stored, and check its value. False for a miss. */
bool hit(enum kind kind, u64 number);

/* Give pages back as for the shrinker, and return their bytes. */
static inline size_t give_way(size_t bytes)
{
	return sc_give_way(&cache->shards, NUMA_NO_NODE, bytes);
}

/* Whether an item is there. Asking does not count as a hit. */
bool present(enum kind kind, u64 number);

/* Store values of 16 bytes to 16 KiB, until they add up to @bytes. Returns how many. */
u64 store_mixed(enum kind kind, size_t bytes);

/* The bytes of those that are still there. */
size_t mixed_held(enum kind kind, u64 count);

/* Set memory_mb, and step the rebalancer until it has done what follows from that. */
void change_limit(unsigned int memory_mb);

/*
 * Create a stepped cache, store @load bytes of such values, and return how many it holds.
 * If the limits differ, it is first filled at @first_mb, changed and emptied.
 */
size_t capacity(unsigned int first_mb, unsigned int memory_mb, size_t load);

/* A figure of "stats", and one of "stats items" summed over the classes. */
u64 figure(const char *name);
u64 items_figure(const char *name);

#endif
