/* SPDX-License-Identifier: GPL-2.0 */
/* Requests in the device's format, whichever way they travel, and the tally of their outcomes. */
#ifndef SEGLOAD_CHECKED_REQUESTS_H
#define SEGLOAD_CHECKED_REQUESTS_H

#include <stdatomic.h>

#include "data.h"
#include "options.h"
#include "uapi/segcache.h"

/* Of all threads. A request is refused if it fails for want of memory. */
struct tally {
	atomic_ulong requests, hits, misses, stored, refused, disconnects;
	atomic_ulong increments, swaps;
	atomic_ulong slowest_batch_us;
};

extern struct tally tally;

/* Print it as JSON, with the seconds since @began_ns. */
void tally_print(uint64_t began_ns);

/* Raise @level to at least @value. */
static inline void raise_to(atomic_ulong *level, unsigned long value)
{
	unsigned long seen = *level;

	while (seen < value && !atomic_compare_exchange_weak(level, &seen, value))
		;
}

struct requests {
	int device;
	struct text_link *link;
	unsigned int count;
	size_t value_room;
	char *values;
	uint32_t keys[REQUESTS_MAX];
	char names[REQUESTS_MAX][PREFIX_MAX + KEY_SIZE_MAX + 1];
	struct segcache_op ops[REQUESTS_MAX];
};

static inline char *op_key(const struct segcache_op *op)
{
	return (char *)(uintptr_t)op->key;
}

static inline char *op_value(const struct segcache_op *op)
{
	return (char *)(uintptr_t)op->value;
}

struct requests *requests_create(bool by_device, size_t value_room);

/* Add a request for the key @prefix@key, with the whole of its buffer as the value. */
struct segcache_op *requests_add(struct requests *batch, int opcode, const char *prefix,
				 uint32_t key);

/* Run and tally the requests, empty the batch, and return how many results it now holds. */
unsigned int requests_run(struct requests *batch);

/* Make a record the value of a store. */
void op_put_record(struct segcache_op *op, uint32_t key, uint32_t version);

/* Return the newest version in what a GET found. Exit unless it is whole records of @key. */
uint32_t op_check_records(const struct segcache_op *op, uint32_t key);

/* Wait up to @timeout_ms for a byte of standard input. Returns it, 0 for none, or EOF. */
int next_order(int timeout_ms);

#endif
