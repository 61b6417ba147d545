// SPDX-License-Identifier: GPL-2.0
/* How much of a load with every size of value a cache holds. */
#include "driver.h"

/* Values have from 16 bytes to 16 KiB, with as many in each octave. */
#define SHORTEST	16
#define OCTAVES		10

/* tools/bench/capacity.py gives memcached the same. */
static u32 mixed_len(u64 number)
{
	u32 least = SHORTEST << number % OCTAVES;

	return least + ((u32)(number * 2654435761) * (u64)least >> 32);
}

u64 store_mixed(enum kind kind, size_t bytes)
{
	size_t stored = 0;
	u64 number;

	for (number = 0; stored < bytes; stored += mixed_len(number++))
		put(kind, number, mixed_len(number));
	return number;
}

size_t mixed_held(enum kind kind, u64 count)
{
	size_t held = 0;

	while (count--)
		held += present(kind, count) ? mixed_len(count) : 0;
	return held;
}

void change_limit(unsigned int memory_mb)
{
	char text[16];
	struct sc_change change = { SC_SETTING_memory_mb, text, sprintf(text, "%u", memory_mb) };
	struct sc_error error;

	require(!sc_configure(cache, &change, 1, SC_BY_ADMIN, &error), "%s", error.text);
	while (!sc_rebalancer_step(&cache->rebalancer))
		continue;
}

size_t capacity(unsigned int first_mb, unsigned int memory_mb, size_t load)
{
	struct sc_delete plain = {};
	struct name name;
	u64 count;

	settings.memory_mb = first_mb;
	create_stepped_cache();
	if (first_mb != memory_mb) {
		count = store_mixed(FRESH, (size_t)first_mb * SZ_1M);
		change_limit(memory_mb);
		/* A class that has just evicted keeps the pages that become empty. */
		pass_seconds(60);
		while (count--)
			sc_delete(cache, name_key(&name, FRESH, count), &plain);
	}
	return mixed_held(ITEM, store_mixed(ITEM, load));
}
