// SPDX-License-Identifier: GPL-2.0
/* HOT and WARM keep to their caps, and new items live, however far the maintainer lags. */
#include "engine.h"

#define MEMORY_MB	8

/* About as many items as fit. */
#define CAPACITY	50000

#define STORES		(8 * CAPACITY)
#define STORES_A_SECOND	5000

/* One step of a maintainer moves 500 items on from a list. */
#define STORES_A_STEP	1000

/* Points of percentage by which a segment may exceed its cap. */
#define SLACK		5

/* Stores that a new item must outlive: half of what HOT alone should give it. */
#define LIFE		(CAPACITY / 10)

/* Every item but one in this many is read, and so earns a place in WARM. */
#define UNREAD_ONE_IN	4

static void store_and_hit(u64 number)
{
	put(ITEM, number, VALUE_LEN);
	if (number % UNREAD_ONE_IN) {
		hit(ITEM, number);
		hit(ITEM, number);
	}
	/* Older items are read again too, wherever they are by now. */
	number -= shim_below(min_t(u64, number, CAPACITY));
	if (number % UNREAD_ONE_IN)
		hit(ITEM, number);
}

static void run_with_steps(unsigned int stores_a_step)
{
	u64 number, hot = 0, warm = 0, died_young = 0;

	settings.memory_mb = MEMORY_MB;
	create_stepped_cache();
	for (number = 1; number <= STORES; number++) {
		store_and_hit(number);
		if (number > LIFE)
			died_young += !present(ITEM, number - LIFE);
		if (stores_a_step && number % stores_a_step == 0)
			step_maintainers();
		if (number % STORES_A_SECOND)
			continue;
		pass_seconds(1);
		if (number < CAPACITY)
			continue;
		hot = max(hot, 100 * items_figure("number_hot") / figure("curr_items"));
		warm = max(warm, 100 * items_figure("number_warm") / figure("curr_items"));
	}
	printf("at most: hot=%llu%% warm=%llu%%; died_young=%llu\n", hot, warm, died_young);
	require(hot <= settings.hot_lru_pct + SLACK, "HOT is over its cap");
	require(warm <= settings.warm_lru_pct + SLACK, "WARM is over its cap");
	require(warm >= settings.warm_lru_pct - SLACK, "the hits did not fill WARM");
	require(!died_young, "new items do not live");
	finish();
}

/* A step serves every shard, so with more shards it comes less often. */
void slow_maintainer(void)
{
	run_with_steps(STORES_A_STEP * settings.shards);
}

void no_maintainer(void)
{
	run_with_steps(0);
}
