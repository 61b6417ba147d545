// SPDX-License-Identifier: GPL-2.0
/* The stores that are timed, and the state that they start from. Every result is checked. */
#include "bench.h"

/* Batches between two looks at the statistics. */
#define FILL_ROUND	64

static u32 items;

void set_fresh(void)
{
	int i;

	for (i = 0; i < BATCH; i++)
		put(FRESH, shim_random(), VALUE_LEN);
}

/* An item's first two hits mark it, under its lock. */
void fill(char **args)
{
	u32 number;

	items = number_from(args[0]);
	for (number = 0; number < items; number++) {
		put(ITEM, number, VALUE_LEN);
		require(hit(ITEM, number) && hit(ITEM, number), "a new item is missing");
	}
	settle();
}

/* A fresh cache has its lists in the order of its memory, which no cache in use has. */
void shuffle(char **args)
{
	u32 done;

	for (done = 0; done < items; done++) {
		put(ITEM, shim_below(items), VALUE_LEN);
		require(hit(ITEM, shim_below(items)), "a wrong miss");
	}
	settle();
}

/* It goes on for a while after the first eviction, so that every shard is full. */
void fill_up(char **args)
{
	int i;

	while (figure("evictions") <= items / 16)
		for (i = 0; i < FILL_ROUND; i++)
			set_fresh();
	settle();
}
