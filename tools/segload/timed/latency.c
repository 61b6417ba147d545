// SPDX-License-Identifier: GPL-2.0
#include <time.h>

#include "latency.h"

#define STEPS	(1 << LATENCY_STEP_BITS)

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

/* A bucket is a small floating-point number: a shift, and the leading bits that it leaves. */
static unsigned int bucket_of(uint64_t ns)
{
	unsigned int shift = 63 - __builtin_clzll(ns | STEPS) - LATENCY_STEP_BITS;

	return shift * STEPS + (ns >> shift);
}

static uint64_t bucket_top(unsigned int bucket)
{
	unsigned int shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

	return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

void latency_add(struct latency *latency, uint64_t ns)
{
	latency->buckets[bucket_of(ns)]++;
	latency->samples++;
}

void latency_merge(struct latency *into, const struct latency *from)
{
	for (unsigned int i = 0; i < LATENCY_BUCKETS; i++)
		into->buckets[i] += from->buckets[i];
	into->samples += from->samples;
}

uint64_t latency_quantile(const struct latency *latency, unsigned int per_mille)
{
	uint64_t rank = (latency->samples * per_mille + 999) / 1000;
	uint64_t seen = latency->buckets[0];
	unsigned int bucket = 0;

	while (seen < rank)
		seen += latency->buckets[++bucket];
	return bucket_top(bucket);
}
