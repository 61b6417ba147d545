// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "bulk/device.h"
#include "bulk/ranking.h"

/* With so many, a bound is off by less than 1% of the cache as a rule. */
#define SAMPLES		4096

/* More may turn up in a cache that is growing. */
#define SAMPLES_MAX	(4 * SAMPLES)

struct sample {
	struct worth worth;
	uint64_t size;
};

static struct worth worth_of(const struct segcache_record *record)
{
	uint64_t reads = record->flags & (SEGCACHE_RECORD_WARM | SEGCACHE_RECORD_ACTIVE) ? 2 :
			 record->flags & SEGCACHE_RECORD_FETCHED ? 1 : 0;

	return (struct worth){ reads << 32 | record->used_at, record->cas };
}

static bool is_less(const struct worth *a, const struct worth *b)
{
	return a->standing != b->standing ? a->standing < b->standing : a->cas < b->cas;
}

static int best_first(const void *a, const void *b)
{
	return is_less(a, b) - is_less(b, a);
}

static size_t take_samples(struct sample *samples, int device, uint64_t items)
{
	/* Every other chunk, or every fourth, could be all of one kind. An odd step is safer. */
	struct outflow outflow = {
		.device = device,
		.request = { .flags = SEGCACHE_EXPORT_NO_VALUES, .skip = items / SAMPLES & ~1ULL },
	};
	size_t count = 0;

	while (outflow_next(&outflow)) {
		for (size_t at = 0; at < outflow.request.size && count < SAMPLES_MAX; count++) {
			const struct segcache_record *record = (void *)outflow.records + at;

			samples[count] = (struct sample){ worth_of(record), record_size(record) };
			at += SEGCACHE_RECORD_SIZE(record->key_len, 0);
		}
	}
	return count;
}

void ranking_survey(struct ranking *ranking, int device, uint64_t items)
{
	struct sample *samples = must(calloc(SAMPLES_MAX, sizeof(*samples)));
	size_t count = take_samples(samples, device, items), taken = 0;
	struct worth least = { UINT64_MAX, UINT64_MAX };
	uint64_t total = 0, sum = 0;

	qsort(samples, count, sizeof(*samples), best_first);
	for (size_t i = 0; i < count; i++)
		total += samples[i].size;
	for (unsigned int rank = 0; rank < RANKS - 1; rank++) {
		for (; taken < count && sum < total * share_through(rank); taken++) {
			sum += samples[taken].size;
			least = samples[taken].worth;
		}
		ranking->least[rank] = least;
	}
	free(samples);
}

unsigned int rank_of(const struct ranking *ranking, const struct segcache_record *record)
{
	struct worth worth = worth_of(record);
	unsigned int rank = 0;

	for (unsigned int step = RANKS / 2; step; step /= 2)
		if (is_less(&worth, &ranking->least[rank + step - 1]))
			rank += step;
	return rank;
}
