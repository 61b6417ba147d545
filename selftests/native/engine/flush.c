// SPDX-License-Identifier: GPL-2.0
/* A flush happens at one moment in all shards: it never takes a store and leaves an earlier one. */
#include <unistd.h>

#include "engine.h"

#define FLUSHES		1000
#define STALLS_ONE_IN	4

static bool flushes_are_over;
static unsigned long pairs_flushed;

static void flush_often(void)
{
	unsigned int flushes;

	for (flushes = 0; flushes < FLUSHES; flushes++) {
		sc_flush(cache, 0, "engine");
		usleep(shim_below(200));
	}
	WRITE_ONCE(flushes_are_over, true);
}

static void store_pairs(unsigned int thread)
{
	while (!READ_ONCE(flushes_are_over)) {
		put(ITEM, thread, VALUE_LEN);
		put(FRESH, thread, VALUE_LEN);
		if (present(FRESH, thread))
			continue;
		require(!present(ITEM, thread), "a flush took a store and left an earlier one");
		__atomic_add_fetch(&pairs_flushed, 1, __ATOMIC_RELAXED);
	}
}

static void flush_or_store(unsigned int thread)
{
	if (thread)
		store_pairs(thread);
	else
		flush_often();
}

void flush_at_once(void)
{
	create_stepped_cache();
	run_crowd(flush_or_store, STALLS_ONE_IN);
	require(pairs_flushed, "no flush fell between a store and its get");
	printf("%lu pairs were flushed\n", pairs_flushed);
	finish();
}
