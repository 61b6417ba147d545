// SPDX-License-Identifier: GPL-2.0
/* Timed gets through /dev/segcache: one ioctl a key, or a batch for --multiget. */
#include <err.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include "commands.h"
#include "data.h"
#include "options.h"
#include "uapi/segcache.h"
#include "window.h"

/* Reading the clock costs a good part of a call, so only one call in this many is timed. */
#define TIMING_INTERVAL	16

/* Between the buffers of different threads, so that they share no cache line. */
#define PADDING		128

struct reader {
	int fd;
	struct segcache_batch batch;
	struct segcache_op ops[BATCH_KEYS_MAX];
	uint32_t keys[BATCH_KEYS_MAX];
};

static char *pointer(uint64_t address)
{
	return (char *)(uintptr_t)address;
}

static void reader_init(struct reader *reader)
{
	size_t stride = options.key_size + options.value_size;
	char *room = allocate(options.multiget * stride + PADDING, 1);

	reader->fd = open(SEGCACHE_DEVICE, O_RDONLY);
	if (reader->fd < 0)
		err(EXIT_FAILURE, "cannot open " SEGCACHE_DEVICE);
	reader->batch = (struct segcache_batch) {
		.ops = (uintptr_t)reader->ops,
		.count = options.multiget,
		.op_size = sizeof(*reader->ops),
	};
	for (unsigned int i = 0; i < options.multiget; i++, room += stride) {
		reader->ops[i] = (struct segcache_op) {
			.opcode = SEGCACHE_OP_GET,
			.key = (uintptr_t)room,
			.key_len = options.key_size,
			.value = (uintptr_t)room + options.key_size,
			.value_len = options.value_size,
		};
	}
}

static void prepare(struct segcache_op *op, uint32_t key)
{
	put_key(pointer(op->key), key);

	/* What the last get left must not pass for an answer, even if the key is the same. */
	op->result.value_len = ~options.value_size;
	if (options.value_size)
		*pointer(op->value) = ~*value_of(key);
}

static void check(const struct segcache_op *op, uint32_t key)
{
	if (op->result.status)
		errx(EXIT_FAILURE, "cannot get key %u: %s", key, strerror(-op->result.status));
	if (op->result.value_len != options.value_size ||
	    memcmp(pointer(op->value), value_of(key), options.value_size))
		errx(EXIT_FAILURE, "wrong reply: the value of key %u differs", key);
}

static void read_once(struct worker *worker, struct reader *reader)
{
	int result;

	for (unsigned int i = 0; i < options.multiget; i++) {
		reader->keys[i] = random_key(&worker->random);
		prepare(&reader->ops[i], reader->keys[i]);
	}
	if (options.multiget == 1)
		result = ioctl(reader->fd, SEGCACHE_IOC_GET, reader->ops);
	else
		result = ioctl(reader->fd, SEGCACHE_IOC_BATCH, &reader->batch);
	if (result < 0)
		err(EXIT_FAILURE, "cannot get");
	for (unsigned int i = 0; i < options.multiget; i++)
		check(&reader->ops[i], reader->keys[i]);
}

static void work(struct worker *worker)
{
	struct reader reader;

	reader_init(&reader);
	window_ready();
	while (!window_is_over()) {
		uint64_t started = now_ns(), took;

		read_once(worker, &reader);
		took = now_ns() - started;
		for (unsigned int i = 1; i < TIMING_INTERVAL; i++)
			read_once(worker, &reader);
		if (window_is_open()) {
			worker->requests += TIMING_INTERVAL * options.multiget;
			latency_add(&worker->latency, took);
		}
	}
}

void command_device(void)
{
	window_measure(work, WORKER_THREAD);
}
