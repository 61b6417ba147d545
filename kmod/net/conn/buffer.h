/* SPDX-License-Identifier: GPL-2.0 */
/* Bytes that wait to be parsed or sent: in a scratch area, or in memory of their own. */
#ifndef SC_NET_CONN_BUFFER_H
#define SC_NET_CONN_BUFFER_H

#include "cache/cache.h"

/**
 * struct sc_buffer - such bytes; all zeroes when unused
 * @data: the memory
 * @start: the first byte that waits
 * @end: the byte after the last
 * @size: of @data
 * @owned: @data is allocated, and counts in conn_buffer_bytes
 */
struct sc_buffer {
	char *data;
	u32 start;
	u32 end;
	u32 size;
	bool owned;
};

static inline u32 sc_buffer_len(const struct sc_buffer *buffer)
{
	return buffer->end - buffer->start;
}

static inline u32 sc_buffer_charge(const struct sc_buffer *buffer)
{
	return buffer->owned ? buffer->size : 0;
}

/* Whether conn_buffer_bytes, less the caller's @own, has reached 3/4 of conn_memory_mb. */
static inline bool sc_buffers_are_full(struct sc_cache *cache, u32 own)
{
	long others = atomic_long_read(sc_gauge(cache, conn_buffer_bytes)) - own;

	return others >= (long)sc_setting(cache, conn_memory_mb) * (SZ_1M / 4 * 3);
}

/* Move the bytes to a new buffer of at least @size; may sleep. False if the host has no memory. */
bool sc_buffer_own(struct sc_cache *cache, struct sc_buffer *buffer, u32 size);

/* Move the bytes, which must fit, to the start of @scratch. Sleeps only if @buffer is owned. */
void sc_buffer_borrow(struct sc_cache *cache, struct sc_buffer *buffer, char *scratch, u32 size);

/* Drop the bytes. Sleeps only if @buffer is owned. */
void sc_buffer_clear(struct sc_cache *cache, struct sc_buffer *buffer);

#endif
