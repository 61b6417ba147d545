// SPDX-License-Identifier: GPL-2.0
/*
 * What a cache makes of its memory, with values of mixed sizes. The clock and the
 * cache's threads are stepped, so the same source always gives the same counts.
 */
#include <sys/stat.h>

#include "bench.h"

/* Values have from 32 bytes to 4 KiB, with as many in each octave. */
#define SHORTEST	32
#define OCTAVES		7

/* A load lasts this long by the cache's clock, which is many of the rebalancer's windows. */
#define LOAD_SECONDS	300

/* Requests between two turns of the maintainers. */
#define MAINTAIN_EVERY	256

/* Three times as many as fit. */
#define OVERFILL_PER_MB	3500

static u32 value_len(u64 number)
{
	static const hsiphash_key_t fixed;
	u32 hash = hsiphash(&number, sizeof(number), &fixed);
	u32 least = SHORTEST << hash % OCTAVES;

	return least + hash / OCTAVES % least;
}

/* Make @requests gets, with a set for each miss, and count the hits after @warm_up of them. */
static void run_load(u64 (*next_key)(void), u64 requests, u64 warm_up)
{
	u64 made, hits = 0, each_second = DIV_ROUND_UP(requests, LOAD_SECONDS);

	create_stepped_cache();
	for (made = 1; made <= requests; made++) {
		u64 number = next_key();

		if (hit(ITEM, number))
			hits += made > warm_up;
		else
			put(ITEM, number, value_len(number));
		if (made % MAINTAIN_EVERY == 0)
			maintain();
		if (made % each_second == 0) {
			pass_seconds(1);
			step_rebalancer(cache);
		}
	}
	printf("\"requests\": %llu, \"hits\": %llu, \"items\": %llu, \"shards\": %llu",
	       requests - warm_up, hits, figure("curr_items"), shard_count(cache));
}

static u64 next_new_key(void)
{
	static u64 last;

	return ++last;
}

void overfill(char **args)
{
	run_load(next_new_key, (u64)settings.memory_mb * OVERFILL_PER_MB, 0);
}

void hold_mixed(char **args)
{
	size_t held = capacity(number_from(args[0]), number_from(args[1]), number_from(args[2]));

	maintain();
	printf("\"held\": %zu, \"taken\": %llu", held,
	       figure("total_malloced") + figure("hash_bytes"));
}

static unsigned int key_bits;
static unsigned short zipf_state[3];

/*
 * Key K comes with a chance in proportion to 1/K: pick an octave, then a key in
 * it, and keep that with a chance of the octave's first key over K. The numbers
 * are not the shim's, since two builds may draw differently on those.
 */
static u64 next_zipf_key(void)
{
	for (;;) {
		u64 first = BIT_ULL((unsigned int)(erand48(zipf_state) * key_bits));
		u64 key = first + (u64)(erand48(zipf_state) * first);

		if (erand48(zipf_state) * key < first)
			return key;
	}
}

void zipf(char **args)
{
	u64 requests = number_from(args[1]);

	key_bits = min(number_from(args[0]), 32);
	run_load(next_zipf_key, requests, requests / 2);
}

static FILE *trace;

static u64 next_traced_key(void)
{
	__be32 key;

	require(fread(&key, sizeof(key), 1, trace) == 1, "cannot read the trace");
	return be32_to_cpu(key);
}

void replay(char **args)
{
	struct stat status;

	trace = fopen(args[0], "rb");
	require(trace && !fstat(fileno(trace), &status), "cannot open %s", args[0]);
	run_load(next_traced_key, status.st_size / sizeof(__be32), 0);
	fclose(trace);
}
