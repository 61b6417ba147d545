/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An item under its stripe's lock, or the place for one. Only so is an item changed, and only
 * here do items enter or leave the index. It is locked by key, by reference, or from a list.
 */
#ifndef SC_SHARD_LOCKED_H
#define SC_SHARD_LOCKED_H

#include "base/item_info.h"
#include "cache/shard/key.h"
#include "cache/shard/shard.h"

/**
 * struct sc_locked - a locked stripe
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
struct sc_locked {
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
void sc_lock_stripe(struct sc_locked *locked, struct sc_shard *shard, u32 hash, u32 now);

/* Make @ref, which is in the locked stripe or about to be, the locked item. */
static inline void sc_locked_select(struct sc_locked *locked, u32 ref)
{
	locked->ref = ref;
	locked->item = sc_chunk(&locked->shard->slabs, ref);
	locked->class_id = sc_ref_class(&locked->shard->slabs, ref);
	locked->lru = &locked->shard->lrus[locked->class_id];
}

/* Lock a key's stripe, and find its item, dead or alive. Returns the items passed on the way. */
unsigned int sc_lock_key(struct sc_locked *locked, const struct sc_key *key, u32 now);

/* Lock @ref if it is still a linked item with this hash. On false nothing is locked. */
bool sc_lock_ref(struct sc_locked *locked, struct sc_shard *shard, u32 ref, u32 hash, u32 now);

/* Lock an item of a locked LRU. That is against the lock order, so it only tries. */
bool sc_trylock_listed(struct sc_locked *locked, struct sc_shard *shard, u32 ref, u32 now);

/* Unlock, and free the garbage. */
void sc_unlock(struct sc_locked *locked);

/* Bracket a change that a reader without the lock must not half see. */
static inline void sc_locked_write_begin(struct sc_locked *locked)
{
	write_seqcount_begin(&locked->stripe->seq);
}

static inline void sc_locked_write_end(struct sc_locked *locked)
{
	write_seqcount_end(&locked->stripe->seq);
}

/*
 * Put the finished item @ref in the index, in place of the locked item if there is
 * one. @state is its segment and flags.
 */
void sc_locked_link(struct sc_locked *locked, u32 ref, u8 state);

/* The same, but at the tail of its list, and without moving another item or waking a thread. */
void sc_locked_link_oldest(struct sc_locked *locked, u32 ref, u8 state);

/*
 * Make an item that is not chunked new in its own chunk. This begins a write, which
 * the caller ends once it has written the flags, the value and the CAS.
 */
void sc_locked_rewrite(struct sc_locked *locked, u16 shape, u32 expires, u8 state);

/* Copy the item to the held chunk @to of its class, which takes its place everywhere. */
void sc_locked_relocate(struct sc_locked *locked, u32 to);

/*
 * Restart the item's idle time. In flat mode that time also says when the item last went
 * to the head of its list, so it goes there now.
 */
void sc_locked_refresh(struct sc_locked *locked);

void sc_locked_set_expiry(struct sc_locked *locked, u32 expires);

/* After that, and outside a write: with temp_evict, a longer TTL takes the item out of TEMP. */
void sc_locked_review_temp(struct sc_locked *locked);

/* These remove the item from the cache. Expiry and eviction send an event. */
void sc_locked_unlink(struct sc_locked *locked);
void sc_locked_expire(struct sc_locked *locked);
void sc_locked_evict(struct sc_locked *locked);

/* Expire an item that no client asked for, and count it under @counter. */
void sc_locked_reclaim(struct sc_locked *locked, enum sc_class_counter counter);

void sc_locked_describe(const struct sc_locked *locked, struct sc_item_info *info);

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
