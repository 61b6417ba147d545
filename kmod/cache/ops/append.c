// SPDX-License-Identifier: GPL-2.0
/*
 * Append and prepend, when the result is too long to copy under a spinlock. The
 * new item is built from a snapshot of the old, and linked only if that is still
 * the key's item.
 */
#include "cache/ops/store.h"

/* Appends take turns, so only a stream of other writes to the key can use these up. */
#define SC_APPEND_TRIES	16

/**
 * struct sc_source - bytes to copy
 * @stream: where they are, if it is not NULL and is open
 * @data: where they are otherwise
 * @len: their number
 */
struct sc_source {
	struct sc_stream *stream;
	const void *data;
	u32 len;
};

/**
 * struct sc_snapshot - the old item
 * @serial: its serial, or 0 if there is none
 * @flags: the flags of the new item
 * @pin: the pin on it, if it is chunked
 * @value: its value
 */
struct sc_snapshot {
	u64 serial;
	u32 flags;
	struct sc_stream pin;
	struct sc_source value;
};

static enum sc_status take_snapshot(const struct sc_key *key, const struct sc_store *store,
				    struct sc_snapshot *old)
{
	enum sc_status status;
	struct sc_draft draft;
	struct sc_item *item;
	struct sc_txn txn;

	sc_txn_init(&txn, key, false);
	sc_txn_begin(&txn);
	item = txn.locked.item;
	status = sc_store_decide(&txn, store, &draft);
	*old = (struct sc_snapshot) {
		.flags = draft.flags,
		.value = { .stream = &old->pin, .data = key->shard->append_scratch },
	};
	if (status == SC_OK && item) {
		/* Or making room for the copy could evict the original. */
		WRITE_ONCE(key->shard->spared, key->hash);
		old->serial = item->serial;
		old->value.len = sc_item_value_len(item);
		if (sc_item_is_chunked(item))
			sc_stream_pin(&txn.locked, &old->pin);
		else
			memcpy(key->shard->append_scratch, sc_item_value(item), old->value.len);
	}
	sc_txn_end(&txn, &status);
	return status;
}

static bool copy_from(struct sc_stream *to, const struct sc_source *source)
{
	struct kvec part;

	if (!source->stream || !sc_stream_is_open(source->stream))
		return sc_stream_write(to, source->data, source->len) == source->len;
	while (sc_stream_window(source->stream, &part, 1)) {
		if (sc_stream_write(to, part.iov_base, part.iov_len) != part.iov_len)
			return false;
		sc_stream_advance(source->stream, part.iov_len);
	}
	return true;
}

static enum sc_status build(const struct sc_key *key, const struct sc_store *store,
			    const struct sc_snapshot *old, const struct sc_source *extra,
			    struct sc_stream *joined)
{
	bool append = store->mode == SC_APPEND;
	struct sc_blank blank = {
		.key = key,
		.value_len = old->value.len + extra->len,
		.flags = old->flags,
		.own_cas = store->new_cas,
	};
	enum sc_status status = sc_upload_create(&blank, joined);

	if (status != SC_OK)
		return status;
	if (extra->stream)
		sc_upload_rewind(extra->stream);
	if (copy_from(joined, append ? &old->value : extra) &&
	    copy_from(joined, append ? extra : &old->value))
		return SC_OK;
	return SC_NO_MEMORY;
}

/* Returns SC_BUSY if the key's item is no longer the one in the snapshot. */
static enum sc_status link_if_unchanged(const struct sc_key *key, struct sc_store *store,
					u64 serial, struct sc_stream *joined)
{
	enum sc_status status;
	struct sc_draft draft;
	struct sc_txn txn;

	sc_txn_init(&txn, key, false);
	sc_txn_begin(&txn);
	status = sc_store_decide(&txn, store, &draft);
	if (status == SC_OK && serial != (txn.locked.item ? txn.locked.item->serial : 0))
		status = SC_BUSY;
	if (status == SC_OK) {
		sc_txn_put_held(&txn, sc_upload_finish(joined), &draft);
		sc_store_report(&txn, store);
	}
	sc_txn_end(&txn, &status);
	return status;
}

noinline enum sc_status sc_append(const struct sc_key *key, struct sc_store *store,
				  struct sc_stream *upload)
{
	const struct sc_source extra = { upload, store->value, store->value_len };
	unsigned int tries = SC_APPEND_TRIES;
	enum sc_status status;

	mutex_lock(&key->shard->append_lock);
	do {
		struct sc_stream joined = {};
		struct sc_snapshot old;

		status = take_snapshot(key, store, &old);
		if (status == SC_OK)
			status = build(key, store, &old, &extra, &joined);
		sc_stream_close(&old.pin);
		if (status == SC_OK)
			status = link_if_unchanged(key, store, old.serial, &joined);
		WRITE_ONCE(key->shard->spared, 0);
		sc_stream_close(&joined);
	} while (status == SC_BUSY && --tries);
	mutex_unlock(&key->shard->append_lock);

	return status == SC_BUSY ? SC_NO_MEMORY : status;
}
