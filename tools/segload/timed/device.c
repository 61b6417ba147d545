// SPDX-License-Identifier: GPL-2.0
/*
 * Timed gets through libsegcache: one call a key, or a batch for --multiget. A batch is built
 * once, and only the bytes of its keys change.
 */
#include <err.h>
#include <stdlib.h>

#include "commands.h"
#include "data.h"
#include "libsegcache.h"
#include "options.h"
#include "window.h"

/* Reading the clock costs a good part of a call, so only one call in this many is timed. */
#define TIMING_INTERVAL	16

/* Between the buffers of different threads, so that they share no cache line. */
#define PADDING		128

struct reader {
	uint32_t keys[BATCH_KEYS_MAX];
	char *names;

	struct segcache *cache;
	struct segcache_queue *queue;
	struct segcache_item item;
};

static char *name_of(const struct reader *reader, unsigned int index)
{
	return reader->names + index * options.key_size;
}

static void choose_keys(struct worker *worker, struct reader *reader)
{
	for (unsigned int i = 0; i < options.multiget; i++) {
		reader->keys[i] = random_key(&worker->random);
		put_key(name_of(reader, i), reader->keys[i]);
	}
}

static int must(int result)
{
	if (result < 0)
		errx(EXIT_FAILURE, "cannot get: %s", segcache_strerror(result));
	return result;
}

static inline void check(char *value, size_t len, uint32_t key)
{
	if (len != options.value_size || !is_record(value, key, FIRST_VERSION, len))
		errx(EXIT_FAILURE, "wrong reply: the value of key %u differs", key);

	/* This must not pass for the next answer, even if the key is the same. */
	*value = ~*value;
}

static void open_reader(struct reader *reader)
{
	must(segcache_open(&reader->cache, SEGCACHE_OPEN_READ_ONLY));
	reader->queue = segcache_queue_new();
	if (!reader->queue)
		err(EXIT_FAILURE, "cannot make a queue");
	for (unsigned int i = 0; i < options.multiget; i++) {
		const struct segcache_request get = {
			.verb = SEGCACHE_GET,
			.key = name_of(reader, i),
			.key_len = options.key_size,
		};

		must(segcache_queue_add(reader->queue, &get));
	}
}

static void read_keys(struct reader *reader)
{
	const struct segcache_item *item = &reader->item;

	if (options.multiget == 1) {
		must(segcache_get(reader->cache, reader->names, options.key_size, &reader->item));
		check(item->value, item->value_len, reader->keys[0]);
		return;
	}
	must(segcache_queue_run(reader->cache, reader->queue));
	for (unsigned int i = 0; i < options.multiget; i++) {
		must(segcache_queue_result(reader->queue, i, &item));
		check(item->value, item->value_len, reader->keys[i]);
	}
}

static void work(struct worker *worker)
{
	struct reader *reader = allocate(1, sizeof(*reader) + PADDING);

	reader->names = allocate(options.multiget * options.key_size + PADDING, 1);
	open_reader(reader);
	window_ready();
	while (!window_is_over()) {
		uint64_t started = now_ns(), took = 0;

		for (unsigned int i = 0; i < TIMING_INTERVAL; i++) {
			choose_keys(worker, reader);
			read_keys(reader);
			if (!i)
				took = now_ns() - started;
		}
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
