// SPDX-License-Identifier: GPL-2.0
/* Gets that are held up between their unlocked steps, while what they have found goes away. */
#include <unistd.h>

#include "engine.h"

#define ITEMS		(4 * SC_BLOCK_BUCKETS)
#define HELD_UP_US	200000
#define SUCCESSIONS	300
#define STALLS_ONE_IN	4

static bool reader_has_begun, successions_are_over;

static void delete(enum kind kind, u64 number)
{
	struct name name;

	sc_delete(cache, name_key(&name, kind, number), &(struct sc_delete){});
}

static void await_reader(void)
{
	while (!READ_ONCE(reader_has_begun))
		usleep(1000);
}

static int empty_the_index(void *index)
{
	u64 number;

	await_reader();
	for (number = 0; number < ITEMS; number++)
		delete(ITEM, number);
	while (sc_index_resize(index, 0))
		;
	return 0;
}

void slow_reader(void)
{
	struct task_struct *emptier;
	struct sc_index *index;
	u32 blocks;
	u64 number;

	create_stepped_cache();
	for (number = 0; number < ITEMS; number++)
		put(ITEM, number, VALUE_LEN);
	maintain();
	index = &cache->shards.table[0]->index;
	blocks = index->block_count;
	require(blocks > 1, "the index has not grown");

	emptier = kthread_run(empty_the_index, index, "emptier");
	sc_reader_begin();
	WRITE_ONCE(reader_has_begun, true);
	while (READ_ONCE(index->buckets) > (blocks - 1) * SC_BLOCK_BUCKETS)
		usleep(1000);
	usleep(HELD_UP_US);
	require(READ_ONCE(index->block_count) == blocks, "buckets were freed under a reader");
	sc_reader_end();

	kthread_stop(emptier);
	require(index->block_count == 1, "the index has kept %u blocks", index->block_count);
	finish();
}

static int give_back_a_page(void *unused)
{
	await_reader();
	give_way(1);
	return 0;
}

void slow_page_reader(void)
{
	struct task_struct *shrinker;
	struct sc_budget *budget;
	size_t bytes;

	settings.memory_floor_mb = 0;
	create_stepped_cache();
	put(ITEM, 0, VALUE_LEN);
	budget = &cache->shards.budget;
	bytes = budget->bytes;

	shrinker = kthread_run(give_back_a_page, NULL, "shrinker");
	sc_reader_begin();
	WRITE_ONCE(reader_has_begun, true);
	while (!READ_ONCE(budget->leaving) && READ_ONCE(budget->bytes) == bytes)
		usleep(1000);
	usleep(HELD_UP_US);
	require(READ_ONCE(budget->bytes) == bytes, "a page was freed under a reader");
	sc_reader_end();

	kthread_stop(shrinker);
	require(!budget->bytes, "the cache has kept %zu bytes", budget->bytes);
	finish();
}

static bool was_fetched(enum kind kind, u64 number)
{
	struct sc_get get = { .no_bump = true };
	struct name name;

	require(sc_get(cache, name_key(&name, kind, number), &get) == SC_OK, "a wrong miss");
	return get.info.fetched;
}

/* An item that nobody gets takes over the chunk of one that everybody does. */
static void succeed_or_get(unsigned int thread)
{
	unsigned int round;

	while (thread && !READ_ONCE(successions_are_over))
		if (!hit(ITEM, 0))
			usleep(100);
	for (round = 0; !thread && round < SUCCESSIONS; round++) {
		put(ITEM, 0, VALUE_LEN);
		usleep(shim_below(100));
		delete(ITEM, 0);
		put(FRESH, 0, VALUE_LEN);
		usleep(1000);
		require(!was_fetched(FRESH, 0), "a get has marked the successor of its item");
		delete(FRESH, 0);
	}
	WRITE_ONCE(successions_are_over, true);
}

void late_mark(void)
{
	create_stepped_cache();
	run_crowd(succeed_or_get, STALLS_ONE_IN);
	finish();
}
