// SPDX-License-Identifier: GPL-2.0
/* A host that is short of memory gets it without copying, and without much waiting. */
#include "engine.h"

/* The smallest items, so that the index is large too. */
#define SMALL_ITEMS	600000
#define SMALL_LEN	8

/* And large ones, for many pages in little time. */
#define LARGE_LEN	16000
#define LARGE_MB	1000

/* Grace periods that are allowed: one for so many bytes of pages, and so many for an index. */
#define BYTES_A_WAIT	SZ_16M
#define WAITS_AN_INDEX	8

static void store_items(enum kind kind, u64 count, u32 len)
{
	u64 number;

	for (number = 0; number < count; number++)
		put(kind, number, len);
	maintain();
}

static size_t give_way_down_to(size_t level)
{
	size_t before = figure("total_malloced"), now;

	while ((now = figure("total_malloced")) > level)
		require(give_way(now - level), "the cache gives nothing back");
	return before - now;
}

void drop_under_pressure(void)
{
	const u64 items = 200000;
	struct sc_delete del = {};
	struct name name;
	u64 number;

	settings.memory_mb = 64;
	create_stepped_cache();
	store_items(ITEM, items, VALUE_LEN);
	/* Shuffle the lists, and leave free chunks all over, into which items could be copied. */
	for (number = 0; number < items; number++) {
		put(ITEM, shim_below(items), VALUE_LEN);
		hit(ITEM, shim_below(items));
	}
	for (number = 0; number < items; number += 3)
		sc_delete(cache, name_key(&name, ITEM, number), &del);
	maintain();

	give_way_down_to(figure("total_malloced") / 2);
	printf("copied=%llu kept=%llu\n", figure("slab_reassign_rescues"), figure("curr_items"));
	require(!figure("slab_reassign_rescues"), "items were copied");
	require(figure("curr_items") > items / 4, "more was dropped than the pages held");
	require(items - missing(ITEM, 0, items) == figure("curr_items"), "items cannot be found");
	finish();
}

void few_grace_periods(void)
{
	size_t pages, index;
	long began, for_pages, for_index;

	settings.memory_mb = 2 * LARGE_MB;
	create_stepped_cache();
	store_items(ITEM, SMALL_ITEMS, SMALL_LEN);
	store_items(FRESH, LARGE_MB * (SZ_1M / SZ_16K), LARGE_LEN);
	index = figure("hash_bytes");

	/* Batches shrink with the cache, so only the first half is counted. */
	began = shim_grace_periods();
	pages = give_way_down_to(figure("total_malloced") / 2);
	for_pages = shim_grace_periods() - began;

	give_way_down_to((size_t)settings.memory_floor_mb * SZ_1M);
	began = shim_grace_periods();
	maintain();
	for_index = shim_grace_periods() - began;
	index -= figure("hash_bytes");

	printf("grace periods: %ld for %zu MiB of pages, %ld for %zu KiB of index\n", for_pages,
	       pages / SZ_1M, for_index, index / SZ_1K);
	require(index > SZ_2M, "the index has hardly shrunk");
	require(for_pages <= DIV_ROUND_UP(pages, BYTES_A_WAIT), "too many for the pages");
	require(for_index <= WAITS_AN_INDEX * figure("shards"), "too many for the index");
	finish();
}
