// SPDX-License-Identifier: GPL-2.0
/* Passes over a list of keys, by one client. */
#include <arpa/inet.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "commands.h"
#include "requests.h"
#include "timed/latency.h"

/* It may reorder and overwrite @keys. */
typedef void step_t(struct requests *batch, uint32_t *keys, unsigned int count);

static void store(struct requests *batch, uint32_t *keys, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		op_put_record(requests_add(batch, SEGCACHE_OP_SET, options.prefix, keys[i]), keys[i],
			      FIRST_VERSION);
	requests_run(batch);
}

/* Leave in @keys those that missed, and return their number. */
static unsigned int fetch(struct requests *batch, uint32_t *keys, unsigned int count)
{
	unsigned int misses = 0;

	for (unsigned int i = 0; i < count; i++)
		requests_add(batch, SEGCACHE_OP_GET, options.prefix, keys[i]);
	requests_run(batch);
	for (unsigned int i = 0; i < count; i++) {
		if (batch->ops[i].result.status)
			keys[misses++] = keys[i];
		else
			op_check_records(&batch->ops[i], keys[i]);
	}
	return misses;
}

static void read_keys(struct requests *batch, uint32_t *keys, unsigned int count)
{
	fetch(batch, keys, count);
}

static void look_aside(struct requests *batch, uint32_t *keys, unsigned int count)
{
	static uint64_t random;

	random = random ?: random_start(1);
	for (unsigned int i = 0; i < count; i++)
		keys[i] = random_key(&random);
	store(batch, keys, fetch(batch, keys, count));
}

/* Returns false if it was told to stop. */
static bool make_pass(struct requests *batch, step_t *step)
{
	uint32_t keys[REQUESTS_MAX];

	for (uint32_t done = 0; done < options.keys; done += options.batch) {
		unsigned int count = MIN(options.batch, options.keys - done);

		for (unsigned int i = 0; i < count; i++)
			keys[i] = options.first_key + done + i;
		step(batch, keys, count);
		if (!options.passes && next_order(options.rest) == EOF)
			return false;
	}
	return true;
}

static void sweep(step_t *step)
{
	struct requests *batch = requests_create(options.device, options.value_size_max);
	uint64_t began = now_ns();

	for (uint32_t pass = 0; !options.passes || pass < options.passes; pass++)
		if (!make_pass(batch, step))
			break;
	tally_print(began);
}

void command_set(void)
{
	sweep(store);
}

void command_get(void)
{
	sweep(read_keys);
}

void command_lookaside(void)
{
	sweep(look_aside);
}

/* The next batch of the trace, with only the first of each key, as client libraries have it. */
static unsigned int next_in_trace(uint32_t *keys)
{
	size_t size = fread(keys, 1, options.batch * sizeof(*keys), stdin);
	unsigned int kept = 0;

	if (ferror(stdin) || size % sizeof(*keys))
		errx(EXIT_FAILURE, "the trace is not a list of 32-bit keys");
	for (unsigned int i = 0; i < size / sizeof(*keys); i++) {
		unsigned int first = 0;

		keys[kept] = ntohl(keys[i]);
		while (keys[first] != keys[kept])
			first++;
		kept += first == kept;
	}
	return kept;
}

void command_replay(void)
{
	struct requests *batch = requests_create(options.device, options.value_size_max);
	uint32_t keys[REQUESTS_MAX];
	uint64_t began = now_ns();

	if (options.key_size < sizeof("4294967295") - 1)
		errx(EXIT_USAGE, "--key-size is too small for a trace");
	for (unsigned int count; (count = next_in_trace(keys));)
		store(batch, keys, fetch(batch, keys, count));
	tally_print(began);
}
