/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A value that is read or written in place, a part at a time and under no lock.
 * An open stream pins its chunks, so its owner must bound how long it is open.
 */
#ifndef SC_OPS_STREAM_H
#define SC_OPS_STREAM_H

#include <linux/types.h>
#include <linux/uio.h>

struct sc_cache;
struct sc_shard;

/**
 * struct sc_stream - an upload or a pinned value; all zeroes before its first use
 * @shard: its shard, or NULL when closed
 * @remaining: bytes still to read or write
 * @head: the item's first chunk
 * @chunk: the chunk at the current position
 * @offset: the position within that chunk's part of the value
 * @hash: of the item's key
 * @charge: bytes that an upload has booked; a read's are booked by its item
 * @upload: the item is being written, and is in no index or list
 *
 * Only @remaining and @upload are for the owner to look at.
 */
struct sc_stream {
	struct sc_shard *shard;
	u32 remaining;
	u32 head;
	u32 chunk;
	u32 offset;
	u32 hash;
	u32 charge;
	bool upload;
};

static inline bool sc_stream_is_open(const struct sc_stream *stream)
{
	return stream->shard;
}

/**
 * sc_stream_window() - describe the next bytes to read or write
 * @stream: an open stream
 * @vec: filled with one entry a chunk
 * @max: entries in @vec
 *
 * An upload takes its chunks here, so for an upload this may sleep and evict. Its window
 * ends early after a chunk for which a page had to be emptied.
 *
 * Return: entries used. 0 with bytes remaining means an upload found no memory:
 * drop the rest of the value, and let sc_upload_commit() report it.
 */
unsigned int sc_stream_window(struct sc_stream *stream, struct kvec *vec, unsigned int max);

/**
 * sc_stream_advance() - move past bytes that have been read or written
 * @stream: an open stream
 * @bytes: no more than the last window held
 */
void sc_stream_advance(struct sc_stream *stream, size_t bytes);

/**
 * sc_stream_write() - copy bytes into an upload; may sleep
 * @upload: an open upload
 * @data: the bytes
 * @len: no more than remain
 *
 * Return: bytes copied, which is less than @len only if memory ran out.
 */
size_t sc_stream_write(struct sc_stream *upload, const void *data, size_t len);

/**
 * sc_stream_read() - copy bytes out of a pinned value
 * @stream: an open stream
 * @data: where to
 * @len: no more than remain
 */
void sc_stream_read(struct sc_stream *stream, void *data, size_t len);

/**
 * sc_stream_close() - unpin a value or abandon an upload; never sleeps
 * @stream: open or closed
 */
void sc_stream_close(struct sc_stream *stream);

/* Who has had to wait for what open streams hold. */
enum sc_demand { SC_NO_DEMAND, SC_DEMAND_OF_REQUESTS, SC_DEMAND_OF_HOST };

/* The most urgent since the last call. Whoever still waits says so again within a second. */
enum sc_demand sc_take_demand(struct sc_cache *cache);

#endif
