/* SPDX-License-Identifier: GPL-2.0 */
/* The cache's own side of streams: opening them, and finishing an upload. */
#ifndef SC_OPS_STREAM_OPEN_H
#define SC_OPS_STREAM_OPEN_H

#include "cache/ops.h"
#include "cache/ops/stream.h"
#include "cache/shard/locked.h"

/* Open the locked item, which is chunked, for the cache's own brief use. */
void sc_stream_pin(struct sc_locked *locked, struct sc_stream *stream);

/* Open it for as long as a client takes. False if clients hold too much already. */
bool sc_stream_pin_for_client(struct sc_locked *locked, struct sc_stream *stream);

/**
 * struct sc_blank - an item whose value is still to be written
 * @key: its key
 * @value_len: the length of its value, which need not make it chunked
 * @flags: the client's flags
 * @own_cas: it will have a CAS of its own
 * @for_client: a client decides how long the writing takes
 */
struct sc_blank {
	const struct sc_key *key;
	u32 value_len;
	u32 flags;
	bool own_cas;
	bool for_client;
};

/* Open an upload; may sleep. Returns SC_OK, SC_NO_MEMORY or, for a client, SC_BUSY. */
enum sc_status sc_upload_create(const struct sc_blank *blank, struct sc_stream *upload);

/* The key of an open stream. It points into the item. */
void sc_stream_key(const struct sc_stream *stream, struct sc_key *key);

/* Go back to the start of a full upload, to read it. */
void sc_upload_rewind(struct sc_stream *upload);

/* Close a full upload and return its item, which is the caller's to link. */
u32 sc_upload_finish(struct sc_stream *upload);

#endif
