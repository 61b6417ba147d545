// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "base/events.h"
#include "base/trace.h"
#include "cache/lru/policy.h"
#include "cache/shard/flush.h"
#include "cache/shard/locked.h"
#include "cache/shard/sizes.h"

/* New items in one class that wake the maintainer: so many, and this part of the class. */
#define SC_BURST_ITEMS		1024
#define SC_BURST_FRACTION	64

static void prepare(struct sc_locked *locked, struct sc_shard *shard, u32 hash, u32 now)
{
	locked->shard = shard;
	locked->stripe = sc_stripe(&shard->index, hash);
	locked->hash = hash;
	locked->now = now;
	locked->ref = 0;
	locked->item = NULL;
	locked->unlisted = false;
	locked->burst = false;
	locked->garbage = 0;
}

/*
 * A stripe is locked and unlocked in different functions, often conditionally,
 * which sparse cannot follow. lockdep checks it instead.
 */
void sc_lock_stripe(struct sc_locked *locked, struct sc_shard *shard, u32 hash, u32 now)
{
	sc_thread_note_use(shard->maintainer);
	prepare(locked, shard, hash, now);
	spin_lock_bh(&locked->stripe->lock);
	__release(&locked->stripe->lock);
}

unsigned int sc_lock_key(struct sc_locked *locked, const struct sc_key *key, u32 now)
{
	struct sc_shard *shard = key->shard;
	unsigned int passed = 0;
	u32 ref;

	sc_lock_stripe(locked, shard, key->hash, now);
	for (ref = *sc_bucket(&shard->index, key->hash); ref; passed++) {
		struct sc_item *item = sc_chunk(&shard->slabs, ref);

		if (item->key_len == key->len && sc_keys_equal(item->data, key->data, key->len)) {
			sc_locked_select(locked, ref);
			break;
		}
		ref = item->hash_next;
	}
	return passed;
}

bool sc_lock_ref(struct sc_locked *locked, struct sc_shard *shard, u32 ref, u32 hash, u32 now)
{
	sc_lock_stripe(locked, shard, hash, now);
	if (!sc_index_link_to(&shard->index, hash, ref)) {
		sc_unlock(locked);
		return false;
	}
	sc_locked_select(locked, ref);
	return true;
}

bool sc_trylock_listed(struct sc_locked *locked, struct sc_shard *shard, u32 ref, u32 now)
{
	prepare(locked, shard, sc_item_hash(&shard->index, sc_chunk(&shard->slabs, ref)), now);
	if (spin_trylock_bh(&locked->stripe->lock)) {
		__release(&locked->stripe->lock);
		sc_locked_select(locked, ref);
	}
	return locked->item;
}

void sc_unlock(struct sc_locked *locked)
{
	u32 ref, next;

	__acquire(&locked->stripe->lock);
	spin_unlock_bh(&locked->stripe->lock);
	if (unlikely(locked->burst))
		sc_thread_wake(locked->shard->maintainer);
	for (ref = locked->garbage; ref; ref = next) {
		next = sc_chunk(&locked->shard->slabs, ref)->hash_next;
		sc_slab_free_item(&locked->shard->slabs, ref);
	}
}

static void enlist(struct sc_locked *locked)
{
	struct sc_lru *lru = locked->lru;

	sc_lru_link(lru, locked->ref, locked->item);
	sc_sizes_add(locked->shard, locked->item, 1);
	sc_count(locked->shard, total_items);
	locked->burst = ++lru->arrivals % SC_BURST_ITEMS == 0 &&
		      lru->arrivals >= sc_lru_items(lru) / SC_BURST_FRACTION;
	if (locked->burst)
		lru->arrivals = 0;
}

static void delist(struct sc_locked *locked)
{
	if (!locked->unlisted) {
		spin_lock(&locked->lru->lock);
		sc_lru_unlink(locked->lru, locked->ref, locked->item);
		spin_unlock(&locked->lru->lock);
	}
	locked->unlisted = false;
	sc_sizes_add(locked->shard, locked->item, -1);
}

/* Point the link that leads to the locked item at @ref instead. */
static void repoint(struct sc_locked *locked, u32 ref)
{
	u32 *link = sc_index_link_to(&locked->shard->index, locked->hash, locked->ref);

	sc_locked_write_begin(locked);
	WRITE_ONCE(*link, ref);
	sc_locked_write_end(locked);
}

/* The item has left the index. If readers pin it, the last of them frees it. */
static void discard(struct sc_locked *locked)
{
	struct sc_item *item = locked->item;

	delist(locked);
	WRITE_ONCE(item->state, SC_CHUNK_HELD);
	if (!sc_item_is_pinned(item)) {
		WRITE_ONCE(item->hash_next, locked->garbage);
		locked->garbage = locked->ref;
	}
	locked->ref = 0;
	locked->item = NULL;
}

void sc_locked_unlink(struct sc_locked *locked)
{
	repoint(locked, locked->item->hash_next);
	discard(locked);
}

static void make_room_in_chain(struct sc_locked *locked, u32 ref)
{
	unsigned int length;

	for (length = 1; ref; length++) {
		if (length == SC_CHAIN_MAX) {
			sc_locked_select(locked, ref);
			sc_locked_evict(locked);
			sc_count(locked->shard, hash_chain_evictions);
			return;
		}
		ref = sc_chunk(&locked->shard->slabs, ref)->hash_next;
	}
}

/* The lists come after the index, so that no reader waits while their lock is sought. */
static __always_inline void enter_index(struct sc_locked *locked, u32 ref, u8 state)
{
	struct sc_item *item = sc_chunk(&locked->shard->slabs, ref);

	WRITE_ONCE(item->accessed, locked->now);
	WRITE_ONCE(item->state, SC_CHUNK_LINKED | state);
	if (locked->item) {
		item->hash_next = locked->item->hash_next;
		repoint(locked, ref);
		discard(locked);
	} else {
		u32 *link = sc_bucket(&locked->shard->index, locked->hash);

		make_room_in_chain(locked, *link);
		item->hash_next = *link;
		sc_locked_write_begin(locked);
		WRITE_ONCE(*link, ref);
		sc_locked_write_end(locked);
	}
	sc_locked_select(locked, ref);
}

void sc_locked_link(struct sc_locked *locked, u32 ref, u8 state)
{
	enter_index(locked, ref, state);
	spin_lock(&locked->lru->lock);
	sc_lru_admit(locked->lru);
	enlist(locked);
	spin_unlock(&locked->lru->lock);
}

void sc_locked_link_oldest(struct sc_locked *locked, u32 ref, u8 state)
{
	enter_index(locked, ref, state);
	spin_lock(&locked->lru->lock);
	sc_lru_link_tail(locked->lru, ref, locked->item);
	spin_unlock(&locked->lru->lock);
	sc_sizes_add(locked->shard, locked->item, 1);
	sc_count(locked->shard, total_items);
}

/* The size changes under the LRU's lock, which is in hand before readers are made to wait. */
void sc_locked_rewrite(struct sc_locked *locked, u16 shape, u32 expires, u8 state)
{
	struct sc_item *item = locked->item;

	sc_sizes_add(locked->shard, item, -1);
	spin_lock(&locked->lru->lock);
	sc_lru_unlink(locked->lru, locked->ref, item);
	sc_lru_admit(locked->lru);

	sc_locked_write_begin(locked);
	WRITE_ONCE(item->shape, shape);
	WRITE_ONCE(item->expires, expires);
	WRITE_ONCE(item->accessed, locked->now);
	WRITE_ONCE(item->state, SC_CHUNK_LINKED | state);
	enlist(locked);
	spin_unlock(&locked->lru->lock);
}

void sc_locked_relocate(struct sc_locked *locked, u32 to)
{
	struct sc_slabs *slabs = &locked->shard->slabs;
	struct sc_item *item = locked->item, *copy = sc_chunk(slabs, to);
	u32 from = locked->ref, size = min(sc_item_size(item), locked->lru->class->chunk_size), ref;

	/* Others may be changing its place in the lists; sc_lru_replace() reads that again. */
	data_race(memcpy((char *)copy, item, size));
	if (sc_item_is_chunked(copy)) {
		struct sc_item *piece;

		for (ref = sc_item_chunked(copy)->first_piece; ref; ref = piece->next_piece) {
			piece = sc_chunk(slabs, ref);
			WRITE_ONCE(piece->owner, to);
		}
	}
	spin_lock(&locked->lru->lock);
	sc_lru_replace(locked->lru, from, to);
	spin_unlock(&locked->lru->lock);
	repoint(locked, to);
	sc_locked_select(locked, to);
	sc_slab_free(slabs, from);
}

/* The item is no longer ACTIVE there. */
static noinline void move_to_head(struct sc_locked *locked, enum sc_segment segment)
{
	spin_lock(&locked->lru->lock);
	sc_lru_move(locked->lru, locked->ref, segment, 0);
	spin_unlock(&locked->lru->lock);
}

void sc_locked_refresh(struct sc_locked *locked)
{
	/* So a busy counter takes the LRU's lock only once a second. */
	if (!sc_elapsed(locked->item->accessed, locked->now))
		return;
	WRITE_ONCE(locked->item->accessed, locked->now);
	if (sc_lru_is_flat(locked->shard) && sc_item_segment(locked->item) != SC_TEMP)
		move_to_head(locked, SC_COLD);
}

void sc_locked_set_expiry(struct sc_locked *locked, u32 expires)
{
	u32 old = locked->item->expires;

	WRITE_ONCE(locked->item->expires, expires);
	if (old == SC_NEVER || expires < old) {
		/* Pairs with begin_crawl() and sc_lru_move(): they see it, or the schedule does. */
		smp_mb();
		sc_crawl_note_expiry(&locked->lru->crawls[sc_item_segment(locked->item)],
				     sc_expiry_second(expires));
	}
}

void sc_locked_review_temp(struct sc_locked *locked)
{
	u32 expires = locked->item->expires;

	if (sc_item_segment(locked->item) == SC_TEMP && expires != SC_LONG_AGO &&
	    sc_setting(locked->shard, temp_evict)) {
		enum sc_segment segment = sc_lru_entry(locked->shard->env, expires);

		if (segment != SC_TEMP)
			move_to_head(locked, segment);
	}
}

void sc_locked_describe(const struct sc_locked *locked, struct sc_item_info *info)
{
	sc_item_describe(locked->shard, locked->item, locked->item->key_len, locked->item->shape,
			 info);
	info->class_id = locked->class_id;
}

static void announce(struct sc_locked *locked, enum sc_event_type type)
{
	struct sc_event event = {
		.type = type,
		.item = { .key = locked->item->data, .key_len = locked->item->key_len },
	};

	sc_locked_describe(locked, &event.item.info);
	sc_event_send(locked->shard->env, &event);
}

noinline void sc_locked_expire(struct sc_locked *locked)
{
	struct sc_item *item = locked->item;

	/* A flush is one event, not one for every item. */
	if (!sc_item_is_flushed(locked->shard, item)) {
		trace_segcache_expire(locked->class_id, sc_item_segment(item), sc_item_size(item),
				      sc_elapsed(item->accessed, locked->now),
				      sc_item_is(item, SC_ITEM_HITS));
		if (sc_event_wanted(locked->shard->env))
			announce(locked, SC_EVENT_EXPIRE);
	}
	sc_locked_unlink(locked);
}

void sc_locked_reclaim(struct sc_locked *locked, enum sc_class_counter counter)
{
	sc_count_class_id(locked->shard, locked->class_id, counter);
	if (!sc_item_is(locked->item, SC_ITEM_HITS))
		sc_count_class(locked->shard, locked->class_id, expired_unfetched);
	sc_locked_expire(locked);
}

noinline void sc_locked_evict(struct sc_locked *locked)
{
	struct sc_shard *shard = locked->shard;
	struct sc_item *item = locked->item;
	u32 age = sc_elapsed(item->accessed, locked->now), id = locked->class_id;

	sc_count_class(shard, id, evicted);
	if (item->expires != SC_NEVER)
		sc_count_class(shard, id, evicted_nonzero);
	if (!sc_item_is(item, SC_ITEM_HITS))
		sc_count_class(shard, id, evicted_unfetched);
	if (sc_item_is(item, SC_ITEM_ACTIVE))
		sc_count_class(shard, id, evicted_active);
	if (sc_item_segment(item) == SC_TEMP)
		sc_count_class(shard, id, evicted_temp);
	if (READ_ONCE(locked->lru->evicted_age) != age)
		WRITE_ONCE(locked->lru->evicted_age, age);

	trace_segcache_evict(id, sc_item_segment(item), sc_item_size(item), age,
			     sc_item_is(item, SC_ITEM_HITS));
	if (sc_event_wanted(shard->env))
		announce(locked, SC_EVENT_EVICT);
	sc_locked_unlink(locked);
}
