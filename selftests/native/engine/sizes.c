// SPDX-License-Identifier: GPL-2.0
/* More memory never holds less, whatever the limit was before. */
#include "engine.h"

/* The size of new pages first changes at 128 MiB. The benchmark goes on to 4 GiB. */
#define SWEEP_MB_MAX	128

/* Here a shard has pages of three sizes. */
#define LOWERED_FROM_MB	300

static size_t held_at(unsigned int first_mb, unsigned int memory_mb, size_t load)
{
	size_t held = capacity(first_mb, memory_mb, load);

	finish();
	return held;
}

void more_holds_more(void)
{
	unsigned int mb;

	for (mb = 4; mb <= SWEEP_MB_MAX; mb *= 2) {
		size_t load = (size_t)mb * SZ_1M;
		size_t below = held_at(mb - 1, mb - 1, load), at = held_at(mb, mb, load);
		size_t above = held_at(mb + 1, mb + 1, load), raised = held_at(2, mb, load);

		require(below < at && at < above && below < raised,
			"around %u MiB it holds %zu, %zu and %zu bytes, and %zu once raised", mb,
			below, at, above, raised);
	}
	require(held_at(64, 64, 40 * SZ_1M) >= 40 * SZ_1M, "the default evicts from 40 MiB");
}

void lowered_holds_as_much(void)
{
	size_t fresh = held_at(31, 31, SZ_32M), lowered = held_at(LOWERED_FROM_MB, 32, SZ_32M);

	require(fresh < lowered, "31 MiB hold %zu bytes, and 32 MiB that were more %zu", fresh,
		lowered);
}

static void require_refit(unsigned int memory_mb, u64 count)
{
	size_t before = mixed_held(ITEM, count);

	change_limit(memory_mb);
	require(!sc_misfit_sizes(&cache->shards.budget), "pages of sizes %#x are left at %u MiB",
		sc_misfit_sizes(&cache->shards.budget), memory_mb);
	require(mixed_held(ITEM, count) == before, "items were lost, though there was room");
}

/* Pages that go to a class which stores nothing are never touched. */
void raised_to_the_most(void)
{
	struct sc_slabs *slabs;
	u64 count;

	shim.ram = 64UL * SZ_1G;
	shim.sparse = true;
	settings.memory_mb = 200;
	create_stepped_cache();
	count = store_mixed(ITEM, 60 * SZ_1M);
	require_refit(SC_SHARD_MB_MAX, count);

	slabs = &cache->shards.table[0]->slabs;
	while (sc_slab_can_grow(slabs))
		sc_slab_give(slabs, &slabs->classes.table[1], sc_budget_grow(slabs->budget), NULL);
	require(figure("total_malloced") == (u64)SC_SHARD_MB_MAX * SZ_1M, "it stops at %llu MiB",
		figure("total_malloced") / SZ_1M);
	finish();
}
