/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A shard is the keys of some hashes, with an index, lists and chunks of their own.
 * Requests for different shards write nothing in common.
 */
#ifndef SC_SHARD_SHARD_H
#define SC_SHARD_SHARD_H

#include <linux/atomic.h>
#include <linux/mutex.h>

#include "base/thread.h"
#include "cache/index/index.h"
#include "cache/lru/ghosts.h"
#include "cache/lru/lru.h"
#include "cache/slab/transit.h"

struct sc_bumps;

/* The items that a shard has evicted in adaptive mode, and their bytes. */
struct sc_round {
	unsigned long evicted;
	size_t bytes;
};

/**
 * struct sc_shard - one shard
 * @env: its surroundings
 * @all: the shards that it is one of
 * @number: its place among them
 * @maintainer: the thread that tends it
 * @sizes: the histogram of item sizes, with track_sizes
 * @flushed_serial: items up to this serial are dead
 * @slabs: its memory
 * @index: its items by key
 * @ghosts: the keys that it evicted last, in adaptive mode
 * @lrus: its items by class id and age
 * @serial: the last serial that it gave out. Each is @number plus a multiple of the
 *	count of shards, so no two shards give the same.
 * @last_round: its evictions when its maintainer last woke the rebalancer
 * @mover_lock: held to empty a page. Reclaim takes it, so nothing is allocated under it.
 * @append_lock: held to append to a long value; guards @append_scratch
 * @spared: the hash of an item that is to be copied, which eviction passes over meanwhile;
 *	or 0. Making room may move the item, so a reference would not do. Only a hint: of
 *	several at once, all but one may be evicted.
 * @append_scratch: a copy of the value that is appended to, if it is in one chunk
 */
struct sc_shard {
	struct sc_env *env;
	struct sc_shards *all;
	unsigned int number;
	struct sc_thread *maintainer;
	atomic_t *sizes;
	u64 flushed_serial;

	struct sc_slabs slabs;
	struct sc_index index;
	struct sc_ghosts ghosts;
	struct sc_lru lrus[SC_CLASS_IDS];

	atomic64_t serial ____cacheline_aligned_in_smp;

	struct sc_round last_round ____cacheline_aligned_in_smp;
	struct mutex mover_lock;
	struct mutex append_lock;
	u32 spared;
	char append_scratch[SC_CHUNK_MAX];
};

/**
 * struct sc_shards - all of a cache's shards, and what they have in common
 * @env: their surroundings
 * @count: their number
 * @flush_at: the second at which a flush is due, or 0
 * @bucket_secret: the key of the hash that chooses a bucket
 * @shard_secret: the key of the hash that chooses a shard
 * @bumps: per CPU: active COLD items that wait for a maintainer
 * @rebalancer: the thread that moves pages
 * @rebalancer_dozes: it must be woken when a class runs short
 * @table: by number
 * @budget: their memory limit and their empty pages
 * @transit: the values that clients are writing or reading
 * @flush_lock: guards changes to @flush_at, @flushed_at and each shard's flushed_serial
 * @flushed_at: when the last flush took effect, or 0
 * @searches: counts those for a page to empty, so that each begins at another shard
 * @emptied: counts the pages that have been emptied
 * @exporting_until: the second until which the rebalancer rests, because of an export
 * @restoring_until: the second until which the maintainers move no tail, because of a restore
 * @restoring_items: the items that each shard's index is sized for until then
 */
struct sc_shards {
	struct sc_env *env;
	unsigned int count;
	u32 flush_at;
	hsiphash_key_t bucket_secret;
	hsiphash_key_t shard_secret;
	struct sc_bumps __percpu *bumps;
	struct sc_thread *rebalancer;
	bool rebalancer_dozes;
	struct sc_shard *table[SC_SHARDS_MAX];

	struct sc_budget budget;
	struct sc_transit transit ____cacheline_aligned_in_smp;

	spinlock_t flush_lock ____cacheline_aligned_in_smp;
	u32 flushed_at;
	atomic_t searches;
	atomic_t emptied;
	u32 exporting_until;
	u32 restoring_until;
	size_t restoring_items;
};

/* The number of shards that @settings ask for, or else that suits this host. */
unsigned int sc_shards_wanted(const struct sc_settings *settings);

/* Make as many empty shards as the settings say. After a failure, destroy them. */
int sc_shards_init(struct sc_shards *shards, struct sc_env *env);
void sc_shards_destroy(struct sc_shards *shards);

/* The shard numbered @number, or NULL after the last. */
static inline struct sc_shard *sc_shard_at(const struct sc_shards *shards, unsigned int number)
{
	return number < shards->count ? shards->table[number] : NULL;
}

#define sc_for_each_shard(shard, shards) \
	for (shard = sc_shard_at(shards, 0); shard; shard = sc_shard_at(shards, shard->number + 1))

#define sc_for_each_lru(lru, shard) \
	for (lru = &(shard)->lrus[1]; lru <= &(shard)->lrus[(shard)->slabs.classes.count]; lru++)

/* The classes are the same in every shard. */
static inline struct sc_classes *sc_shards_classes(const struct sc_shards *shards)
{
	return &shards->table[0]->slabs.classes;
}

/* The buckets of a large shard use nearly all 32 bits of a hash, so this takes another. */
static inline struct sc_shard *sc_shard_for(const struct sc_shards *shards, const void *key,
					    size_t len)
{
	if (shards->count == 1)
		return shards->table[0];
	return shards->table[(u64)hsiphash(key, len, &shards->shard_secret) * shards->count >> 32];
}

/* The number of items, dead ones that are not yet freed included. */
size_t sc_shard_items(const struct sc_shard *shard);

/* Whether any client is part-way through writing or reading a large value. */
static inline bool sc_clients_hold_chunks(const struct sc_shards *shards)
{
	return sc_transit_bytes(&shards->transit);
}

#endif
