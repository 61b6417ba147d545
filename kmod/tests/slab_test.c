// SPDX-License-Identifier: GPL-2.0
/* Size classes, pages, chunked values, and where a store finds its memory. */
#include "cache/ops/stream.h"
#include "tests/fixture.h"

static void graded_classes_are_fine_below_4k(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_classes *classes = sc_shards_classes(&cache->shards);
	struct sc_class *class;

	KUNIT_EXPECT_EQ(test, classes->count, 63);
	KUNIT_EXPECT_EQ(test, classes->table[63].chunk_size, SC_CHUNK_MAX);
	for (class = &classes->table[2]; class->chunk_size <= SZ_4K; class++) {
		u32 below = class[-1].chunk_size, step = class->chunk_size - below;

		KUNIT_EXPECT_TRUE_MSG(test, step == 8 || (step % 8 == 0 && step * 10 <= below),
				      "from %u to %u", below, class->chunk_size);
	}
}

static void each_size_gets_the_smallest_class_that_fits(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "growth_factor=2 chunk_size=96");
	struct sc_classes *classes = sc_shards_classes(&cache->shards);
	u32 size;

	KUNIT_EXPECT_EQ(test, classes->count, 8);
	KUNIT_EXPECT_EQ(test, classes->table[1].chunk_size, 128);
	for (size = 33; size <= SC_CHUNK_MAX; size++) {
		struct sc_class *class = sc_class_for(classes, size);

		KUNIT_ASSERT_TRUE(test, class->chunk_size >= size && class[-1].chunk_size < size);
	}
}

static void tiny_growth_factor_still_ends_at_the_largest_chunk(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "growth_factor=1.001");
	struct sc_classes *classes = sc_shards_classes(&cache->shards);

	KUNIT_EXPECT_EQ(test, classes->count, 63);
	sc_test_fill(test, 0, 1, 5000, 0);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 0));
}

static void small_item_takes_88_bytes(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_class *class = sc_test_class(test, 18 + 37 - SC_TEST_KEY_LEN);

	sc_test_fill(test, 0, 1, 18 + 37 - SC_TEST_KEY_LEN, 0);
	KUNIT_EXPECT_EQ(test, class->chunk_size, 88);
	KUNIT_EXPECT_EQ(test, class->chunks, SC_PAGE_MIN / 88);
	KUNIT_EXPECT_EQ(test, cache->shards.budget.bytes, SC_PAGE_MIN);
}

static void values_survive_every_boundary(struct kunit *test)
{
	static const u32 edges[] = { 64, SC_CHUNK_MAX, 2 * SC_CHUNK_MAX };
	struct sc_item_info info;
	u32 edge, len;

	sc_test_cache(test, "memory_mb=2");
	for (edge = 0; edge < ARRAY_SIZE(edges); edge++) {
		for (len = edges[edge] - min(edges[edge], 100U); len < edges[edge]; len++) {
			sc_test_fill(test, len, 1, len, 0);
			KUNIT_ASSERT_TRUE(test, sc_test_peek(test, len, &info));
			KUNIT_ASSERT_EQ(test, info.value_len, len);
		}
	}
}

static void chunked_item_wastes_no_more_than_a_class_step(struct kunit *test)
{
	struct sc_class *class;

	sc_test_cache(test, "");
	sc_test_fill(test, 0, 1, SZ_16K, 0);
	class = sc_test_class(test, SZ_16K);
	KUNIT_EXPECT_EQ(test, class->used, 2);
	KUNIT_EXPECT_EQ(test, class->chunk_size, 9360);
}

static void limit_holds_with_every_size_in_use(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_class *class;
	u32 key = 0, round;

	sc_test_fill(test, 10000, 600, 4000, 0);
	for (round = 0; round < 2; round++) {
		sc_for_each_class(class, sc_shards_classes(&cache->shards)) {
			sc_test_fill(test, ++key, 1, SC_TEST_VALUE(class->chunk_size), 0);
			KUNIT_ASSERT_TRUE(test, sc_test_hit(test, key));
		}
	}
	/* There are 32 pages for 63 classes. */
	KUNIT_EXPECT_GT(test, sc_test_stat(test, "chunks_borrowed"), 0);
	sc_test_fill(test, ++key, 1, 1000000, 0);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, key));
	KUNIT_EXPECT_EQ(test, cache->shards.budget.bytes, SZ_2M);
}

static void emptied_pages_go_to_the_pool(struct kunit *test)
{
	const u32 len = SC_TEST_VALUE(8192);

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 256, len, 0);
	sc_test_delete(test, 0, 256);
	SC_EXPECT_STAT(test, "slab_global_page_pool", 31);
	sc_test_fill(test, 0, 400, 4000, 0);
	SC_EXPECT_STAT(test, "evictions", 0);
}

static void without_evictions_nothing_live_is_lost(struct kunit *test)
{
	const u32 len = SC_TEST_VALUE(8192);
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2 evictions=0");

	sc_test_fill(test, 0, 256, len, 0);
	KUNIT_EXPECT_EQ(test, sc_test_store(test, 256, len, 0), SC_NO_MEMORY);
	KUNIT_EXPECT_EQ(test, sc_test_store(test, 256, 100, 0), SC_NO_MEMORY);
	KUNIT_EXPECT_EQ(test, sc_test_store(test, 256, 100000, 0), SC_NO_MEMORY);
	sc_test_fill(test, 0, 1, len, 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 256), 256);

	sc_flush(cache, 0, "test");
	sc_test_fill(test, 256, 1, 100000, 0);
}

static void pinned_value_outlives_its_item(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_fixture *fixture = test->priv;
	struct sc_stream pin = {};
	struct sc_get get = { .buf = fixture->scratch, .room = 100, .pin = &pin };
	const u32 len = 400000;

	sc_test_fill(test, 0, 2, len, 0);
	KUNIT_ASSERT_EQ(test, sc_get(cache, sc_test_key(test, 0), &get), SC_OK);
	KUNIT_ASSERT_TRUE(test, get.pinned);

	sc_test_fill(test, 2, 10, len, 0);
	sc_test_fill(test, 100, 100, 4000, 0);
	KUNIT_EXPECT_EQ(test, sc_test_segment(test, 0), SC_TEST_GONE);
	sc_stream_read(&pin, fixture->scratch, len);
	KUNIT_EXPECT_EQ(test, memcmp(fixture->scratch, sc_test_value(test, 0, len), len), 0);
	sc_stream_close(&pin);
}

static enum sc_status pin_key(struct kunit *test, struct sc_cache *cache, unsigned int number,
			      struct sc_stream *pin)
{
	struct sc_fixture *fixture = test->priv;
	struct sc_get get = { .buf = fixture->scratch, .room = 100, .pin = pin };

	return sc_get(cache, sc_test_key(test, number), &get);
}

static void clients_wait_only_once_they_hold_three_quarters(struct kunit *test)
{
	struct sc_stream *pins = kunit_kcalloc(test, 10, sizeof(*pins), GFP_KERNEL);
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_store store = { .value_len = 200000 };
	struct sc_stream upload = {};
	unsigned int i;

	KUNIT_ASSERT_NOT_NULL(test, pins);
	sc_test_fill(test, 0, 8, store.value_len, 0);
	for (i = 0; i < 7; i++)
		KUNIT_EXPECT_EQ(test, pin_key(test, cache, i, &pins[i]), SC_OK);
	KUNIT_EXPECT_EQ(test, sc_upload_open(cache, sc_test_key(test, 8), &store, &upload), SC_OK);
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_NO_DEMAND);

	/* An item counts once, however many read it. */
	KUNIT_EXPECT_EQ(test, pin_key(test, cache, 0, &pins[8]), SC_OK);
	KUNIT_EXPECT_EQ(test, pin_key(test, cache, 7, &pins[7]), SC_BUSY);
	KUNIT_EXPECT_EQ(test, sc_take_demand(cache), SC_DEMAND_OF_REQUESTS);
	sc_stream_close(&pins[0]);
	KUNIT_EXPECT_EQ(test, pin_key(test, cache, 7, &pins[7]), SC_BUSY);
	sc_stream_close(&upload);
	KUNIT_EXPECT_EQ(test, pin_key(test, cache, 7, &pins[7]), SC_OK);
	for (i = 0; i < 10; i++)
		sc_stream_close(&pins[i]);
	SC_EXPECT_STAT(test, "pinned_bytes", 0);
}

static void upload_takes_memory_only_as_it_arrives(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	struct sc_store store = { .value_len = 1000000 };
	struct sc_class *class = sc_test_class(test, store.value_len);
	struct sc_stream upload = {}, second = {};

	sc_test_fill(test, 0, 1, 10, 0);
	KUNIT_ASSERT_EQ(test, sc_upload_open(cache, sc_test_key(test, 0), &store, &upload), SC_OK);
	KUNIT_EXPECT_EQ(test, class->used, 1);
	KUNIT_EXPECT_EQ(test, sc_upload_open(cache, sc_test_key(test, 1), &store, &second),
			SC_BUSY);

	KUNIT_EXPECT_EQ(test, sc_stream_write(&upload, sc_test_value(test, 1, 40000), 40000),
			40000);
	KUNIT_EXPECT_EQ(test, class->used, 3);
	sc_stream_close(&upload);
	KUNIT_EXPECT_EQ(test, class->used, 0);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 0));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(graded_classes_are_fine_below_4k),
	KUNIT_CASE(each_size_gets_the_smallest_class_that_fits),
	KUNIT_CASE(tiny_growth_factor_still_ends_at_the_largest_chunk),
	KUNIT_CASE(small_item_takes_88_bytes),
	KUNIT_CASE(values_survive_every_boundary),
	KUNIT_CASE(chunked_item_wastes_no_more_than_a_class_step),
	KUNIT_CASE(limit_holds_with_every_size_in_use),
	KUNIT_CASE(emptied_pages_go_to_the_pool),
	KUNIT_CASE(without_evictions_nothing_live_is_lost),
	KUNIT_CASE(pinned_value_outlives_its_item),
	KUNIT_CASE(clients_wait_only_once_they_hold_three_quarters),
	KUNIT_CASE(upload_takes_memory_only_as_it_arrives),
	{}
};

static struct kunit_suite slab_suite = {
	.name = "segcache_slab",
	.exit = sc_test_exit,
	.test_cases = cases,
};

kunit_test_suite(slab_suite);
