// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "base/events.h"
#include "base/trace.h"
#include "cache/lru/policy.h"
#include "cache/shard/flush.h"
#include "cache/shard/grip.h"
#include "cache/shard/sizes.h"

/* New items in one class that wake the maintainer: so many, and this part of the class. */
#define SC_BURST_ITEMS		1024
#define SC_BURST_FRACTION	64

static void prepare(struct sc_grip *grip, struct sc_shard *shard, u32 hash, u32 now)
{
	grip->shard = shard;
	grip->stripe = sc_stripe(&shard->index, hash);
	grip->hash = hash;
	grip->now = now;
	grip->ref = 0;
	grip->item = NULL;
	grip->unlisted = false;
	grip->burst = false;
	grip->garbage = 0;
}

/*
 * A grip is taken and released in different functions, often conditionally,
 * which sparse cannot follow. lockdep checks it instead.
 */
void sc_grip_stripe(struct sc_grip *grip, struct sc_shard *shard, u32 hash, u32 now)
{
	prepare(grip, shard, hash, now);
	spin_lock_bh(&grip->stripe->lock);
	__release(&grip->stripe->lock);
}

unsigned int sc_grip_key(struct sc_grip *grip, const struct sc_key *key, u32 now)
{
	struct sc_shard *shard = key->shard;
	unsigned int passed = 0;
	u32 ref;

	sc_grip_stripe(grip, shard, key->hash, now);
	for (ref = *sc_bucket(&shard->index, key->hash); ref; passed++) {
		struct sc_item *item = sc_chunk(&shard->slabs, ref);

		if (item->key_len == key->len && sc_keys_equal(item->data, key->data, key->len)) {
			sc_grip_select(grip, ref);
			break;
		}
		ref = item->hash_next;
	}
	return passed;
}

bool sc_grip_ref(struct sc_grip *grip, struct sc_shard *shard, u32 ref, u32 hash, u32 now)
{
	sc_grip_stripe(grip, shard, hash, now);
	if (!sc_index_link_to(&shard->index, hash, ref)) {
		sc_grip_release(grip);
		return false;
	}
	sc_grip_select(grip, ref);
	return true;
}

bool sc_grip_listed(struct sc_grip *grip, struct sc_shard *shard, u32 ref, u32 now)
{
	prepare(grip, shard, sc_item_hash(&shard->index, sc_chunk(&shard->slabs, ref)), now);
	if (spin_trylock_bh(&grip->stripe->lock)) {
		__release(&grip->stripe->lock);
		sc_grip_select(grip, ref);
	}
	return grip->item;
}

void sc_grip_release(struct sc_grip *grip)
{
	u32 ref, next;

	__acquire(&grip->stripe->lock);
	spin_unlock_bh(&grip->stripe->lock);
	if (unlikely(grip->burst))
		sc_thread_wake(grip->shard->maintainer);
	for (ref = grip->garbage; ref; ref = next) {
		next = sc_chunk(&grip->shard->slabs, ref)->hash_next;
		sc_slab_free_item(&grip->shard->slabs, ref);
	}
}

static void enlist(struct sc_grip *grip)
{
	struct sc_lru *lru = grip->lru;

	sc_lru_link(lru, grip->ref, grip->item);
	sc_sizes_add(grip->shard, grip->item, 1);
	sc_count(grip->shard, total_items);
	grip->burst = ++lru->arrivals % SC_BURST_ITEMS == 0 &&
		      lru->arrivals >= sc_lru_items(lru) / SC_BURST_FRACTION;
	if (grip->burst)
		lru->arrivals = 0;
}

static void delist(struct sc_grip *grip)
{
	if (!grip->unlisted) {
		spin_lock(&grip->lru->lock);
		sc_lru_unlink(grip->lru, grip->ref, grip->item);
		spin_unlock(&grip->lru->lock);
	}
	grip->unlisted = false;
	sc_sizes_add(grip->shard, grip->item, -1);
}

/* Point the link that leads to the grip's item at @ref instead. */
static void repoint(struct sc_grip *grip, u32 ref)
{
	u32 *link = sc_index_link_to(&grip->shard->index, grip->hash, grip->ref);

	sc_grip_write_begin(grip);
	WRITE_ONCE(*link, ref);
	sc_grip_write_end(grip);
}

/* The item has left the index. If readers pin it, the last of them frees it. */
static void discard(struct sc_grip *grip)
{
	struct sc_item *item = grip->item;

	delist(grip);
	WRITE_ONCE(item->state, SC_CHUNK_HELD);
	if (!sc_item_is_pinned(item)) {
		WRITE_ONCE(item->hash_next, grip->garbage);
		grip->garbage = grip->ref;
	}
	grip->ref = 0;
	grip->item = NULL;
}

void sc_grip_unlink(struct sc_grip *grip)
{
	repoint(grip, grip->item->hash_next);
	discard(grip);
}

static void make_room_in_chain(struct sc_grip *grip, u32 ref)
{
	unsigned int length;

	for (length = 1; ref; length++) {
		if (length == SC_CHAIN_MAX) {
			sc_grip_select(grip, ref);
			sc_grip_evict(grip);
			sc_count(grip->shard, hash_chain_evictions);
			return;
		}
		ref = sc_chunk(&grip->shard->slabs, ref)->hash_next;
	}
}

/* The lists come after the index, so that no reader waits while their lock is sought. */
static __always_inline void enter_index(struct sc_grip *grip, u32 ref, u8 state)
{
	struct sc_item *item = sc_chunk(&grip->shard->slabs, ref);

	WRITE_ONCE(item->accessed, grip->now);
	WRITE_ONCE(item->state, SC_CHUNK_LINKED | state);
	if (grip->item) {
		item->hash_next = grip->item->hash_next;
		repoint(grip, ref);
		discard(grip);
	} else {
		u32 *link = sc_bucket(&grip->shard->index, grip->hash);

		make_room_in_chain(grip, *link);
		item->hash_next = *link;
		sc_grip_write_begin(grip);
		WRITE_ONCE(*link, ref);
		sc_grip_write_end(grip);
	}
	sc_grip_select(grip, ref);
}

void sc_grip_link(struct sc_grip *grip, u32 ref, u8 state)
{
	enter_index(grip, ref, state);
	spin_lock(&grip->lru->lock);
	sc_lru_admit(grip->lru);
	enlist(grip);
	spin_unlock(&grip->lru->lock);
}

void sc_grip_link_oldest(struct sc_grip *grip, u32 ref, u8 state)
{
	enter_index(grip, ref, state);
	spin_lock(&grip->lru->lock);
	sc_lru_link_tail(grip->lru, ref, grip->item);
	spin_unlock(&grip->lru->lock);
	sc_sizes_add(grip->shard, grip->item, 1);
	sc_count(grip->shard, total_items);
}

/* The size changes under the LRU's lock, which is in hand before readers are made to wait. */
void sc_grip_rewrite(struct sc_grip *grip, u16 shape, u32 expires, u8 state)
{
	struct sc_item *item = grip->item;

	sc_sizes_add(grip->shard, item, -1);
	spin_lock(&grip->lru->lock);
	sc_lru_unlink(grip->lru, grip->ref, item);
	sc_lru_admit(grip->lru);

	sc_grip_write_begin(grip);
	WRITE_ONCE(item->shape, shape);
	WRITE_ONCE(item->expires, expires);
	WRITE_ONCE(item->accessed, grip->now);
	WRITE_ONCE(item->state, SC_CHUNK_LINKED | state);
	enlist(grip);
	spin_unlock(&grip->lru->lock);
}

void sc_grip_relocate(struct sc_grip *grip, u32 to)
{
	struct sc_slabs *slabs = &grip->shard->slabs;
	struct sc_item *item = grip->item, *copy = sc_chunk(slabs, to);
	u32 from = grip->ref, size = min(sc_item_size(item), grip->lru->class->chunk_size), ref;

	/* Others may be changing its place in the lists; sc_lru_replace() reads that again. */
	data_race(memcpy((char *)copy, item, size));
	if (sc_item_is_chunked(copy)) {
		struct sc_item *piece;

		for (ref = sc_item_chunked(copy)->first_piece; ref; ref = piece->next_piece) {
			piece = sc_chunk(slabs, ref);
			WRITE_ONCE(piece->owner, to);
		}
	}
	spin_lock(&grip->lru->lock);
	sc_lru_replace(grip->lru, from, to);
	spin_unlock(&grip->lru->lock);
	repoint(grip, to);
	sc_grip_select(grip, to);
	sc_slab_free(slabs, from);
}

/* The item is no longer ACTIVE there. */
static noinline void move_to_head(struct sc_grip *grip, enum sc_segment segment)
{
	spin_lock(&grip->lru->lock);
	sc_lru_move(grip->lru, grip->ref, segment, 0);
	spin_unlock(&grip->lru->lock);
}

void sc_grip_refresh(struct sc_grip *grip)
{
	/* So a busy counter takes the LRU's lock only once a second. */
	if (!sc_elapsed(grip->item->accessed, grip->now))
		return;
	WRITE_ONCE(grip->item->accessed, grip->now);
	if (sc_lru_is_flat(grip->shard) && sc_item_segment(grip->item) != SC_TEMP)
		move_to_head(grip, SC_COLD);
}

void sc_grip_set_expiry(struct sc_grip *grip, u32 expires)
{
	u32 old = grip->item->expires;

	WRITE_ONCE(grip->item->expires, expires);
	if (old == SC_NEVER || expires < old) {
		/* Pairs with begin_crawl() and sc_lru_move(): they see it, or the schedule does. */
		smp_mb();
		sc_crawl_note_expiry(&grip->lru->crawls[sc_item_segment(grip->item)],
				     sc_expiry_second(expires));
	}
}

void sc_grip_review_temp(struct sc_grip *grip)
{
	u32 expires = grip->item->expires;

	if (sc_item_segment(grip->item) == SC_TEMP && expires != SC_LONG_AGO &&
	    sc_setting(grip->shard, temp_evict)) {
		enum sc_segment segment = sc_lru_entry(grip->shard->env, expires);

		if (segment != SC_TEMP)
			move_to_head(grip, segment);
	}
}

void sc_grip_describe(const struct sc_grip *grip, struct sc_item_info *info)
{
	sc_item_describe(grip->shard, grip->item, grip->item->key_len, grip->item->shape, info);
	info->class_id = grip->class_id;
}

static void announce(struct sc_grip *grip, enum sc_event_type type)
{
	struct sc_event event = {
		.type = type,
		.item = { .key = grip->item->data, .key_len = grip->item->key_len },
	};

	sc_grip_describe(grip, &event.item.info);
	sc_event_send(grip->shard->env, &event);
}

noinline void sc_grip_expire(struct sc_grip *grip)
{
	struct sc_item *item = grip->item;

	/* A flush is one event, not one for every item. */
	if (!sc_item_is_flushed(grip->shard, item)) {
		trace_segcache_expire(grip->class_id, sc_item_segment(item), sc_item_size(item),
				      sc_elapsed(item->accessed, grip->now),
				      sc_item_is(item, SC_ITEM_HITS));
		if (sc_event_wanted(grip->shard->env))
			announce(grip, SC_EVENT_EXPIRE);
	}
	sc_grip_unlink(grip);
}

void sc_grip_reclaim(struct sc_grip *grip, enum sc_class_counter counter)
{
	sc_count_class_id(grip->shard, grip->class_id, counter);
	if (!sc_item_is(grip->item, SC_ITEM_HITS))
		sc_count_class(grip->shard, grip->class_id, expired_unfetched);
	sc_grip_expire(grip);
}

noinline void sc_grip_evict(struct sc_grip *grip)
{
	struct sc_shard *shard = grip->shard;
	struct sc_item *item = grip->item;
	u32 age = sc_elapsed(item->accessed, grip->now), id = grip->class_id;

	sc_count_class(shard, id, evicted);
	if (item->expires != SC_NEVER)
		sc_count_class(shard, id, evicted_nonzero);
	if (!sc_item_is(item, SC_ITEM_HITS))
		sc_count_class(shard, id, evicted_unfetched);
	if (sc_item_is(item, SC_ITEM_ACTIVE))
		sc_count_class(shard, id, evicted_active);
	if (sc_item_segment(item) == SC_TEMP)
		sc_count_class(shard, id, evicted_temp);
	if (READ_ONCE(grip->lru->evicted_age) != age)
		WRITE_ONCE(grip->lru->evicted_age, age);

	trace_segcache_evict(id, sc_item_segment(item), sc_item_size(item), age,
			     sc_item_is(item, SC_ITEM_HITS));
	if (sc_event_wanted(shard->env))
		announce(grip, SC_EVENT_EVICT);
	sc_grip_unlink(grip);
}
