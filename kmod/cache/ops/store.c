// SPDX-License-Identifier: GPL-2.0
#include "base/trace.h"
#include "cache/ops/store.h"
#include "cache/reclaim/tail.h"
#include "cache/shard/flush.h"

/*
 * What memcached adds to key and value before it compares with its limit. Using
 * the same makes the two accept exactly the same values.
 */
#define SC_LIMIT_OVERHEAD	59

static bool extends(const struct sc_store *store)
{
	return store->mode == SC_APPEND || store->mode == SC_PREPEND;
}

static bool is_cas(const struct sc_store *store)
{
	return store->compare && (store->mode == SC_SET || store->mode == SC_REPLACE);
}

bool sc_store_is_admissible(const struct sc_key *key, u64 value_len, u32 flags)
{
	return SC_LIMIT_OVERHEAD + key->len + value_len + (flags ? sizeof(flags) : 0) <=
	       (u64)sc_setting(key->shard, item_size_max);
}

/* A writer with an older CAS may still store, but the item stays as stale as it was old. */
static enum sc_status decide_cas(struct sc_txn *txn, const struct sc_store *store,
				 struct sc_draft *draft)
{
	const struct sc_item *old = txn->locked.item;

	if (!old)
		return SC_MISS;
	if (sc_txn_cas_matches(txn, store->cas))
		return SC_OK;
	if (!store->invalidate || store->cas >= sc_txn_cas(txn))
		return SC_EXISTS;
	draft->expires = old->expires;
	draft->state = SC_ITEM_STALE | (READ_ONCE(old->state) & SC_ITEM_CLAIMED);
	return SC_OK;
}

static enum sc_status decide_extension(struct sc_txn *txn, const struct sc_store *store,
				       struct sc_draft *draft)
{
	const struct sc_item *old = txn->locked.item;

	if (!old)
		return store->vivify ? SC_OK : SC_NOT_STORED;
	if (store->compare && !sc_txn_cas_matches(txn, store->cas))
		return SC_EXISTS;
	draft->flags = sc_item_flags(old);
	draft->expires = old->expires;
	if (!sc_store_is_admissible(txn->key, (u64)sc_item_value_len(old) + store->value_len,
				    draft->flags))
		return SC_NOT_STORED;
	return SC_OK;
}

enum sc_status sc_store_decide(struct sc_txn *txn, const struct sc_store *store,
			       struct sc_draft *draft)
{
	const struct sc_item *old = txn->locked.item;

	*draft = (struct sc_draft) {
		.flags = store->flags,
		.expires = sc_txn_expires(txn, store->exptime),
		.cas = store->new_cas,
	};
	if (is_cas(store))
		return decide_cas(txn, store, draft);
	if (extends(store))
		return decide_extension(txn, store, draft);
	if (store->mode == SC_ADD && old) {
		sc_locked_refresh(&txn->locked);
		return SC_NOT_STORED;
	}
	return store->mode == SC_REPLACE && !old ? SC_NOT_STORED : SC_OK;
}

void sc_store_report(struct sc_txn *txn, struct sc_store *store)
{
	store->stored_cas = sc_txn_cas(txn);
	store->stored_len = sc_item_value_len(txn->locked.item);
}

/* It takes no chunk, so it does not sleep. */
static noinline void drop_old_item(const struct sc_key *key)
{
	enum sc_status status = SC_OK;
	struct sc_txn txn;

	sc_txn_init(&txn, key, false);
	sc_txn_begin(&txn);
	if (txn.locked.item)
		sc_locked_unlink(&txn.locked);
	sc_txn_end(&txn, &status);
}

/* The class of the item that a store makes, unless it extends another. */
static unsigned int class_id_for(const struct sc_key *key, const struct sc_store *store)
{
	u16 shape = sc_shape(key->len, store->value_len, store->flags, store->new_cas);

	return sc_class_for(&key->shard->slabs.classes,
			    sc_value_offset(key->len, shape) + store->value_len)->id;
}

static void count_store(const struct sc_key *key, const struct sc_store *store, unsigned int id,
			enum sc_status status)
{
	sc_count_class(key->shard, id, cmd_set);
	if (!is_cas(store))
		return;
	if (status == SC_OK)
		sc_count_class(key->shard, id, cas_hits);
	else if (status == SC_EXISTS)
		sc_count_class(key->shard, id, cas_badval);
	else
		sc_count(key->shard, cas_misses);
}

/* Every store ends here, once. */
static enum sc_status finish_store(const struct sc_key *key, const struct sc_store *store,
				   unsigned int class_id, enum sc_status status)
{
	if (status == SC_WOULD_SLEEP || status == SC_BUSY)
		return status;
	if (status == SC_TOO_LARGE)
		sc_count(key->shard, store_too_large);
	if (status == SC_NO_MEMORY)
		sc_count(key->shard, store_no_memory);
	if (status != SC_TOO_LARGE && status != SC_NO_MEMORY)
		count_store(key, store, class_id, status);
	else if (store->drop_on_failure)
		drop_old_item(key);
	trace_segcache_store(store->mode, status, key->len, store->value_len);
	return status;
}

enum sc_status sc_store_admit(const struct sc_key *key, const struct sc_store *store)
{
	if (sc_store_is_admissible(key, store->value_len, store->flags))
		return SC_OK;
	return finish_store(key, store, 0, SC_TOO_LARGE);
}

/* Put the old value before or after the new one. False if they do not fit one chunk. */
static bool join_old_value(struct sc_txn *txn, const struct sc_store *store,
			   struct sc_draft *draft)
{
	const struct sc_item *old = txn->locked.item;
	u32 old_len = sc_item_value_len(old);

	if (sc_shape_is_chunked(sc_shape(txn->key->len, old_len + store->value_len, draft->flags,
					 draft->cas)))
		return false;
	draft->from_old = true;
	if (store->mode == SC_PREPEND) {
		draft->suffix = sc_item_value(old);
		draft->suffix_len = old_len;
	} else {
		draft->suffix = draft->value;
		draft->suffix_len = draft->value_len;
		draft->value = sc_item_value(old);
		draft->value_len = old_len;
	}
	return true;
}

/* What a store writes besides its own item can arrive while its key is being looked up. */
static void prefetch_for(struct sc_shard *shard, unsigned int class_id)
{
	struct sc_lru *lru = &shard->lrus[class_id];

	prefetchw(&shard->serial);
	sc_lru_prefetch(lru);
	if (list_empty(&lru->class->open_pages))
		sc_tail_prefetch(shard, lru);
}

static enum sc_status store_short(const struct sc_key *key, struct sc_store *store)
{
	struct sc_draft draft __uninitialized;
	struct sc_txn txn __uninitialized;
	enum sc_status status;
	bool fits = true;

	sc_txn_init(&txn, key, store->nowait);
	do {
		status = sc_txn_begin(&txn) ?: sc_store_decide(&txn, store, &draft);
		if (status != SC_OK)
			continue;
		draft.value = store->value;
		draft.value_len = store->value_len;
		if (extends(store) && txn.locked.item)
			fits = join_old_value(&txn, store, &draft);
		status = fits ? sc_txn_put(&txn, &draft) : SC_WOULD_SLEEP;
		if (status == SC_OK)
			sc_store_report(&txn, store);
	} while (sc_txn_end(&txn, &status));

	if (!fits && !store->nowait)
		return sc_append(key, store, NULL);
	return status;
}

static enum sc_status create_upload(const struct sc_key *key, const struct sc_store *store,
				    bool for_client, struct sc_stream *upload)
{
	struct sc_blank blank = {
		.key = key,
		.value_len = store->value_len,
		.flags = store->flags,
		.own_cas = store->new_cas,
		.for_client = for_client,
	};

	return sc_upload_create(&blank, upload);
}

static enum sc_status link_upload(const struct sc_key *key, struct sc_store *store,
				  struct sc_stream *upload)
{
	enum sc_status status;
	struct sc_draft draft;
	struct sc_txn txn;

	if (upload->remaining)
		return SC_NO_MEMORY;
	if (extends(store))
		return sc_append(key, store, upload);

	sc_txn_init(&txn, key, false);
	sc_txn_begin(&txn);
	status = sc_store_decide(&txn, store, &draft);
	if (status == SC_OK) {
		sc_txn_put_held(&txn, sc_upload_finish(upload), &draft);
		sc_store_report(&txn, store);
	}
	sc_txn_end(&txn, &status);
	return status;
}

static noinline enum sc_status store_long(const struct sc_key *key, struct sc_store *store)
{
	struct sc_stream upload;
	enum sc_status status;

	if (store->nowait)
		return SC_WOULD_SLEEP;
	if (extends(store))
		return sc_append(key, store, NULL);

	status = create_upload(key, store, false, &upload);
	if (status != SC_OK)
		return status;
	sc_stream_write(&upload, store->value, store->value_len);
	status = link_upload(key, store, &upload);
	sc_stream_close(&upload);
	return status;
}

noinline sc_flatten enum sc_status sc_store(struct sc_cache *cache, const struct sc_key *key,
					    struct sc_store *store)
{
	enum sc_status status;
	unsigned int class_id;

	/* A refusal may drop the old item, whatever its length. */
	if (!sc_store_is_admissible(key, store->value_len, store->flags))
		return store->nowait ? SC_WOULD_SLEEP : finish_store(key, store, 0, SC_TOO_LARGE);
	class_id = class_id_for(key, store);
	if (sc_shape_is_chunked(sc_shape(key->len, store->value_len, store->flags, false))) {
		status = store_long(key, store);
	} else {
		prefetch_for(key->shard, class_id);
		status = store_short(key, store);
	}
	return finish_store(key, store, class_id, status);
}

enum sc_status sc_upload_open(struct sc_cache *cache, const struct sc_key *key,
			      const struct sc_store *store, struct sc_stream *upload)
{
	enum sc_status status = sc_store_admit(key, store);

	if (status != SC_OK)
		return status;
	status = create_upload(key, store, true, upload);
	return status == SC_OK ? SC_OK : finish_store(key, store, 0, status);
}

enum sc_status sc_upload_commit(struct sc_stream *upload, struct sc_store *store)
{
	enum sc_status status;
	struct sc_key key;

	sc_stream_key(upload, &key);
	status = link_upload(&key, store, upload);
	/* A linked item is not ours, so only a failure reads the bytes of the key from here on. */
	status = finish_store(&key, store, class_id_for(&key, store), status);
	sc_stream_close(upload);
	return status;
}

void sc_store_abort(const struct sc_key *key)
{
	struct sc_shard *shard = key->shard;
	struct sc_locked locked;
	u32 ref, next;

	sc_lock_stripe(&locked, shard, key->hash, sc_now(shard->all));
	for (ref = *sc_bucket(&shard->index, key->hash); ref; ref = next) {
		struct sc_item *item = sc_chunk(&shard->slabs, ref);

		next = item->hash_next;
		if (sc_item_hash(&shard->index, item) == key->hash) {
			sc_locked_select(&locked, ref);
			sc_locked_unlink(&locked);
		}
	}
	sc_unlock(&locked);
}
