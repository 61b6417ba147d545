// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "data.h"
#include "options.h"

/*
 * A record's noise is read from one run of random bytes that repeats after this prime, from a
 * place that its key and version choose. So it takes a memcpy() to make and a memcmp() to check.
 */
#define PERIOD	65521

static char noise[2 * PERIOD];

void *allocate(size_t count, size_t size)
{
	void *memory = calloc(count, size);

	if (!memory)
		err(EXIT_FAILURE, "cannot get %zu bytes", count * size);
	return memory;
}

uint64_t random_start(unsigned int index)
{
	return ((uint64_t)options.seed << 32 | index) * 0x9e3779b97f4a7c15;
}

/* Knuth's MMIX generator, of which only the high half is good. */
uint32_t random_below(uint64_t *state, uint32_t limit)
{
	*state = *state * 6364136223846793005 + 1442695040888963407;
	return (*state >> 32) * limit >> 32;
}

uint32_t random_key(uint64_t *state)
{
	return options.first_key + random_below(state, options.keys);
}

void data_init(void)
{
	uint64_t state = 0;

	for (size_t i = 0; i < PERIOD; i++)
		noise[i] = random_below(&state, 256);
	memcpy(noise + PERIOD, noise, PERIOD);
}

char *put_key(char *to, uint32_t key)
{
	char *end = to + options.key_size;

	memset(to, '0', options.key_size);
	for (char *digit = end; key; key /= 10)
		*--digit = '0' + key % 10;
	return end;
}

static const char *noise_of(uint32_t key, uint32_t version)
{
	return noise + (key + version * 7919) % PERIOD;
}

char *put_record(char *to, uint32_t key, uint32_t version, uint32_t size)
{
	const char *from = noise_of(key, version);
	size_t left = size - sizeof(struct record);

	*(struct record *)to = (struct record){ key, version, size };
	for (to += sizeof(struct record); left > PERIOD; left -= PERIOD)
		to = mempcpy(to, from, PERIOD);
	return mempcpy(to, from, left);
}

bool is_record(const char *bytes, uint32_t key, uint32_t version, uint32_t size)
{
	const struct record *record = (const struct record *)bytes;
	const char *from = noise_of(key, version);
	size_t left = size - sizeof(*record);

	if (record->key != key || record->version != version || record->size != size)
		return false;
	for (bytes += sizeof(*record); left > PERIOD; left -= PERIOD, bytes += PERIOD)
		if (memcmp(bytes, from, PERIOD))
			return false;
	return !memcmp(bytes, from, left);
}

uint32_t record_size(uint32_t key, uint32_t version)
{
	uint64_t hash = ((uint64_t)key << 32 | version) + 0x9e3779b97f4a7c15;

	if (options.value_size == options.value_size_max)
		return options.value_size;
	/* SplitMix64's finalizer. */
	hash = (hash ^ hash >> 30) * 0xbf58476d1ce4e5b9;
	hash = (hash ^ hash >> 27) * 0x94d049bb133111eb;
	return options.value_size * pow((double)options.value_size_max / options.value_size,
					ldexp(hash ^ hash >> 31, -64));
}
