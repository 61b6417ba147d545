// SPDX-License-Identifier: GPL-2.0
#include "base/trace.h"
#include "cache/lru/policy.h"
#include "cache/ops/stream_open.h"
#include "cache/ops/txn.h"
#include "cache/shard/bumps.h"
#include "cache/shard/flush.h"

/* In flat mode a hit moves an item to the head only if it has not moved for this long. */
#define SC_FLAT_BUMP_SECONDS	60

static_assert(SC_CLASS_COUNTER_hits_to_hot + SC_TEMP == SC_CLASS_COUNTER_hits_to_temp);

/* Whether a hit on an item in this state changes it. */
static bool hit_leaves_mark(struct sc_shard *shard, u8 state, u32 accessed, u32 now)
{
	if (!(state & SC_ITEM_FETCHED))
		return true;
	if (sc_lru_is_flat(shard))
		return sc_elapsed(accessed, now) > SC_FLAT_BUMP_SECONDS;
	return !(state & SC_ITEM_ACTIVE);
}

/* The item may go to COLD until the moment that it is marked, so that decides on a bump. */
static void activate(struct sc_locked *locked)
{
	struct sc_item *item = locked->item;

	if (sc_item_segment(item) != SC_COLD)
		sc_locked_refresh(locked);
	if ((sc_item_change(item, 0, SC_ITEM_ACTIVE) & SC_ITEM_SEGMENT) == SC_COLD &&
	    !sc_bump_queue(locked))
		sc_item_change(item, SC_ITEM_ACTIVE, 0);
}

static void mark_hit(struct sc_locked *locked)
{
	struct sc_item *item = locked->item;

	if (sc_lru_is_adaptive(locked->shard)) {
		sc_adaptive_hit(item, locked->now);
	} else if (sc_lru_is_flat(locked->shard)) {
		sc_item_change(item, 0, SC_ITEM_FETCHED);
		if (sc_elapsed(item->accessed, locked->now) > SC_FLAT_BUMP_SECONDS)
			sc_locked_refresh(locked);
	} else if (!sc_item_is(item, SC_ITEM_FETCHED)) {
		sc_item_change(item, 0, SC_ITEM_FETCHED);
	} else if (!sc_item_is(item, SC_ITEM_ACTIVE)) {
		activate(locked);
	}
}

static __always_inline bool wins(struct sc_shard *shard, const struct sc_get *get)
{
	const struct sc_clock *clock = &shard->env->clock;

	if (!get->may_win || get->info.claimed)
		return false;
	if (get->info.stale)
		return true;
	return get->recache && get->info.expires != SC_NEVER &&
	       sc_clock_ttl(clock, get->info.expires) <
	       sc_clock_ttl(clock, sc_clock_expires(clock, get->recache_exptime));
}

/**
 * struct sc_sighting - an item that was found without the lock
 * @item: its chunk, or NULL for a miss
 * @ref: the reference to that
 * @shape: its shape, known to have been true of that chunk
 * @to_mark: the hit changes its state
 */
struct sc_sighting {
	const struct sc_item *item;
	u32 ref;
	u16 shape;
	bool to_mark;
};

/*
 * Without the lock, a chunk may be rewritten, freed or cut anew at any moment, and
 * its page's id may pass to another page. Only the memory stays, for the RCU read
 * section. So an address, a length or a link is used only once the sequence shows
 * that it was the item's, and that keeps every read within the page. The caller
 * checks the sequence again for all the rest.
 */
static __always_inline bool find_unlocked(const struct sc_key *key, struct sc_stripe *stripe,
					  unsigned int seq, struct sc_sighting *seen)
{
	u32 ref = READ_ONCE(*sc_bucket(&key->shard->index, key->hash));

	while (ref) {
		const struct sc_item *item = sc_chunk(&key->shard->slabs, ref);
		u8 key_len;

		if (read_seqcount_retry(&stripe->seq, seq))
			return false;
		sc_item_prefetch(item);
		*seen = (struct sc_sighting) { item, ref, READ_ONCE(item->shape) };
		key_len = READ_ONCE(item->key_len);
		ref = READ_ONCE(item->hash_next);
		if (read_seqcount_retry(&stripe->seq, seq))
			return false;
		/* A key that is rewritten meanwhile moves the sequence. */
		if (key_len == key->len && data_race(sc_keys_equal(item->data, key->data, key_len)))
			return true;
	}
	*seen = (struct sc_sighting) {};
	return true;
}

/* False if the item is dead, the request wins it, or its value is in pieces or too long. */
static __always_inline bool copy_unlocked(const struct sc_key *key, struct sc_get *get,
					  struct sc_sighting *seen, u32 now)
{
	const struct sc_item *item = seen->item;
	struct sc_shard *shard = key->shard;
	u16 shape = seen->shape;

	if (sc_shape_is_chunked(shape) || sc_item_is_dead(shard, item, now))
		return false;
	/* The caller validates what this reads, and the copy below. */
	data_race(({ sc_item_describe(shard, item, key->len, shape, &get->info); 0; }));
	get->info.class_id = sc_ref_class(&shard->slabs, seen->ref);
	seen->to_mark = hit_leaves_mark(shard, READ_ONCE(item->state), get->info.accessed, now) &&
			!get->no_bump;
	if (wins(shard, get))
		return false;
	if (get->buf) {
		if (get->info.value_len > get->room)
			return false;
		/* The length is from the validated shape. */
		data_race(memcpy(get->buf, (const char *)item + sc_value_offset(key->len, shape),
				 get->info.value_len));
	}
	get->old_expires = get->info.expires;
	return true;
}

/* While the sequence stands, the item that was read is still linked in that chunk. */
static noinline sc_flatten bool mark_if_unchanged(const struct sc_key *key, u32 ref,
						  unsigned int seq, u32 now)
{
	struct sc_locked locked __uninitialized;
	bool unchanged;

	sc_lock_stripe(&locked, key->shard, key->hash, now);
	unchanged = !read_seqcount_retry(&locked.stripe->seq, seq);
	if (unchanged) {
		sc_locked_select(&locked, ref);
		mark_hit(&locked);
	}
	sc_unlock(&locked);
	return unchanged;
}

/* One attempt, which locks only to mark the item. Returns false if it must be made again. */
static __always_inline bool get_unlocked(const struct sc_key *key, struct sc_get *get,
					 enum sc_status *status)
{
	struct sc_stripe *stripe = sc_stripe(&key->shard->index, key->hash);
	u32 now = sc_begin_at(key->shard->all, get->now ?: sc_clock_now(&key->shard->env->clock));
	struct sc_sighting seen = {};
	unsigned int seq;
	bool done;

	sc_reader_begin();
	seq = raw_seqcount_begin(&stripe->seq);
	done = find_unlocked(key, stripe, seq, &seen) &&
	       (seen.item ? copy_unlocked(key, get, &seen, now) : !get->vivify) &&
	       !read_seqcount_retry(&stripe->seq, seq);
	if (done && seen.to_mark)
		done = mark_if_unchanged(key, seen.ref, seq, now);
	sc_reader_end();

	*status = seen.item ? SC_OK : SC_MISS;
	return done;
}

/* A chunked value is only pinned here. If it fits, it is copied from @own after unlocking. */
static enum sc_status take_value(struct sc_locked *locked, struct sc_get *get, struct sc_stream *own)
{
	bool fits = get->info.value_len <= get->room;

	if (!sc_item_is_chunked(locked->item)) {
		if (!fits)
			return SC_NO_ROOM;
		memcpy(get->buf, sc_item_value(locked->item), get->info.value_len);
	} else if (fits && get->loan && !sc_stream_is_open(get->loan)) {
		sc_stream_pin(locked, get->loan);
		get->lent = true;
	} else if (fits) {
		sc_stream_pin(locked, own);
	} else if (!get->pin || (get->pin_room && get->info.value_len > get->pin_room)) {
		return SC_NO_ROOM;
	} else if (sc_stream_pin_for_client(locked, get->pin)) {
		get->pinned = true;
	} else {
		return SC_BUSY;
	}
	return SC_OK;
}

static enum sc_status hit_locked(struct sc_txn *txn, struct sc_get *get, struct sc_stream *own)
{
	struct sc_locked *locked = &txn->locked;

	sc_locked_describe(locked, &get->info);
	get->old_expires = get->info.expires;
	if (get->buf) {
		enum sc_status status = take_value(locked, get, own);

		if (status != SC_OK)
			return status;
	}

	get->won = wins(locked->shard, get);
	if (get->won)
		sc_item_change(locked->item, 0, SC_ITEM_CLAIMED);
	if (get->touch) {
		get->info.expires = sc_txn_expires(txn, get->exptime);
		sc_locked_set_expiry(locked, get->info.expires);
		sc_locked_review_temp(locked);
	}
	if (!get->no_bump)
		mark_hit(locked);
	return SC_OK;
}

static enum sc_status vivify(struct sc_txn *txn, struct sc_get *get)
{
	struct sc_draft draft = {
		.expires = sc_txn_expires(txn, get->vivify_exptime),
		.cas = get->new_cas,
		.state = SC_ITEM_CLAIMED | (get->no_bump ? 0 : SC_ITEM_FETCHED),
		.placeholder = true,
	};
	enum sc_status status = sc_txn_put(txn, &draft);

	if (status != SC_OK)
		return status;
	sc_locked_describe(&txn->locked, &get->info);
	get->old_expires = get->info.expires;
	get->info.claimed = false;
	get->info.fetched = false;
	get->created = true;
	get->won = true;
	return SC_OK;
}

static noinline enum sc_status get_locked(struct sc_cache *cache, const struct sc_key *key,
					  struct sc_get *get)
{
	struct sc_stream own = {};
	enum sc_status status;
	struct sc_txn txn;

	sc_txn_init(&txn, key, get->nowait);
	do {
		status = sc_txn_begin(&txn);
		if (status != SC_OK)
			continue;
		if (txn.locked.item)
			status = hit_locked(&txn, get, &own);
		else
			status = get->vivify ? vivify(&txn, get) : SC_MISS;
	} while (sc_txn_end(&txn, &status));

	if (sc_stream_is_open(&own)) {
		sc_stream_read(&own, get->buf, own.remaining);
		sc_stream_close(&own);
	}
	if (txn.expired && !get->uncounted)
		sc_count(cache, get_expired);
	if (txn.flushed && !get->uncounted)
		sc_count(cache, get_flushed);
	return status;
}

static __always_inline void count_hit(struct sc_cache *cache, const struct sc_key *key,
				      const struct sc_get *get)
{
	u64 __percpu *counts = cache->env->counters->class[get->info.class_id];

	if (get->touch)
		this_cpu_add(counts[SC_CLASS_COUNTER_touch_hits], 1);
	else
		this_cpu_add(counts[SC_CLASS_COUNTER_get_hits], 1);
	this_cpu_add(counts[SC_CLASS_COUNTER_hits_to_hot + get->info.segment], 1);
	trace_segcache_get(true, get->info.class_id, key->len, get->info.value_len);
}

static noinline void count_miss(struct sc_cache *cache, const struct sc_key *key, bool touch)
{
	if (touch)
		sc_count(cache, touch_misses);
	else
		sc_count(cache, get_misses);
	if (!touch && sc_lru_is_adaptive(cache))
		sc_ghosts_judge_miss(&key->shard->ghosts, key->data, key->len);
	trace_segcache_get(false, 0, key->len, 0);
}

noinline enum sc_status sc_get(struct sc_cache *cache, const struct sc_key *key,
			       struct sc_get *get)
{
	enum sc_status status;

	get->won = false;
	get->created = false;
	get->pinned = false;
	get->lent = false;
	if (get->touch || !get_unlocked(key, get, &status))
		status = get_locked(cache, key, get);

	if (get->uncounted)
		return status;
	if (status == SC_OK && !get->created)
		count_hit(cache, key, get);
	else if (status == SC_OK || status == SC_MISS)
		count_miss(cache, key, get->touch);
	return status;
}

/* The compiler drops what the options of @plain, and the results that nobody reads, would cost. */
enum sc_status sc_get_value(struct sc_cache *cache, const struct sc_key *key, struct sc_get *get)
{
	struct sc_get plain = { .buf = get->buf, .room = get->room, .now = get->now };
	enum sc_status status;

	if (unlikely(!get_unlocked(key, &plain, &status)))
		return sc_get(cache, key, get);
	if (status != SC_OK) {
		count_miss(cache, key, false);
		return status;
	}
	count_hit(cache, key, &plain);
	get->info.cas = plain.info.cas;
	get->info.flags = plain.info.flags;
	get->info.value_len = plain.info.value_len;
	get->pinned = false;
	get->lent = false;
	return SC_OK;
}
