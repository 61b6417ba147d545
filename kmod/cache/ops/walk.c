// SPDX-License-Identifier: GPL-2.0
#include <linux/bitrev.h>
#include <linux/bits.h>

#include "cache/cache.h"
#include "cache/ops/walk.h"
#include "cache/shard/flush.h"
#include "cache/shard/locked.h"

/* Buckets, chunks or pages that one call may pass without finding an item. */
#define SC_WALK_REACH	64

void sc_walk_init(struct sc_walk *walk, u64 classes)
{
	walk->classes = classes;
	walk->shard = 0;
	walk->position = 0;
	walk->key_len = 0;
}

/*
 * The index is walked in the order of hashes read backwards. Every bucket is one
 * range of that order, at any size of the index, so resizing cannot move an item
 * across the position. Items with equal hashes go in the order of their keys.
 */
struct sc_rank {
	u32 order;
	u32 key_len;
	const char *key;
};

static bool ranks_before(const struct sc_rank *a, const struct sc_rank *b)
{
	if (a->order != b->order)
		return a->order < b->order;
	if (a->key_len != b->key_len)
		return a->key_len < b->key_len;
	return memcmp(a->key, b->key, a->key_len) < 0;
}

static bool next_in_bucket(struct sc_shard *shard, struct sc_walk *walk, u32 now)
{
	const struct sc_rank last = { walk->position, walk->key_len, walk->key };
	u32 hash = bitrev32(last.order), ref;
	struct sc_rank best = {};
	struct sc_item *item;
	struct sc_locked locked;

	sc_lock_stripe(&locked, shard, hash, now);
	for (ref = *sc_bucket(&shard->index, hash); ref; ref = item->hash_next) {
		struct sc_rank rank;

		item = sc_chunk(&shard->slabs, ref);
		rank.order = bitrev32(sc_item_hash(&shard->index, item));
		rank.key_len = item->key_len;
		rank.key = item->data;
		if (ranks_before(&last, &rank) && (!locked.item || ranks_before(&rank, &best)) &&
		    !sc_item_is_dead(shard, item, now)) {
			best = rank;
			sc_locked_select(&locked, ref);
		}
	}

	if (locked.item) {
		walk->position = best.order;
		memcpy(walk->key, best.key, best.key_len);
		sc_locked_describe(&locked, &walk->info);
	} else {
		u32 mask = sc_bucket_mask(&shard->index, hash);

		walk->position = (walk->position | bitrev32(~mask)) + 1;
	}
	walk->key_len = best.key_len;
	sc_unlock(&locked);
	return walk->key_len;
}

/*
 * In a walk of pages the position is a chunk reference. Copy that chunk's key, if
 * it seems to hold an item, and step on. The class's lock keeps the page as it is cut.
 */
static bool peek_chunk(struct sc_shard *shard, struct sc_walk *walk)
{
	u32 ref = walk->position, page_id = sc_ref_page(ref), index;
	struct sc_class *class = sc_class_of(&shard->slabs, ref);
	bool found = false;

	walk->position = (u64)(page_id + 1) << SC_REF_OFFSET_BITS;
	if (!class->id || !(walk->classes & BIT_ULL(class->id)))
		return false;

	index = DIV_ROUND_UP(sc_ref_offset(ref), class->chunk_size);
	spin_lock_bh(&class->lock);
	if (sc_class_of(&shard->slabs, ref) == class &&
	    index < sc_ref_frame(&shard->slabs.frames, ref)->page->carved) {
		struct sc_item *item;

		ref = sc_ref(page_id, index * class->chunk_size);
		item = sc_chunk(&shard->slabs, ref);
		walk->position = (u64)ref + 1;
		found = sc_chunk_kind(item) == SC_CHUNK_LINKED;
		if (found) {
			walk->key_len = sc_item_key_len_within(item, class->chunk_size);
			/* The caller looks the key up before it believes it. */
			data_race(memcpy(walk->key, item->data, walk->key_len));
		}
	}
	spin_unlock_bh(&class->lock);
	return found;
}

static bool next_in_page(struct sc_cache *cache, struct sc_walk *walk, u32 now)
{
	struct sc_shard *shard = cache->shards.table[walk->shard];
	struct sc_locked locked;
	struct sc_key key;
	bool found;

	if (!peek_chunk(shard, walk))
		return false;
	sc_key_init(cache, &key, walk->key, walk->key_len);
	sc_lock_key(&locked, &key, now);
	found = locked.item && key.shard == shard && locked.ref == walk->position - 1 &&
		!sc_item_is_dead(shard, locked.item, now);
	if (found)
		sc_locked_describe(&locked, &walk->info);
	sc_unlock(&locked);
	return found;
}

enum sc_walk_step sc_walk_next(struct sc_cache *cache, struct sc_walk *walk)
{
	bool by_index = walk->classes == SC_ALL_CLASSES;
	u32 now = sc_now(&cache->shards);
	unsigned int reach;

	for (reach = 0; reach < SC_WALK_REACH; reach++) {
		struct sc_shard *shard = sc_shard_at(&cache->shards, walk->shard);
		u64 end;

		if (!shard)
			return SC_WALK_END;
		end = by_index ? BIT_ULL(32) : (u64)shard->slabs.frames.count << SC_REF_OFFSET_BITS;
		if (walk->position >= end) {
			walk->shard++;
			walk->position = 0;
			walk->key_len = 0;
		} else if (by_index ? next_in_bucket(shard, walk, now) :
				      next_in_page(cache, walk, now)) {
			return SC_WALK_ITEM;
		}
	}
	return SC_WALK_AGAIN;
}

bool sc_delete_prefix_step(struct sc_cache *cache, struct sc_walk *walk, const void *prefix,
			   size_t len, u64 *deleted)
{
	enum sc_walk_step step = sc_walk_next(cache, walk);
	const struct sc_delete del = {};
	struct sc_key key;

	if (step == SC_WALK_ITEM && walk->key_len >= len && !memcmp(walk->key, prefix, len)) {
		sc_key_init(cache, &key, walk->key, walk->key_len);
		*deleted += sc_delete(cache, &key, &del) == SC_OK;
	}
	return step != SC_WALK_END;
}
