// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/sched.h>

#include "cache/cache.h"
#include "cache/ops/stream_open.h"
#include "cache/reclaim/alloc.h"

static void open_at_start(struct sc_stream *stream, struct sc_shard *shard, u32 head, u32 hash,
			  bool upload)
{
	*stream = (struct sc_stream) {
		.shard = shard,
		.remaining = sc_item_value_len(sc_chunk(&shard->slabs, head)),
		.head = head,
		.chunk = head,
		.hash = hash,
		.upload = upload,
	};
}

void sc_stream_pin(struct sc_locked *locked, struct sc_stream *stream)
{
	sc_item_chunked(locked->item)->pins++;
	open_at_start(stream, locked->shard, locked->ref, locked->hash, false);
}

/* All readers of an item pin the same chunks, so the first books it and the last refunds it. */
bool sc_stream_pin_for_client(struct sc_locked *locked, struct sc_stream *stream)
{
	struct sc_chunked *chunked = sc_item_chunked(locked->item);

	if (!chunked->booked &&
	    !sc_transit_enter(&locked->shard->all->transit, sc_item_size(locked->item), false))
		return false;
	chunked->booked = true;
	sc_stream_pin(locked, stream);
	return true;
}

enum sc_status sc_upload_create(const struct sc_blank *blank, struct sc_stream *upload)
{
	const struct sc_key *key = blank->key;
	struct sc_shard *shard = key->shard;
	u16 shape = sc_shape(key->len, blank->value_len, blank->flags, blank->own_cas);
	u32 size = sc_value_offset(key->len, shape) + blank->value_len;
	u32 charge = blank->for_client ? size : 0, ref;
	struct sc_item *item;

	if (charge && !sc_transit_enter(&shard->all->transit, charge, true))
		return SC_BUSY;
	ref = sc_alloc(shard, sc_class_for(&shard->slabs.classes, size), true);
	if (!ref) {
		if (charge)
			sc_transit_leave(&shard->all->transit, charge, true);
		return SC_NO_MEMORY;
	}

	item = sc_chunk(&shard->slabs, ref);
	sc_item_format(item, key->data, key->len, shape, blank->flags);
	if (sc_shape_is_chunked(shape))
		*sc_item_chunked(item) = (struct sc_chunked) { .value_len = blank->value_len };
	open_at_start(upload, shard, ref, key->hash, true);
	upload->charge = charge;
	return SC_OK;
}

void sc_stream_key(const struct sc_stream *stream, struct sc_key *key)
{
	const struct sc_item *item = sc_chunk(&stream->shard->slabs, stream->head);

	key->data = item->data;
	key->len = item->key_len;
	key->hash = stream->hash;
	key->shard = stream->shard;
}

void sc_upload_rewind(struct sc_stream *upload)
{
	upload->remaining = sc_item_value_len(sc_chunk(&upload->shard->slabs, upload->head));
	upload->chunk = upload->head;
	upload->offset = 0;
}

/* The room for the value in one of a stream's chunks. */
static struct kvec value_part(const struct sc_stream *stream, u32 ref)
{
	struct sc_item *chunk = sc_chunk(&stream->shard->slabs, ref);
	char *start = ref == stream->head ? sc_item_value(chunk) : chunk->data;
	u32 size = sc_class_of(&stream->shard->slabs, ref)->chunk_size;

	return (struct kvec) { .iov_base = start, .iov_len = (char *)chunk + size - start };
}

static u32 piece_after(const struct sc_stream *stream, u32 ref)
{
	struct sc_item *chunk = sc_chunk(&stream->shard->slabs, ref);

	return ref == stream->head ? sc_item_chunked(chunk)->first_piece : chunk->next_piece;
}

/* Pieces are taken as the value arrives, so announcing one takes only a single chunk. */
static u32 add_piece(struct sc_stream *upload, u32 last)
{
	struct sc_shard *shard = upload->shard;
	u32 ref = sc_alloc(shard, sc_class_of(&shard->slabs, upload->head), false);
	struct sc_item *piece, *before = sc_chunk(&shard->slabs, last);

	if (!ref)
		return 0;
	piece = sc_chunk(&shard->slabs, ref);
	piece->prev_piece = last == upload->head ? 0 : last;
	piece->next_piece = 0;
	WRITE_ONCE(piece->owner, upload->head);
	WRITE_ONCE(piece->owner_hash, upload->hash);
	/* Pairs with lock_owner(): a chunk that looks like a piece names its owner. */
	smp_store_release(&piece->state, SC_CHUNK_PIECE);

	if (last == upload->head)
		sc_item_chunked(before)->first_piece = ref;
	else
		before->next_piece = ref;
	return ref;
}

unsigned int sc_stream_window(struct sc_stream *stream, struct kvec *vec, unsigned int max)
{
	u32 ref = stream->chunk, offset = stream->offset, left = stream->remaining;
	const atomic_t *emptied = &stream->shard->all->emptied;
	int emptied_before = stream->upload ? atomic_read(emptied) : 0;
	unsigned int used = 0;

	while (left && used < max) {
		struct kvec part = value_part(stream, ref);

		if (offset == part.iov_len) {
			/* Emptying a page takes long, and others may be waiting for this CPU. */
			if (stream->upload && used && atomic_read(emptied) != emptied_before)
				break;
			ref = piece_after(stream, ref) ?: add_piece(stream, ref);
			if (!ref)
				break;
			offset = 0;
			continue;
		}
		vec[used].iov_base = (char *)part.iov_base + offset;
		vec[used].iov_len = min_t(size_t, part.iov_len - offset, left);
		left -= vec[used++].iov_len;
		offset = part.iov_len;
	}
	return used;
}

void sc_stream_advance(struct sc_stream *stream, size_t bytes)
{
	stream->remaining -= bytes;
	for (;;) {
		size_t here = value_part(stream, stream->chunk).iov_len - stream->offset;

		if (bytes <= here)
			break;
		bytes -= here;
		stream->chunk = piece_after(stream, stream->chunk);
		stream->offset = 0;
	}
	stream->offset += bytes;
}

size_t sc_stream_write(struct sc_stream *upload, const void *data, size_t len)
{
	size_t done = 0;
	struct kvec part;

	while (done < len && sc_stream_window(upload, &part, 1)) {
		size_t bytes = min(part.iov_len, len - done);

		memcpy(part.iov_base, (const char *)data + done, bytes);
		sc_stream_advance(upload, bytes);
		done += bytes;
		cond_resched();
	}
	return done;
}

void sc_stream_read(struct sc_stream *stream, void *data, size_t len)
{
	size_t done = 0;
	struct kvec part;

	while (done < len && sc_stream_window(stream, &part, 1)) {
		size_t bytes = min(part.iov_len, len - done);

		memcpy((char *)data + done, part.iov_base, bytes);
		sc_stream_advance(stream, bytes);
		done += bytes;
	}
}

static void forget(struct sc_stream *stream)
{
	if (stream->charge)
		sc_transit_leave(&stream->shard->all->transit, stream->charge, true);
	*stream = (struct sc_stream) {};
}

u32 sc_upload_finish(struct sc_stream *upload)
{
	u32 head = upload->head;

	forget(upload);
	return head;
}

/* Returns whether the item was removed meanwhile, and this was its last reader. */
static bool unpin(struct sc_stream *stream)
{
	struct sc_item *item = sc_chunk(&stream->shard->slabs, stream->head);
	struct sc_chunked *chunked = sc_item_chunked(item);
	struct sc_locked locked;
	bool orphan;

	sc_lock_stripe(&locked, stream->shard, stream->hash, 0);
	if (!--chunked->pins && chunked->booked) {
		chunked->booked = false;
		sc_transit_leave(&stream->shard->all->transit, sc_item_size(item), false);
	}
	orphan = !chunked->pins && sc_chunk_kind(item) == SC_CHUNK_HELD;
	sc_unlock(&locked);
	return orphan;
}

void sc_stream_close(struct sc_stream *stream)
{
	if (!sc_stream_is_open(stream))
		return;
	if (stream->upload || unpin(stream))
		sc_slab_free_item(&stream->shard->slabs, stream->head);
	forget(stream);
}

enum sc_demand sc_take_demand(struct sc_cache *cache)
{
	struct sc_transit *transit = &cache->shards.transit;
	enum sc_demand demand = SC_NO_DEMAND;

	if (READ_ONCE(transit->wanted)) {
		WRITE_ONCE(transit->wanted, false);
		demand = SC_DEMAND_OF_REQUESTS;
	}
	if (READ_ONCE(transit->wanted_by_host)) {
		WRITE_ONCE(transit->wanted_by_host, false);
		demand = SC_DEMAND_OF_HOST;
	}
	return demand;
}
