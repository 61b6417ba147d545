// SPDX-License-Identifier: GPL-2.0
/* Several shards as one cache. */
#include <linux/bitmap.h>

#include "cache/reclaim/mover.h"
#include "cache/reclaim/release.h"
#include "tests/fixture.h"

/* A page of a small cache holds 8 or 16 of these. */
#define BIG	SC_TEST_VALUE(8192)
#define SMALL	SC_TEST_VALUE(4000)

static size_t bytes_of_class(struct kunit *test, u32 len)
{
	unsigned int id = sc_test_class(test, len)->id;
	struct sc_shard *shard;
	size_t bytes = 0;

	sc_for_each_shard(shard, sc_test_shard(test)->all)
		bytes += shard->lrus[id].class->page_bytes;
	return bytes;
}

static void keys_spread_and_no_cas_is_given_twice(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "shards=5");
	DECLARE_BITMAP(given, 2048) = {};
	struct sc_item_info info;
	struct sc_shard *shard;
	u32 key;

	sc_test_fill(test, 0, 1000, 8, 0);
	SC_EXPECT_STAT(test, "curr_items", 1000);
	/* Six standard deviations from 200. */
	sc_for_each_shard(shard, &cache->shards)
		KUNIT_EXPECT_LT(test, abs((long)sc_shard_items(shard) - 200), 76);
	for (key = 0; key < 1000; key++) {
		KUNIT_ASSERT_TRUE(test, sc_test_peek(test, key, &info));
		KUNIT_ASSERT_TRUE(test, info.cas && info.cas < 2048);
		KUNIT_ASSERT_FALSE(test, test_and_set_bit(info.cas, given));
	}
}

static void flush_reaches_every_shard_and_every_maintainer(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "shards=20");

	sc_test_fill(test, 0, 500, 8, 0);
	sc_flush(cache, 5, "test");
	sc_test_fill(test, 500, 100, 8, 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 600), 600);
	sc_test_advance(test, 5);
	sc_test_fill(test, 600, 100, 8, 0);
	sc_test_maintain(test);
	SC_EXPECT_STAT(test, "curr_items", 100);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 600, 100), 100);
}

static void largest_item_takes_pages_from_every_shard(struct kunit *test)
{
	sc_test_cache(test, "memory_mb=2 shards=8");
	sc_test_fill(test, 0, 400, BIG, 0);
	sc_test_fill(test, 1000, 1, 1000000, 0);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 1000));
}

static void stores_succeed_with_fewer_pages_than_shards(struct kunit *test)
{
	u32 key;

	sc_test_cache(test, "memory_mb=2 shards=64");
	for (key = 0; key < 300; key++) {
		sc_test_fill(test, key, 1, key % 2 ? BIG : 100, 0);
		KUNIT_ASSERT_TRUE(test, sc_test_hit(test, key));
	}
	SC_EXPECT_STAT(test, "total_malloced", SZ_2M);
}

static void starved_shard_gets_pages_from_another(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2 shards=2");
	u32 key = 0, second, stored;

	for (second = 0; second < 20; second++) {
		/* The first second fills the cache from one shard, and the rest use the other. */
		for (stored = 0; stored < (second ? 100 : 256); key++) {
			if (sc_test_key(test, key)->shard->number != !!second)
				continue;
			sc_test_fill(test, key, 1, BIG, 0);
			stored++;
		}
		sc_test_advance(test, second ? 1 : 20);
		sc_rebalancer_step(&cache->rebalancer);
	}
	KUNIT_EXPECT_EQ(test, sc_test_class(test, BIG)->page_count, 1);
}

static void class_with_a_page_in_each_shard_has_some_to_spare(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2 shards=3");
	unsigned int from = sc_test_class(test, 8)->id, to = sc_test_class(test, SMALL)->id;

	sc_test_fill(test, 0, 200, 8, 0);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, from, to), SC_MOVE_OK);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, from, to), SC_MOVE_OK);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, from, to), SC_MOVE_NO_SPARE);
	KUNIT_EXPECT_EQ(test, bytes_of_class(test, SMALL), 2 * SC_PAGE_MIN);
}

static void free_chunks_in_any_shard_go_before_live_items(struct kunit *test)
{
	u32 key, seen = 0, held;

	sc_test_cache(test, "memory_mb=2 shards=4");
	sc_test_fill(test, 0, 400, BIG, 0);
	for (key = 0; key < 400; key++) {
		if (sc_test_key(test, key)->shard->number || !sc_test_present(test, key, 1))
			continue;
		if (seen++ % 2)
			sc_test_delete(test, key, 1);
	}
	held = sc_test_present(test, 0, 400);
	sc_test_fill(test, 1000, 1, 12000, 0);
	sc_test_fill(test, 1001, 1, 14000, 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 400), held);
}

/* A store has marked its new chunk as linked, and waits for the LRU's lock to set the links. */
static void links_that_are_not_set_yet_lead_nowhere(struct kunit *test)
{
	struct sc_item item = { .newer = U32_MAX };
	struct sc_shard *shard;

	sc_test_cache(test, "");
	shard = sc_test_shard(test);
	KUNIT_ASSERT_LT(test, shard->slabs.frames.count, SC_PAGE_IDS);
	/* KASAN reports a read just past the table. */
	item.older = sc_ref(shard->slabs.frames.count, 0);
	sc_lru_prefetch_neighbours(&shard->lrus[1], &item);
}

static void pressure_takes_temp_only_when_no_shard_has_other_items(struct kunit *test)
{
	struct sc_cache *cache =
		sc_test_cache(test, "memory_mb=4 memory_floor_mb=0 shards=4 temp_ttl=60");

	sc_test_fill(test, 0, 100, SMALL, 60);
	sc_test_fill(test, 1000, 300, BIG, 0);
	sc_give_way(&cache->shards, NUMA_NO_NODE, bytes_of_class(test, BIG));
	KUNIT_EXPECT_EQ(test, bytes_of_class(test, BIG), 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 100), 100);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(keys_spread_and_no_cas_is_given_twice),
	KUNIT_CASE(flush_reaches_every_shard_and_every_maintainer),
	KUNIT_CASE(largest_item_takes_pages_from_every_shard),
	KUNIT_CASE(stores_succeed_with_fewer_pages_than_shards),
	KUNIT_CASE(starved_shard_gets_pages_from_another),
	KUNIT_CASE(class_with_a_page_in_each_shard_has_some_to_spare),
	KUNIT_CASE(free_chunks_in_any_shard_go_before_live_items),
	KUNIT_CASE(links_that_are_not_set_yet_lead_nowhere),
	KUNIT_CASE(pressure_takes_temp_only_when_no_shard_has_other_items),
	{}
};

static struct kunit_suite shard_suite = {
	.name = "segcache_shard",
	.exit = sc_test_exit,
	.test_cases = cases,
};

kunit_test_suite(shard_suite);
