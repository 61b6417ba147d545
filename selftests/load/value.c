// SPDX-License-Identifier: GPL-2.0
/* Values that say whose they are, and show any byte that is out of place. */

#include <err.h>
#include <math.h>
#include <string.h>

#include "load.h"

#define GOLDEN_RATIO	0x9e3779b97f4a7c15

/* SplitMix64. */
uint64_t next_random(uint64_t *state)
{
	uint64_t z = *state += GOLDEN_RATIO;

	z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
	z = (z ^ z >> 27) * 0x94d049bb133111eb;
	return z ^ z >> 31;
}

static uint64_t first_word(uint32_t key, uint32_t version)
{
	uint64_t state = (uint64_t)key << 32 | version;

	return next_random(&state);
}

uint32_t record_size(uint32_t key, uint32_t version)
{
	if (options.size == options.size_max)
		return options.size;
	return options.size * pow((double)options.size_max / options.size,
				  ldexp(first_word(key, version), -64));
}

uint32_t record_write(void *buffer, uint32_t key, uint32_t version)
{
	struct record record = { key, version, record_size(key, version) };
	uint64_t word = first_word(key, version);
	size_t at = sizeof(record);

	memcpy(buffer, &record, sizeof(record));
	for (; at + sizeof(word) <= record.size; at += sizeof(word), word += GOLDEN_RATIO)
		memcpy(buffer + at, &word, sizeof(word));
	memcpy(buffer + at, &word, record.size - at);
	return record.size;
}

static bool record_is_whole(const struct record *record, size_t room, uint32_t key)
{
	const char *bytes = (const char *)record;
	size_t at = sizeof(*record);
	uint64_t word;

	if (room < at || record->key != key || record->size < at || record->size > room)
		return false;
	word = first_word(key, record->version);
	for (; at + sizeof(word) <= record->size; at += sizeof(word), word += GOLDEN_RATIO)
		if (memcmp(bytes + at, &word, sizeof(word)))
			return false;
	return !memcmp(bytes + at, &word, record->size - at);
}

uint32_t value_check(const struct segcache_op *op, uint32_t key)
{
	uint32_t length = op->result.value_len, at = 0, newest = 0;

	if (op->result.item_flags != key)
		errx(1, "%s has the flags %u", op_key(op), op->result.item_flags);
	do {
		const struct record *record = (const struct record *)(op_value(op) + at);

		if (!record_is_whole(record, length - at, key))
			errx(1, "%s has a wrong record at byte %u of %u", op_key(op), at, length);
		if (record->version > newest)
			newest = record->version;
		at += record->size;
	} while (at < length);
	return newest;
}
