/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory for bytes in transit. A connection borrows a scratch area for one turn.
 * Only what is left when the turn ends moves to a buffer of its own, which is
 * charged to conn_memory_mb.
 */
#ifndef SC_NET_CONN_BUFFER_H
#define SC_NET_CONN_BUFFER_H

#include <linux/sizes.h>
#include <linux/types.h>

struct sc_scratch_slot;
struct sc_server;

/**
 * struct sc_scratch - a scratch area
 * @in: for requests
 * @out: for replies
 * @slot: where it goes back to
 */
struct sc_scratch {
	char in[SZ_32K];
	char out[SZ_64K];
	struct sc_scratch_slot *slot;
};

/**
 * struct sc_buffer - bytes that wait to be parsed or sent; all zeroes when unused
 * @data: the memory
 * @start: the first byte that waits
 * @end: the byte after the last
 * @size: of @data
 * @owned: @data is allocated and charged, rather than part of a scratch area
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

/* How full the budget may be after a charge, in quarters: the less needed, the lower. */
enum sc_budget_share {
	SC_SHARE_SEND_QUEUE = 2,
	SC_SHARE_LONG_LINE = 3,
	SC_SHARE_ALL = 4,
};

/* conn_memory_mb in bytes. */
unsigned long sc_budget_limit(const struct sc_server *server);

/* Book @bytes if they fit in @share. */
bool sc_budget_charge(struct sc_server *server, u32 bytes, enum sc_budget_share share);

/* Give back what sc_budget_charge() booked. */
void sc_budget_refund(struct sc_server *server, u32 bytes);

/* Whether connections should work in small steps, so that less can be left over. */
bool sc_budget_is_tight(const struct sc_server *server);

/*
 * Move the bytes to a new buffer of at least @size; may sleep. They stay in place
 * after -ENOSPC, if @share is full, or -ENOMEM, if the kernel has no memory free.
 */
int sc_buffer_own(struct sc_server *server, struct sc_buffer *buffer, u32 size,
		  enum sc_budget_share share);

/* Move the bytes, which must fit, to the start of @scratch. Sleeps only if @buffer is owned. */
void sc_buffer_borrow(struct sc_server *server, struct sc_buffer *buffer, char *scratch, u32 size);

/* Drop the bytes. Sleeps only if @buffer is owned. */
void sc_buffer_clear(struct sc_server *server, struct sc_buffer *buffer);

/* Take this CPU's first scratch area, or return NULL if it is in use. For any context. */
struct sc_scratch *sc_scratch_try_get(struct sc_server *server);

/* The same, but one of the next two will do. */
struct sc_scratch *sc_scratch_try_spare(struct sc_server *server);

/* Take any of them, and allocate it if it was never used. NULL means: try again later. */
struct sc_scratch *sc_scratch_get(struct sc_server *server);

/* Give a scratch area back, on any CPU. */
void sc_scratch_put(struct sc_scratch *scratch);

/* Set up and tear down the scratch areas. The first returns 0 or -ENOMEM. */
int sc_scratch_init(struct sc_server *server);
void sc_scratch_destroy(struct sc_server *server);

#endif
