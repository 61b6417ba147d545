/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Moving a whole cache out and in, as the records of uapi/segcache_bulk.h.
 * Everything here may sleep.
 */
#ifndef SC_OPS_BULK_H
#define SC_OPS_BULK_H

#include "cache/ops.h"
#include "cache/ops/stream.h"
#include "uapi/segcache_bulk.h"

/* The longest record that is handled in one piece. An item of one chunk never needs more. */
#define SC_RECORD_MAX		SC_CHUNK_MAX

/* The size of the buffer that sc_export() fills. */
#define SC_EXPORT_BUFFER	(2 * SC_RECORD_MAX)

void sc_outline(struct sc_cache *cache, struct segcache_outline *outline);

/**
 * struct sc_export - a walk of the pages that copies the live items out
 * @position: as in struct segcache_export; any number is safe
 * @dead: as there
 * @skip: as there
 * @no_values: leave the values out
 * @drain: remove the items, and give back the pages that this empties
 * @room: the size of the records that the caller can still take; it is lowered
 * @buffer: SC_EXPORT_BUFFER bytes
 * @used: out: the bytes in it
 * @value: out: if it is open, the value and the padding of the last record are not
 *	in @buffer. The caller reads the one from here, and closes it.
 * @needed: out: if not 0, the size of the next record, which exceeds @room
 */
struct sc_export {
	u64 position;
	u64 dead;
	u32 skip;
	bool no_values;
	bool drain;
	u32 room;
	char *buffer;
	u32 used;
	struct sc_stream value;
	u32 needed;
};

/* Refill the buffer, with bounded work. Returns 0, or -EINTR if the caller is being killed. */
int sc_export(struct sc_cache *cache, struct sc_export *export);

/* Do what struct segcache_prepare says, but for the flush. Returns 0, -ERANGE or -EINTR. */
int sc_restore_prepare(struct sc_cache *cache, u64 cas, u64 items);

/**
 * sc_restore() - store the whole records at the start of a buffer
 * @cache: the cache
 * @records: the buffer, aligned as a record
 * @size: its size
 * @restore: its CAS and its counts are kept up
 *
 * Return: the size of those records; -EINVAL or -ERANGE as struct segcache_restore says.
 */
int sc_restore(struct sc_cache *cache, const void *records, u32 size,
	       struct segcache_restore *restore);

/**
 * sc_restore_open() - start on a record that is longer than SC_RECORD_MAX
 * @cache: the cache
 * @record: the record with its key, which sc_restore() has seen and not refused
 * @restore: as for sc_restore()
 * @upload: a closed stream. It stays closed if the record is skipped. Otherwise the
 *	caller fills it and calls sc_restore_commit(), or gives up with sc_stream_close().
 *
 * Return: 0 or -ERANGE.
 */
int sc_restore_open(struct sc_cache *cache, const struct segcache_record *record,
		    struct segcache_restore *restore, struct sc_stream *upload);

/* Store that upload and close it. */
void sc_restore_commit(struct sc_cache *cache, const struct segcache_record *record,
		       struct segcache_restore *restore, struct sc_stream *upload);

#endif
