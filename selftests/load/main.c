// SPDX-License-Identifier: GPL-2.0
/* load WORKLOAD [NAME=VALUE...]: run it and print the tally as JSON. See lib/load.py. */

#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "load.h"

struct options options = { .prefix = "k", .count = 1, .size = 100, .batch = 64, .passes = 1 };

int next_order(int timeout_ms)
{
	struct pollfd input = { STDIN_FILENO, POLLIN };
	char order;

	if (poll(&input, 1, timeout_ms) <= 0)
		return 0;
	return read(STDIN_FILENO, &order, 1) == 1 ? order : EOF;
}

static void add_set(struct batch *batch, uint32_t key)
{
	struct segcache_op *op = batch_add(batch, SEGCACHE_OP_SET, options.prefix, key);

	op->value_len = record_write(op_value(op), key, 1);
}

static void set_keys(struct batch *batch, uint32_t first, unsigned int count)
{
	while (count--)
		add_set(batch, first++);
	batch_run(batch);
}

/* Run a batch of gets. Put the keys that missed in @missed, and return their number. */
static unsigned int run_gets(struct batch *batch, uint32_t *missed)
{
	unsigned int count = batch_run(batch), misses = 0, i;

	for (i = 0; i < count; i++) {
		if (!batch->ops[i].result.status)
			value_check(&batch->ops[i], batch->keys[i]);
		else
			missed[misses++] = batch->keys[i];
	}
	return misses;
}

static void get_keys(struct batch *batch, uint32_t first, unsigned int count)
{
	uint32_t missed[BATCH_MAX];

	while (count--)
		batch_add(batch, SEGCACHE_OP_GET, options.prefix, first++);
	run_gets(batch, missed);
}

static void look_aside(struct batch *batch, uint32_t first, unsigned int count)
{
	static uint64_t random;
	uint32_t missed[BATCH_MAX];

	random = random ?: test_seed();
	while (count--)
		batch_add(batch, SEGCACHE_OP_GET, options.prefix,
			  options.first + next_random(&random) % options.count);
	for (count = run_gets(batch, missed); count; count--)
		add_set(batch, missed[count - 1]);
	batch_run(batch);
}

static void sweep(void (*step)(struct batch *batch, uint32_t first, unsigned int count))
{
	struct batch *batch = batch_create(options.tcp, options.size_max);
	unsigned long pass, done;

	for (pass = 0; !options.passes || pass < options.passes; pass++) {
		for (done = 0; done < options.count; done += options.batch) {
			step(batch, options.first + done, MIN(options.batch, options.count - done));
			if (!options.passes && next_order(options.rest_ms) == EOF)
				return;
		}
	}
}

static void parse_option(char *word)
{
	static const struct {
		const char *name;
		unsigned long *value;
	} numbers[] = {
		{ "first", &options.first }, { "count", &options.count },
		{ "size", &options.size }, { "size_max", &options.size_max },
		{ "ttl", &options.ttl }, { "batch", &options.batch },
		{ "passes", &options.passes }, { "rest_ms", &options.rest_ms },
		{ "tcp", &options.tcp }, { "faults", &options.faults },
	};
	char *name = strsep(&word, "="), *end;
	unsigned int i;

	if (word && !strcmp(name, "prefix")) {
		options.prefix = word;
		return;
	}
	for (i = 0; word && i < sizeof(numbers) / sizeof(*numbers); i++) {
		if (strcmp(name, numbers[i].name))
			continue;
		*numbers[i].value = strtoul(word, &end, 10);
		if (end != word && !*end)
			return;
	}
	errx(2, "bad option %s", name);
}

static void print_tally(double seconds)
{
	printf("{\"requests\": %lu, \"hits\": %lu, \"misses\": %lu, \"stored\": %lu, ",
	       tally.requests, tally.hits, tally.misses, tally.stored);
	printf("\"refused\": %lu, \"disconnects\": %lu, \"increments\": %lu, \"swaps\": %lu, ",
	       tally.refused, tally.disconnects, tally.increments, tally.swaps);
	printf("\"slowest_batch_us\": %lu, \"seconds\": %f}\n", tally.slowest_batch_us, seconds);
}

int main(int argc, char **argv)
{
	double start = now_seconds();
	int i;

	if (argc < 2)
		errx(2, "usage: load set|get|lookaside|stress [NAME=VALUE...]");
	for (i = 2; i < argc; i++)
		parse_option(argv[i]);
	options.size_max = MAX(options.size, options.size_max);
	if (options.size < sizeof(struct record) || !options.count || !options.batch ||
	    options.batch > BATCH_MAX)
		errx(2, "size, count or batch is out of range");

	if (!strcmp(argv[1], "set"))
		sweep(set_keys);
	else if (!strcmp(argv[1], "get"))
		sweep(get_keys);
	else if (!strcmp(argv[1], "lookaside"))
		sweep(look_aside);
	else if (!strcmp(argv[1], "stress"))
		stress();
	else
		errx(2, "unknown workload %s", argv[1]);
	print_tally(now_seconds() - start);
	return 0;
}
