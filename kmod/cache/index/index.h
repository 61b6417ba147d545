/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hash index: chains of chunk references under linear hashing, which adds
 * or removes one bucket at a time. The low bits of a hash choose its stripe as
 * well as its bucket, so a key keeps its lock however the index is resized.
 */
#ifndef SC_INDEX_INDEX_H
#define SC_INDEX_INDEX_H

#include <linux/bitops.h>
#include <linux/mutex.h>
#include <linux/preempt.h>
#include <linux/rcupdate.h>
#include <linux/seqlock.h>
#include <linux/siphash.h>
#include <linux/spinlock.h>

#include "cache/slab/slab.h"

#define SC_STRIPES		256

/* Buckets come in blocks of this many. The index never has fewer. */
#define SC_BLOCK_BUCKETS	16384

/*
 * Chance never makes a chain this long. A client that learns from a dump which
 * keys collide can, and then the chain's oldest item is evicted.
 */
#define SC_CHAIN_MAX		32

/* A chain this long hints that the index has fallen behind. */
#define SC_CHAIN_LONG		8

/**
 * struct sc_stripe - the lock of some buckets, and of the items in them
 * @lock: held for any change; always with softirqs off
 * @seq: moved by a change that a reader without the lock must not half see: to
 *	a chain, or to a linked item's value or CAS
 */
struct sc_stripe {
	spinlock_t lock;
	seqcount_spinlock_t seq;
} ____cacheline_aligned_in_smp;

/**
 * struct sc_index - one shard's index
 * @env: its surroundings
 * @slabs: where its items are
 * @secret: the hash's key
 * @blocks: the buckets; a block is freed only after an RCU grace period
 * @buckets: those in use; changed under the stripe of the bucket that comes or goes
 * @resize_lock: guards resizing and @block_count
 * @block_count: blocks allocated
 * @block_max: entries in @blocks
 * @stripes: by the low bits of the hash
 */
struct sc_index {
	struct sc_env *env;
	struct sc_slabs *slabs;
	hsiphash_key_t secret;
	u32 **blocks;

	u32 buckets ____cacheline_aligned_in_smp;

	struct mutex resize_lock ____cacheline_aligned_in_smp;
	u32 block_count;
	u32 block_max;

	struct sc_stripe stripes[SC_STRIPES];
};

/* Bracket reading without a lock. A softirq handler is an RCU reader already. */
static __always_inline void sc_reader_begin(void)
{
	if (in_serving_softirq())
		__acquire(RCU);
	else
		rcu_read_lock();
}

static __always_inline void sc_reader_end(void)
{
	if (in_serving_softirq())
		__release(RCU);
	else
		rcu_read_unlock();
}

static inline u32 sc_hash(const struct sc_index *index, const void *key, size_t len)
{
	return hsiphash(key, len, &index->secret);
}

static inline u32 sc_item_hash(const struct sc_index *index, const struct sc_item *item)
{
	return sc_hash(index, item->data, item->key_len);
}

static inline u32 sc_item_hash_unlocked(const struct sc_index *index, const struct sc_item *item,
					u32 chunk_size)
{
	/* A torn key gives a hash under which the index does not have the chunk. */
	return data_race(sc_hash(index, item->data, sc_item_key_len_within(item, chunk_size)));
}

static inline struct sc_stripe *sc_stripe(struct sc_index *index, u32 hash)
{
	return &index->stripes[hash % SC_STRIPES];
}

static inline u32 *sc_bucket_at(const struct sc_index *index, u32 number)
{
	return &READ_ONCE(index->blocks[number / SC_BLOCK_BUCKETS])[number % SC_BLOCK_BUCKETS];
}

/* The bits of @hash that are the number of its bucket. Needs its stripe's lock. */
static inline u32 sc_bucket_mask(const struct sc_index *index, u32 hash)
{
	u32 buckets = READ_ONCE(index->buckets), mask = (2U << __fls(buckets)) - 1;

	/* Has the bucket that the shorter mask gives been split yet? */
	return ((hash | (mask ^ mask >> 1)) & mask) < buckets ? mask : mask >> 1;
}

/* The first link of the chain for @hash. Needs its stripe's lock, or RCU and its sequence. */
static inline u32 *sc_bucket(const struct sc_index *index, u32 hash)
{
	/* Pairs with set_buckets(): a bucket's block is there before the bucket is. */
	u32 buckets = smp_load_acquire(&index->buckets), top = 1U << __fls(buckets);
	u32 number = hash & (2 * top - 1);

	/* A bucket that is not there yet is still part of its parent. */
	return sc_bucket_at(index, number < buckets ? number : number - top);
}

/* After a failure, destroy it. */
int sc_index_init(struct sc_index *index, struct sc_slabs *slabs, const hsiphash_key_t *secret);
void sc_index_destroy(struct sc_index *index);

/* The link that points to @ref in the chain for @hash, or NULL. Needs the stripe's lock. */
u32 *sc_index_link_to(struct sc_index *index, u32 hash, u32 ref);

/* Buckets that the index lacks for @items, or has too many of if negative. */
long sc_index_lag(const struct sc_index *index, size_t items);

/* Take a bounded number of steps towards the right size; may sleep. True if more remain. */
bool sc_index_resize(struct sc_index *index, size_t items);

size_t sc_index_bytes(const struct sc_index *index);

#endif
