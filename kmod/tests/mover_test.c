// SPDX-License-Identifier: GPL-2.0
/* Moving pages: on request, by the rebalancer's choice, and back to the kernel. */
#include "cache/ops/stream.h"
#include "cache/reclaim/mover.h"
#include "cache/reclaim/release.h"
#include "tests/fixture.h"

/* A 2 MiB cache has 32 pages, each of which holds 8, 10 or 16 of these. */
#define BIG		SC_TEST_VALUE(8192)
#define MEDIUM		SC_TEST_VALUE(6552)
#define SMALL		SC_TEST_VALUE(4000)

#define PAGES_OF(len)	(sc_test_class(test, len)->page_count)
#define ID_OF(len)	(sc_test_class(test, len)->id)

/* One second in which @count new keys are stored. */
static void tick(struct kunit *test, u32 *key, u32 count, u32 len)
{
	struct sc_fixture *fixture = test->priv;

	sc_test_advance(test, 1);
	sc_test_fill(test, *key, count, len, 0);
	*key += count;
	sc_test_maintain(test);
	sc_rebalancer_step(&fixture->cache->rebalancer);
}

static void reassign_rescues_items_with_their_cas(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_item_info info;
	u32 key;

	sc_test_fill(test, 0, 32, BIG, 0);
	for (key = 0; key < 32; key += 2)
		sc_test_delete(test, key, 1);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, ID_OF(BIG), ID_OF(SMALL)), SC_MOVE_OK);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, -1, 0), SC_MOVE_OK);
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG) + PAGES_OF(SMALL), 3);
	KUNIT_EXPECT_GE(test, sc_test_stat(test, "slab_reassign_rescues"), 4);
	for (key = 1; key < 32; key += 2) {
		KUNIT_ASSERT_TRUE(test, sc_test_peek(test, key, &info));
		KUNIT_EXPECT_EQ(test, info.cas, key + 1);
	}
}

static void reassign_evicts_the_coldest_wherever_they_lie(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	u32 key;

	sc_test_fill(test, 0, 32, BIG, 0);
	for (key = 0; key < 32; key++)
		if (key % 4)
			sc_test_fill(test, key, 1, BIG, 0);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, ID_OF(BIG), 0), SC_MOVE_OK);
	for (key = 0; key < 32; key++)
		KUNIT_EXPECT_EQ(test, sc_test_present(test, key, 1), !!(key % 4));
	SC_EXPECT_STAT(test, "evictions", 8);
}

static void reassign_moves_pieces(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	const u32 len = 80000;
	u32 key;

	sc_test_fill(test, 0, 20, len, 0);
	for (key = 0; key < 20; key += 2)
		sc_test_delete(test, key, 1);
	while (sc_class_free_bytes(sc_test_class(test, len)) >= SC_PAGE_MIN)
		KUNIT_ASSERT_EQ(test, sc_reassign(&cache->shards, ID_OF(len), 0), SC_MOVE_OK);
	KUNIT_EXPECT_GT(test, sc_test_stat(test, "slab_reassign_chunk_rescues"), 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 20), 10);
}

static void reassign_refuses_what_it_cannot_do(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_store store = { .value_len = 120000 };
	struct sc_stream upload = {};

	sc_test_fill(test, 0, 1, BIG, 0);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, ID_OF(BIG), 1), SC_MOVE_NO_SPARE);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, 0, 1), SC_MOVE_NO_SPARE);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, 5, 5), SC_MOVE_SAME);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, 64, 1), SC_MOVE_BAD_CLASS);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, 1, -1), SC_MOVE_BAD_CLASS);

	KUNIT_ASSERT_EQ(test, sc_upload_open(cache, sc_test_key(test, 1), &store, &upload), SC_OK);
	sc_stream_write(&upload, sc_test_value(test, 1, store.value_len), store.value_len);
	KUNIT_EXPECT_EQ(test, sc_reassign(&cache->shards, ID_OF(store.value_len), 1), SC_MOVE_BUSY);
	KUNIT_EXPECT_EQ(test, sc_upload_commit(&upload, &store), SC_OK);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 1));
}

static void class_without_a_page_takes_the_coldest(struct kunit *test)
{
	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 80, MEDIUM, 0);
	sc_test_advance(test, 10);
	sc_test_fill(test, 100, 192, BIG, 0);
	sc_test_fill(test, 1000, 1, SMALL, 0);
	KUNIT_EXPECT_EQ(test, PAGES_OF(MEDIUM), 7);
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG), 24);
}

static void pages_follow_the_writes_down_to_the_last(struct kunit *test)
{
	u32 key = 1000, second;

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 256, BIG, 0);
	sc_test_advance(test, 20);
	for (second = 0; second < 25; second++) {
		u32 before = PAGES_OF(BIG);

		tick(test, &key, 100, SMALL);
		KUNIT_ASSERT_LE(test, PAGES_OF(BIG), before);
		KUNIT_ASSERT_LE(test, before - PAGES_OF(BIG), 5);
	}
	KUNIT_EXPECT_EQ(test, PAGES_OF(SMALL), 32);
}

static void busy_classes_settle_without_bouncing(struct kunit *test)
{
	u32 key = 0, second;
	u64 settled = 0;

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 100000, 256, BIG, 0);
	for (second = 0; second < 90; second++) {
		sc_test_fill(test, 200000 + 4 * second, 4, BIG, 0);
		tick(test, &key, 24, SMALL);
		if (second == 60)
			settled = sc_test_stat(test, "slabs_moved");
	}
	/* SMALL is written three times as fast, so equal ages would be 24 pages to 8. */
	KUNIT_EXPECT_GE(test, PAGES_OF(SMALL), 20);
	KUNIT_EXPECT_LE(test, PAGES_OF(SMALL), 26);
	SC_EXPECT_STAT(test, "slabs_moved", settled);
}

static void class_that_is_read_keeps_its_last_page(struct kunit *test)
{
	u32 key = 1000, second;

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 8, BIG, 0);
	for (second = 0; second < 20; second++) {
		KUNIT_ASSERT_TRUE(test, sc_test_hit(test, 7));
		tick(test, &key, 100, SMALL);
	}
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG), 1);
}

static void automove_off_moves_nothing_by_itself(struct kunit *test)
{
	u32 key = 1000, second;

	sc_test_cache(test, "memory_mb=2 slab_automove=0");
	sc_test_fill(test, 0, 256, BIG, 0);
	sc_test_advance(test, 100);
	for (second = 0; second < 5; second++)
		tick(test, &key, 50, SMALL);
	KUNIT_EXPECT_EQ(test, PAGES_OF(SMALL), 1);
}

static void free_chunks_are_packed_into_the_pool(struct kunit *test)
{
	u32 key, second;

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 256, BIG, 0);
	for (key = 0; key < 256; key += 2)
		sc_test_delete(test, key, 1);
	for (second = 0; second < 5; second++)
		tick(test, &key, 0, BIG);
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG), 18);
	SC_EXPECT_STAT(test, "slab_global_page_pool", 14);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 256), 128);
}

static void lowering_the_limit_frees_the_coldest(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=4 temp_ttl=60");

	sc_test_fill(test, 2000, 64, BIG, 60);
	sc_test_fill(test, 0, 320, MEDIUM, 0);
	sc_test_advance(test, 10);
	sc_test_fill(test, 1000, 384, SMALL, 0);

	KUNIT_EXPECT_EQ(test, sc_test_configure(test, "memory_mb=2"), 0);
	KUNIT_EXPECT_EQ(test, cache->shards.budget.bytes, SZ_2M);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 1000, 384), 384);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 2000, 64), 64);

	KUNIT_EXPECT_EQ(test, sc_test_configure(test, "memory_mb=3"), 0);
	sc_test_fill(test, 3000, 128, BIG, 0);
	KUNIT_EXPECT_EQ(test, cache->shards.budget.bytes, 3 * SZ_1M);
}

static void large_pages_are_cut_up_after_lowering(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_budget *budget = &cache->shards.budget;

	/* More than this guest may be given, so that the first pages are large. */
	cache->env->settings.memory_mb = SC_SHARD_MB_MAX;
	sc_test_fill(test, 0, 384, BIG, 0);
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG), 3);
	KUNIT_EXPECT_EQ(test, sc_test_configure(test, "memory_mb=2"), 0);
	while (!sc_rebalancer_step(&cache->rebalancer))
		;
	KUNIT_EXPECT_EQ(test, budget->bytes, SZ_1M);
	KUNIT_EXPECT_EQ(test, PAGES_OF(BIG), SZ_1M / SC_PAGE_MIN);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 256, 128), 128);
}

static void pressure_takes_even_temp_but_not_the_floor(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2 memory_floor_mb=1 temp_ttl=60");

	sc_test_fill(test, 0, 256, BIG, 60);
	KUNIT_EXPECT_EQ(test, sc_give_way(&cache->shards, NUMA_NO_NODE, 1), SC_PAGE_MIN);
	KUNIT_EXPECT_EQ(test, sc_give_way(&cache->shards, NUMA_NO_NODE, SIZE_MAX),
			SZ_1M - SC_PAGE_MIN);
	KUNIT_EXPECT_EQ(test, sc_give_way(&cache->shards, NUMA_NO_NODE, SIZE_MAX), 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 128, 128), 128);
}

static void pages_on_their_way_out_avert_a_kill(struct kunit *test)
{
	struct sc_shards *shards = &sc_test_cache(test, "memory_mb=2 memory_floor_mb=0")->shards;
	struct sc_page *page = sc_budget_grow(&shards->budget);
	LIST_HEAD(leaving);
	int node;

	KUNIT_ASSERT_NOT_NULL(test, page);
	node = page->memory.node;
	KUNIT_ASSERT_TRUE(test, sc_budget_dismiss(&shards->budget, page, 0, &leaving));
	KUNIT_EXPECT_EQ(test, sc_surplus(shards, node), 0);
	KUNIT_EXPECT_EQ(test, sc_give_way_or_wait(shards, node), SC_PAGE_MIN);
	sc_budget_release(&shards->budget, &leaving);
	KUNIT_EXPECT_EQ(test, sc_give_way_or_wait(shards, node), 0);
}

static void store_succeeds_while_a_lower_limit_is_being_met(struct kunit *test)
{
	struct sc_change lower = { SC_SETTING_memory_mb, "2", 1 };
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_error error;

	sc_test_fill(test, 0, 640, BIG, 0);
	KUNIT_ASSERT_EQ(test, sc_configure(cache, &lower, 1, SC_BY_CLIENT, &error), 0);
	sc_test_fill(test, 1000, 1, 12000, 0);
	while (!sc_rebalancer_step(&cache->rebalancer))
		;
	KUNIT_EXPECT_EQ(test, cache->shards.budget.bytes, SZ_2M);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 1000));
}

#define UPLOADS	32

static void uploads_that_hold_every_page_are_reported(struct kunit *test)
{
	struct sc_stream *uploads = kunit_kcalloc(test, UPLOADS, sizeof(*uploads), GFP_KERNEL);
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2 memory_floor_mb=0");
	struct sc_store store = { .value_len = BIG };
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, uploads);
	for (i = 0; i < UPLOADS; i++) {
		sc_test_fill(test, 8 * i, 7, BIG, 0);
		KUNIT_ASSERT_EQ(test, sc_upload_open(cache, sc_test_key(test, 9999), &store,
						     &uploads[i]), SC_OK);
	}
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_NO_DEMAND);
	KUNIT_EXPECT_EQ(test, sc_test_store(test, 1000, 12000, 0), SC_NO_MEMORY);
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_DEMAND_OF_REQUESTS);
	KUNIT_EXPECT_EQ(test, sc_give_way(&cache->shards, NUMA_NO_NODE, 1), 0);
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_DEMAND_OF_HOST);
	for (i = 0; i < UPLOADS; i++)
		sc_stream_close(&uploads[i]);
	sc_test_fill(test, 1000, 1, 12000, 0);
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_NO_DEMAND);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(reassign_rescues_items_with_their_cas),
	KUNIT_CASE(reassign_evicts_the_coldest_wherever_they_lie),
	KUNIT_CASE(reassign_moves_pieces),
	KUNIT_CASE(reassign_refuses_what_it_cannot_do),
	KUNIT_CASE(class_without_a_page_takes_the_coldest),
	KUNIT_CASE(pages_follow_the_writes_down_to_the_last),
	KUNIT_CASE(busy_classes_settle_without_bouncing),
	KUNIT_CASE(class_that_is_read_keeps_its_last_page),
	KUNIT_CASE(automove_off_moves_nothing_by_itself),
	KUNIT_CASE(free_chunks_are_packed_into_the_pool),
	KUNIT_CASE(lowering_the_limit_frees_the_coldest),
	KUNIT_CASE(large_pages_are_cut_up_after_lowering),
	KUNIT_CASE(pressure_takes_even_temp_but_not_the_floor),
	KUNIT_CASE(pages_on_their_way_out_avert_a_kill),
	KUNIT_CASE(store_succeeds_while_a_lower_limit_is_being_met),
	KUNIT_CASE(uploads_that_hold_every_page_are_reported),
	{}
};

static struct kunit_suite mover_suite = {
	.name = "segcache_mover",
	.exit = sc_test_exit,
	.test_cases = cases,
};

kunit_test_suite(mover_suite);
