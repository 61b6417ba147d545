/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A grip is a locked stripe and, usually, one item in it. It is the only way to
 * change what an item holds, and the only place where items enter or leave
 * the index. There are three ways to get one: by key, by reference, and from a list.
 */
#ifndef SC_SHARD_GRIP_H
#define SC_SHARD_GRIP_H

#include "base/item_info.h"
#include "cache/shard/key.h"
#include "cache/shard/shard.h"

/**
 * struct sc_grip - a locked stripe
 * @shard: its shard
 * @stripe: the stripe
 * @hash: a hash in it
 * @now: the time of the operation
 * @ref: the item's chunk, or 0
 * @item: the item, or NULL
 * @class_id: its class
 * @lru: its lists
 * @unlisted: it has been taken out of those already, to be removed
 * @burst: the maintainer is to be woken once the stripe is unlocked
 * @garbage: items that were unlinked, to be freed once the stripe is unlocked
 */
struct sc_grip {
	struct sc_shard *shard;
	struct sc_stripe *stripe;
	u32 hash;
	u32 now;
	u32 ref;
	struct sc_item *item;
	unsigned int class_id;
	struct sc_lru *lru;
	bool unlisted;
	bool burst;
	u32 garbage;
};

/* Lock the stripe of @hash, without an item. */
void sc_grip_stripe(struct sc_grip *grip, struct sc_shard *shard, u32 hash, u32 now);

/* Make @ref, which is in the locked stripe or about to be, the grip's item. */
static inline void sc_grip_select(struct sc_grip *grip, u32 ref)
{
	grip->ref = ref;
	grip->item = sc_chunk(&grip->shard->slabs, ref);
	grip->class_id = sc_ref_class(&grip->shard->slabs, ref);
	grip->lru = &grip->shard->lrus[grip->class_id];
}

/* Lock a key's stripe, and find its item, dead or alive. Returns the items passed on the way. */
unsigned int sc_grip_key(struct sc_grip *grip, const struct sc_key *key, u32 now);

/* Grip @ref if it is still a linked item with this hash. On false nothing is locked. */
bool sc_grip_ref(struct sc_grip *grip, struct sc_shard *shard, u32 ref, u32 hash, u32 now);

/* Grip an item of a locked LRU. That is against the lock order, so it only tries. */
bool sc_grip_listed(struct sc_grip *grip, struct sc_shard *shard, u32 ref, u32 now);

/* Unlock, and free the garbage. */
void sc_grip_release(struct sc_grip *grip);

/* Bracket a change that a reader without the lock must not half see. */
static inline void sc_grip_write_begin(struct sc_grip *grip)
{
	write_seqcount_begin(&grip->stripe->seq);
}

static inline void sc_grip_write_end(struct sc_grip *grip)
{
	write_seqcount_end(&grip->stripe->seq);
}

/*
 * Put the finished item @ref in the index, in place of the grip's item if it has
 * one. @state is its segment and flags.
 */
void sc_grip_link(struct sc_grip *grip, u32 ref, u8 state);

/* The same, but at the tail of its list, and without moving another item or waking a thread. */
void sc_grip_link_oldest(struct sc_grip *grip, u32 ref, u8 state);

/*
 * Make an item that is not chunked new in its own chunk. This begins a write, which
 * the caller ends once it has written the flags, the value and the CAS.
 */
void sc_grip_rewrite(struct sc_grip *grip, u16 shape, u32 expires, u8 state);

/* Copy the item to the held chunk @to of its class, which takes its place everywhere. */
void sc_grip_relocate(struct sc_grip *grip, u32 to);

/*
 * Restart the item's idle time. In flat mode that time also says when the item last went
 * to the head of its list, so it goes there now.
 */
void sc_grip_refresh(struct sc_grip *grip);

void sc_grip_set_expiry(struct sc_grip *grip, u32 expires);

/* After that, and outside a write: with temp_evict, a longer TTL takes the item out of TEMP. */
void sc_grip_review_temp(struct sc_grip *grip);

/* These remove the item from the grip and the cache. Expiry and eviction send an event. */
void sc_grip_unlink(struct sc_grip *grip);
void sc_grip_expire(struct sc_grip *grip);
void sc_grip_evict(struct sc_grip *grip);

/* Expire an item that no client asked for, and count it under @counter. */
void sc_grip_reclaim(struct sc_grip *grip, enum sc_class_counter counter);

void sc_grip_describe(const struct sc_grip *grip, struct sc_item_info *info);

/**
 * sc_item_describe() - describe an item, with or without its lock, except for its class
 * @shard: its shard
 * @item: the item
 * @key_len: its key length, known to have been true of that chunk
 * @shape: its shape, likewise; without the lock, not a chunked one
 * @info: the result; without the lock it needs validating
 */
static __always_inline void sc_item_describe(const struct sc_shard *shard,
					     const struct sc_item *item, u32 key_len, u16 shape,
					     struct sc_item_info *info)
{
	u8 state = READ_ONCE(item->state);

	info->cas = sc_setting(shard, cas_enabled) ? sc_read_cas(item, key_len, shape) : 0;
	info->flags = sc_read_flags(item, key_len, shape);
	info->value_len = sc_shape_is_chunked(shape) ? sc_item_chunked(item)->value_len :
						       shape & SC_SHAPE_LENGTH;
	info->size = sc_value_offset(key_len, shape) + info->value_len;
	info->expires = READ_ONCE(item->expires);
	info->accessed = READ_ONCE(item->accessed);
	info->segment = state & SC_ITEM_SEGMENT;
	info->fetched = state & SC_ITEM_HITS;
	info->stale = state & SC_ITEM_STALE;
	info->claimed = state & SC_ITEM_CLAIMED;
}

#endif
