// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "data.h"
#include "options.h"

/*
 * A value is a window on one run of random bytes, so it costs nothing to make
 * and a memcmp() to check. Two keys share a value only if they are a multiple
 * of this prime apart.
 */
#define WINDOWS	65521

static char *noise;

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
	size_t size = WINDOWS + options.value_size;
	uint64_t state = 0;

	noise = allocate(size, 1);
	for (size_t i = 0; i < size; i++)
		noise[i] = random_below(&state, 256);
}

char *put_key(char *to, uint32_t key)
{
	char *end = to + options.key_size;

	memset(to, '0', options.key_size);
	for (char *digit = end; key; key /= 10)
		*--digit = '0' + key % 10;
	return end;
}

const char *value_of(uint32_t key)
{
	return noise + key % WINDOWS;
}
