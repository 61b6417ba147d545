// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "base/reserve.h"
#include "cache/index/index.h"

/* Steps in one call: few enough that a store which helps out is not held up. */
#define SC_RESIZE_STEPS		2048

/* Blocks are freed when this part of them is unused, so that many share a grace period. */
#define SC_UNUSED_FRACTION	4

#define SC_BLOCK_BYTES		(SC_BLOCK_BUCKETS * sizeof(u32))

/* A bucket and the one that is split from it must share a stripe. */
static_assert(SC_BLOCK_BUCKETS % SC_STRIPES == 0);

/* Three buckets for two items keep a lookup near one item, at 6 bytes an item. */
static size_t buckets_for(size_t items)
{
	return items + items / 2;
}

int sc_index_init(struct sc_index *index, struct sc_slabs *slabs, const hsiphash_key_t *secret)
{
	/* Keys spread evenly, so no shard has much more than its part of them. */
	size_t most_mb = min_t(size_t, sc_memory_mb_limit() / sc_setting(slabs, shards),
			       SC_SHARD_MB_MAX);
	struct sc_stripe *stripe;

	index->env = slabs->env;
	index->slabs = slabs;
	index->secret = *secret;
	mutex_init(&index->resize_lock);
	for (stripe = index->stripes; stripe < index->stripes + SC_STRIPES; stripe++) {
		spin_lock_init(&stripe->lock);
		seqcount_spinlock_init(&stripe->seq, &stripe->lock);
	}

	index->block_max = buckets_for(most_mb * SZ_1M / SC_CHUNK_MIN) / SC_BLOCK_BUCKETS + 1;
	index->blocks = kvcalloc(index->block_max, sizeof(*index->blocks), SC_GFP);
	if (!index->blocks)
		return -ENOMEM;
	index->blocks[0] = kvzalloc(SC_BLOCK_BYTES, SC_GFP);
	if (!index->blocks[0])
		return -ENOMEM;
	index->block_count = 1;
	index->buckets = SC_BLOCK_BUCKETS;
	return 0;
}

void sc_index_destroy(struct sc_index *index)
{
	while (index->block_count > 1) {
		sc_memory_free(index->blocks[--index->block_count]);
		cond_resched();
	}
	if (index->block_count)
		kvfree(index->blocks[0]);
	kvfree(index->blocks);
}

u32 *sc_index_link_to(struct sc_index *index, u32 hash, u32 ref)
{
	u32 *link = sc_bucket(index, hash);

	lockdep_assert_held(&sc_stripe(index, hash)->lock);
	while (*link && *link != ref)
		link = &sc_chunk(index->slabs, *link)->hash_next;
	return *link ? link : NULL;
}

static void set_buckets(struct sc_index *index, u32 buckets)
{
	/* Pairs with sc_bucket(). */
	smp_store_release(&index->buckets, buckets);
}

/* The bucket that @number is split from, and merges into. */
static u32 parent_of(u32 number)
{
	return number ^ 1U << __fls(number);
}

static bool add_block(struct sc_index *index)
{
	u32 *block;

	if (index->block_count == index->block_max || !sc_host_has_memory())
		return false;
	block = sc_memory_alloc_table(index->env->memcg, SC_BLOCK_BYTES);
	if (!block) {
		sc_count(index, malloc_fails);
		return false;
	}
	memset(block, 0, SC_BLOCK_BYTES);
	WRITE_ONCE(index->blocks[index->block_count], block);
	WRITE_ONCE(index->block_count, index->block_count + 1);
	return true;
}

static bool split_bucket(struct sc_index *index)
{
	u32 number = index->buckets, parent = parent_of(number);
	struct sc_stripe *stripe = sc_stripe(index, number);
	u32 *stay, *go;

	if (number == index->block_count * SC_BLOCK_BUCKETS && !add_block(index))
		return false;
	stay = sc_bucket_at(index, parent);
	go = sc_bucket_at(index, number);

	spin_lock_bh(&stripe->lock);
	write_seqcount_begin(&stripe->seq);
	while (*stay) {
		struct sc_item *item = sc_chunk(index->slabs, *stay);

		if (sc_item_hash(index, item) & (number ^ parent)) {
			WRITE_ONCE(*go, *stay);
			WRITE_ONCE(*stay, item->hash_next);
			go = &item->hash_next;
		} else {
			stay = &item->hash_next;
		}
	}
	WRITE_ONCE(*go, 0);
	set_buckets(index, number + 1);
	write_seqcount_end(&stripe->seq);
	spin_unlock_bh(&stripe->lock);
	return true;
}

static u32 *chain_end(struct sc_index *index, u32 *link, unsigned int *length)
{
	for (; *link; ++*length)
		link = &sc_chunk(index->slabs, *link)->hash_next;
	return link;
}

/* Most buckets are empty by the time they merge, and then no item need be read. */
static bool merge_bucket(struct sc_index *index)
{
	u32 number = index->buckets - 1, *go = sc_bucket_at(index, number);
	u32 *end = sc_bucket_at(index, parent_of(number));
	struct sc_stripe *stripe = sc_stripe(index, number);
	unsigned int length = 0;

	spin_lock_bh(&stripe->lock);
	if (*go && *end) {
		end = chain_end(index, end, &length);
		chain_end(index, go, &length);
	}
	if (length <= SC_CHAIN_MAX) {
		write_seqcount_begin(&stripe->seq);
		if (*go)
			WRITE_ONCE(*end, *go);
		WRITE_ONCE(*go, 0);
		set_buckets(index, number);
		write_seqcount_end(&stripe->seq);
	}
	spin_unlock_bh(&stripe->lock);
	return length <= SC_CHAIN_MAX;
}

/* The stale pointers stay in the table: sc_key_init() may still prefetch through them. */
static void free_unused_blocks(struct sc_index *index)
{
	u32 needed = DIV_ROUND_UP(index->buckets, SC_BLOCK_BUCKETS);

	if ((index->block_count - needed) * SC_UNUSED_FRACTION < index->block_count)
		return;
	synchronize_rcu_expedited();
	while (index->block_count > needed) {
		WRITE_ONCE(index->block_count, index->block_count - 1);
		sc_memory_free(index->blocks[index->block_count]);
		cond_resched();
	}
}

long sc_index_lag(const struct sc_index *index, size_t items)
{
	size_t buckets = READ_ONCE(index->buckets);
	size_t least = buckets_for(items);
	size_t most = max_t(size_t, 2 * least, SC_BLOCK_BUCKETS);

	return (long)clamp(buckets, least, most) - (long)buckets;
}

noinline bool sc_index_resize(struct sc_index *index, size_t items)
{
	unsigned int steps = SC_RESIZE_STEPS;
	long lag;

	mutex_lock(&index->resize_lock);
	lag = sc_index_lag(index, items);
	for (; lag > 0 && steps && split_bucket(index); steps--)
		lag--;
	for (; lag < 0 && steps && merge_bucket(index); steps--)
		lag++;
	free_unused_blocks(index);
	mutex_unlock(&index->resize_lock);
	return !steps;
}

size_t sc_index_bytes(const struct sc_index *index)
{
	return READ_ONCE(index->block_count) * SC_BLOCK_BYTES +
	       index->block_max * sizeof(*index->blocks) + sizeof(index->stripes);
}
