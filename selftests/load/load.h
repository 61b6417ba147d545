/* SPDX-License-Identifier: GPL-2.0 */
/* A load for the suites in a guest, which checks every byte that it reads. */
#ifndef SEGCACHE_LOAD_H
#define SEGCACHE_LOAD_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "lib/testlib.h"
#include "uapi/segcache.h"

#define TCP_PORT	11211
#define BATCH_MAX	256
#define KEY_SIZE	64

/* See lib/load.py for what these mean. */
struct options {
	const char *prefix;
	unsigned long first, count;
	unsigned long size, size_max;
	unsigned long ttl, batch, passes, rest_ms;
	unsigned long tcp, faults;
};

extern struct options options;

/* Of all threads. A request is refused if it fails for want of memory. */
struct tally {
	atomic_ulong requests, hits, misses, stored, refused, disconnects;
	atomic_ulong increments, swaps;
	atomic_ulong slowest_batch_us;
};

extern struct tally tally;

/* Raise @level to at least @value. */
static inline void raise_to(atomic_ulong *level, unsigned long value)
{
	unsigned long seen = *level;

	while (seen < value && !atomic_compare_exchange_weak(level, &seen, value))
		;
}

/* Wait up to @timeout_ms for a byte of standard input. Returns it, 0 for none, or EOF. */
int next_order(int timeout_ms);

/* value.c */

/* A value is one record, and one more for each append or prepend. */
struct record {
	uint32_t key;
	uint32_t version;
	uint32_t size;
} __attribute__((packed));

uint64_t next_random(uint64_t *state);

/* A size within the options, the same for each key and version. Each octave is as likely. */
uint32_t record_size(uint32_t key, uint32_t version);

/* Write a record and return its size. */
uint32_t record_write(void *buffer, uint32_t key, uint32_t version);

/* Return the newest version in what a GET found. Exit unless it is whole records of @key. */
uint32_t value_check(const struct segcache_op *op, uint32_t key);

/* batch.c */

struct connection;

/* Requests in the device's format, whichever way they travel. */
struct batch {
	int device;
	struct connection *connection;
	unsigned int count;
	size_t value_room;
	char *values;
	uint32_t keys[BATCH_MAX];
	char names[BATCH_MAX][KEY_SIZE];
	struct segcache_op ops[BATCH_MAX];
};

static inline char *op_key(const struct segcache_op *op)
{
	return (char *)(uintptr_t)op->key;
}

static inline char *op_value(const struct segcache_op *op)
{
	return (char *)(uintptr_t)op->value;
}

/* Zeroed memory, or exit. */
void *allocate(size_t size);

struct batch *batch_create(bool tcp, size_t value_room);

/* Add a request for the key @prefix@key, with the whole of its buffer as the value. */
struct segcache_op *batch_add(struct batch *batch, int opcode, const char *prefix, uint32_t key);

/* Run and tally the requests, empty the batch, and return how many results it now holds. */
unsigned int batch_run(struct batch *batch);

/* tcp.c */

struct connection *tcp_create(void);

/* Run @ops in one pipeline. Those that a lost connection leaves unanswered get -ECONNRESET. */
void tcp_run(struct connection *connection, struct segcache_op *ops, unsigned int count);

/* stress.c */

void stress(void);

#endif
