// SPDX-License-Identifier: GPL-2.0
#include "cache/lru/policy.h"
#include "cache/ops/txn.h"
#include "cache/reclaim/alloc.h"
#include "cache/shard/flush.h"

/* A long value is cut into equal parts, so only a class above this has items of over five. */
#define SC_NOWAIT_CHUNK_MAX	(SC_CHUNK_MAX / 5 * 4)

enum sc_status sc_txn_begin(struct sc_txn *txn)
{
	struct sc_locked *locked = &txn->locked;
	struct sc_shard *shard = locked->shard;
	unsigned int passed = sc_lock_key(locked, txn->key, sc_now(shard->all));

	txn->wanted = NULL;
	txn->crowded = !locked->item && passed >= SC_CHAIN_LONG;
	if (!locked->item)
		return SC_OK;
	if (txn->nowait && unlikely(sc_item_value_len(locked->item) > SC_BRIEF_VALUE_MAX))
		return SC_WOULD_SLEEP;
	if (sc_item_is_dead(shard, locked->item, locked->now)) {
		txn->flushed = sc_item_is_flushed(shard, locked->item);
		txn->expired = !txn->flushed;
		sc_locked_expire(locked);
	}
	return SC_OK;
}

static void drop_spare(struct sc_txn *txn)
{
	if (txn->spare)
		sc_slab_free(&txn->locked.shard->slabs, txn->spare);
	txn->spare = 0;
}

/* Each repeat holds a larger chunk than the one before, so there are few. */
bool sc_txn_end(struct sc_txn *txn, enum sc_status *status)
{
	struct sc_shard *shard = txn->locked.shard;

	sc_unlock(&txn->locked);
	drop_spare(txn);
	if (!txn->wanted) {
		/* Stores that outrun the maintainer do its work. */
		if (unlikely(txn->lengthened))
			sc_index_resize(&shard->index, sc_shard_items(shard));
		return false;
	}

	/* Or making room for the copy could evict the original. */
	if (txn->copies)
		cmpxchg(&shard->spared, 0, txn->key->hash);
	if (!txn->nowait) {
		txn->spare = sc_alloc(shard, txn->wanted, true);
		*status = SC_NO_MEMORY;
	} else if (txn->wanted->chunk_size <= SC_NOWAIT_CHUNK_MAX) {
		txn->spare = sc_alloc_nowait(shard, txn->wanted);
	}
	if (txn->copies)
		cmpxchg(&shard->spared, txn->key->hash, 0);
	return txn->spare;
}

void sc_txn_stamp(struct sc_txn *txn, struct sc_item *item, u64 cas)
{
	struct sc_shard *shard = txn->locked.shard;
	u64 serial = atomic64_add_return(shard->all->count, &shard->serial);

	/* A flush since the old item was found alive takes its successor too: see flush_shard(). */
	if (txn->locked.item && unlikely(sc_item_is_flushed(shard, txn->locked.item)))
		WRITE_ONCE(item->expires, SC_LONG_AGO);
	WRITE_ONCE(item->serial, serial);
	sc_item_set_cas(item, cas ?: serial);
}

static void write_value(struct sc_item *item, const struct sc_draft *draft)
{
	char *value = sc_item_value(item);

	if (draft->value_len)
		memcpy(value, draft->value, draft->value_len);
	if (draft->suffix_len)
		memcpy(value + draft->value_len, draft->suffix, draft->suffix_len);
}

static bool earns_warm(struct sc_txn *txn, unsigned int class_id)
{
	struct sc_shard *shard = txn->locked.shard;

	if (txn->locked.item)
		return sc_adaptive_bequeaths_warm(txn->locked.item);
	return sc_adaptive_returns(&shard->lrus[class_id], &shard->ghosts, txn->key->data,
				   txn->key->len);
}

static u8 first_state(struct sc_txn *txn, unsigned int class_id, const struct sc_draft *draft)
{
	struct sc_shard *shard = txn->locked.shard;
	enum sc_segment segment = sc_lru_entry(shard->env,
					       draft->placeholder ? SC_NEVER : draft->expires);

	if (segment == SC_HOT && sc_lru_is_adaptive(shard) && earns_warm(txn, class_id))
		segment = SC_WARM;
	return segment | draft->state;
}

void sc_txn_put_held(struct sc_txn *txn, u32 ref, const struct sc_draft *draft)
{
	struct sc_slabs *slabs = &txn->locked.shard->slabs;
	struct sc_item *item = sc_chunk(slabs, ref);

	item->expires = draft->expires;
	sc_txn_stamp(txn, item, draft->cas);
	sc_locked_link(&txn->locked, ref, first_state(txn, sc_ref_class(slabs, ref), draft));
	txn->lengthened = txn->crowded;
}

/* An overwrite needs no second chunk, and so evicts nothing. */
static void put_in_place(struct sc_txn *txn, u16 shape, const struct sc_draft *draft)
{
	struct sc_item *item = txn->locked.item;

	sc_locked_rewrite(&txn->locked, shape, draft->expires,
			  first_state(txn, txn->locked.class_id, draft));
	sc_item_set_flags(item, draft->flags);
	write_value(item, draft);
	sc_txn_stamp(txn, item, draft->cas);
	sc_locked_write_end(&txn->locked);
}

static u32 take_chunk(struct sc_txn *txn, struct sc_class *class)
{
	u32 ref = txn->spare;

	if (!ref || sc_class_of(&txn->locked.shard->slabs, ref) < class)
		return sc_slab_alloc(&txn->locked.shard->slabs, class);
	txn->spare = 0;
	return ref;
}

enum sc_status sc_txn_put(struct sc_txn *txn, const struct sc_draft *draft)
{
	u32 value_len = draft->value_len + draft->suffix_len, ref;
	u16 shape = sc_shape(txn->key->len, value_len, draft->flags, draft->cas);
	struct sc_locked *locked = &txn->locked;
	struct sc_class *class;
	struct sc_item *item;

	if (locked->item)
		sc_lru_prefetch_neighbours(locked->lru, locked->item);
	class = sc_class_for(&locked->shard->slabs.classes,
			     sc_value_offset(txn->key->len, shape) + value_len);
	if (locked->item && locked->class_id == class->id && !draft->from_old &&
	    !sc_item_is_chunked(locked->item)) {
		put_in_place(txn, shape, draft);
		return SC_OK;
	}
	if (unlikely(txn->crowded) && txn->nowait)
		return SC_WOULD_SLEEP;

	ref = take_chunk(txn, class);
	if (!ref) {
		txn->wanted = class;
		txn->copies = draft->from_old;
		return SC_WOULD_SLEEP;
	}
	item = sc_chunk(&locked->shard->slabs, ref);
	sc_item_format(item, txn->key->data, txn->key->len, shape, draft->flags);
	write_value(item, draft);
	sc_txn_put_held(txn, ref, draft);
	return SC_OK;
}
