/* SPDX-License-Identifier: GPL-2.0 */
/* A histogram of nanoseconds, with buckets at most 1/64 of their value wide. */
#ifndef SEGLOAD_LATENCY_H
#define SEGLOAD_LATENCY_H

#include <stdint.h>

#define LATENCY_STEP_BITS	6
#define LATENCY_BUCKETS		(64 << LATENCY_STEP_BITS)

struct latency {
	uint64_t samples;
	uint64_t buckets[LATENCY_BUCKETS];
};

uint64_t now_ns(void);

void latency_add(struct latency *latency, uint64_t ns);
void latency_merge(struct latency *into, const struct latency *from);

/* The time that @per_mille of the samples did not exceed. */
uint64_t latency_quantile(const struct latency *latency, unsigned int per_mille);

#endif
