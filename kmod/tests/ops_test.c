// SPDX-License-Identifier: GPL-2.0
/* The operations, where they depend on time or on how an item is laid out. */
#include "cache/ops/stream.h"
#include "cache/shard/sizes.h"
#include "stats/stats.h"
#include "tests/fixture.h"

#define EXPECT_ALIVE(key, alive) KUNIT_EXPECT_EQ(test, sc_test_present(test, key, 1), alive)

static void expiry_is_never_early(struct kunit *test)
{
	sc_test_cache(test, "");
	sc_test_fill(test, 0, 1, 10, 1);
	sc_test_fill(test, 1, 1, 10, -1);
	EXPECT_ALIVE(1, 0);
	sc_test_advance(test, 1);
	EXPECT_ALIVE(0, 1);
	sc_test_advance(test, 1);
	KUNIT_EXPECT_FALSE(test, sc_test_hit(test, 0));
	SC_EXPECT_STAT(test, "get_expired", 1);
}

static void unix_times_follow_the_wall_clock_only_when_stored(struct kunit *test)
{
	struct sc_fixture *fixture;

	sc_test_cache(test, "");
	fixture = test->priv;
	sc_test_fill(test, 0, 1, 10, SC_TEST_WALL + 30);
	sc_test_fill(test, 1, 1, 10, SC_TEST_WALL);
	sc_test_fill(test, 2, 1, 10, 1LL << 31);
	sc_test_fill(test, 3, 1, 10, S64_MAX);
	fixture->clock.wall -= 100000;
	sc_test_fill(test, 4, 1, 10, fixture->clock.wall + 30);
	fixture->clock.wall += 500000;

	sc_test_advance(test, 29);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 5), 4);
	EXPECT_ALIVE(1, 0);
	sc_test_advance(test, 1);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 5), 2);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 2, 2), 2);
}

static void flush_is_exact_and_stays(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");

	sc_test_fill(test, 0, 1, 10, 0);
	sc_flush(cache, 0, "test");
	sc_test_fill(test, 1, 1, 10, 0);
	sc_flush(cache, 100, "test");
	EXPECT_ALIVE(0, 0);

	sc_test_advance(test, 99);
	sc_test_fill(test, 2, 1, 10, 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 1, 2), 2);
	sc_test_advance(test, 1);
	sc_test_fill(test, 3, 1, 10, 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 1, 2), 0);
	EXPECT_ALIVE(3, 1);
}

static void own_cas_does_not_escape_a_flush(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_delete invalidate = { .invalidate = true, .new_cas = U64_MAX };
	static const u32 lens[] = { 10, SC_TEST_VALUE(SC_CHUNK_MAX - 8), 100000 };
	struct sc_item_info info;
	u32 key;

	for (key = 0; key < ARRAY_SIZE(lens); key++) {
		sc_test_fill(test, key, 1, lens[key], 0);
		KUNIT_EXPECT_EQ(test, sc_delete(cache, sc_test_key(test, key), &invalidate), SC_OK);
		KUNIT_ASSERT_TRUE(test, sc_test_peek(test, key, &info));
		KUNIT_EXPECT_TRUE(test, info.stale && info.value_len == lens[key]);
		KUNIT_EXPECT_EQ(test, info.cas, U64_MAX);
	}
	sc_flush(cache, 0, "test");
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, ARRAY_SIZE(lens)), 0);
}

static void append_and_prepend_grow_into_pieces(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "item_size_max=64k");
	const char *whole = sc_test_value(test, 0, 60000);
	struct sc_store store = { .value = whole + 30000, .flags = 7, .exptime = 50 };
	struct sc_item_info info;
	u32 half;

	KUNIT_ASSERT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_OK);
	for (half = 0; half < 30000; half += 5000) {
		store = (struct sc_store) { SC_APPEND, whole + 30000 + half, 5000 };
		KUNIT_ASSERT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_OK);
		store = (struct sc_store) { SC_PREPEND, whole + 25000 - half, 5000 };
		KUNIT_ASSERT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_OK);
	}
	store.value_len = 6000;
	KUNIT_EXPECT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_NOT_STORED);

	KUNIT_ASSERT_TRUE(test, sc_test_peek(test, 0, &info));
	KUNIT_EXPECT_EQ(test, info.value_len, 60000);
	KUNIT_EXPECT_EQ(test, info.flags, 7);
	KUNIT_EXPECT_EQ(test, sc_clock_ttl(&cache->env->clock, info.expires), 50);
}

static void short_buffer_leaves_no_mark(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	char buf[9];
	struct sc_get get = { .buf = buf, .room = sizeof(buf), .touch = true, .exptime = -1 };
	struct sc_item_info info;

	sc_test_fill(test, 0, 1, 10, 0);
	KUNIT_EXPECT_EQ(test, sc_get(cache, sc_test_key(test, 0), &get), SC_NO_ROOM);
	KUNIT_EXPECT_EQ(test, get.info.value_len, 10);
	KUNIT_EXPECT_TRUE(test, sc_test_peek(test, 0, &info) && !info.fetched);
	SC_EXPECT_STAT(test, "cmd_touch", 0);
}

static void nowait_never_sleeps(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=2");
	const u32 len = SC_TEST_VALUE(8192);
	struct sc_store store = { .value = sc_test_value(test, 999, len), .value_len = len };
	enum sc_status empty, full, other_class;

	store.nowait = true;
	local_bh_disable();
	empty = sc_store(cache, sc_test_key(test, 999), &store);
	local_bh_enable();
	KUNIT_EXPECT_EQ(test, empty, SC_WOULD_SLEEP);
	SC_EXPECT_STAT(test, "cmd_set", 0);

	sc_test_fill(test, 0, 256, len, 0);
	local_bh_disable();
	full = sc_store(cache, sc_test_key(test, 999), &store);
	store.value_len = 10;
	other_class = sc_store(cache, sc_test_key(test, 999), &store);
	local_bh_enable();
	KUNIT_EXPECT_EQ(test, full, SC_OK);
	KUNIT_EXPECT_EQ(test, other_class, SC_WOULD_SLEEP);
	KUNIT_EXPECT_TRUE(test, sc_test_hit(test, 999));
}

static void sizes_are_tracked_in_steps_of_32(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "track_sizes=1");
	u32 size = 0;

	sc_test_fill(test, 0, 5, SC_TEST_VALUE(64), 0);
	sc_test_fill(test, 3, 2, SC_TEST_VALUE(65), 0);
	KUNIT_EXPECT_EQ(test, sc_sizes_next(&cache->shards, &size), 3);
	KUNIT_EXPECT_EQ(test, size, 64);
	KUNIT_EXPECT_EQ(test, sc_sizes_next(&cache->shards, &size), 2);
	KUNIT_EXPECT_EQ(test, size, 96);
	KUNIT_EXPECT_EQ(test, sc_sizes_next(&cache->shards, &size), 0);
}

static void reset_clears_counters_but_not_levels(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");

	sc_test_fill(test, 0, 3, 10, 0);
	sc_test_hit(test, 9);
	sc_stats_reset(cache);
	sc_test_hit(test, 0);
	SC_EXPECT_STAT(test, "cmd_set", 0);
	SC_EXPECT_STAT(test, "cmd_get", 1);
	SC_EXPECT_STAT(test, "curr_items", 3);
}

static void nowait_leaves_long_items_to_a_worker(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_delete del = { .nowait = true };
	struct sc_store store = { .nowait = true };

	sc_test_fill(test, 0, 1, SC_BRIEF_VALUE_MAX + 1, 0);
	sc_test_fill(test, 1, 1, SC_BRIEF_VALUE_MAX, 0);
	KUNIT_EXPECT_EQ(test, sc_delete(cache, sc_test_key(test, 0), &del), SC_WOULD_SLEEP);
	KUNIT_EXPECT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_WOULD_SLEEP);
	KUNIT_EXPECT_EQ(test, sc_delete(cache, sc_test_key(test, 1), &del), SC_OK);

	KUNIT_ASSERT_EQ(test, sc_test_configure(test, "item_size_max=1k"), 0);
	store.value_len = 2000;
	store.drop_on_failure = true;
	KUNIT_EXPECT_EQ(test, sc_store(cache, sc_test_key(test, 0), &store), SC_WOULD_SLEEP);
	EXPECT_ALIVE(0, 1);
}

/* In this ladder the last class but one has items of 65 chunks. */
static void nowait_evicts_no_item_of_many_pieces(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=4 growth_factor=1.25");
	struct sc_store store = { .value_len = 16000, .nowait = true };
	const u32 long_len = 1046600;
	u64 evictions;
	u32 key = 10;

	KUNIT_ASSERT_PTR_EQ(test, sc_test_class(test, long_len), sc_test_class(test, 16000));
	sc_test_fill(test, 0, 5, long_len, 0);
	evictions = sc_test_stat(test, "evictions");
	do
		store.value = sc_test_value(test, ++key, store.value_len);
	while (key < 200 && sc_store(cache, sc_test_key(test, key), &store) == SC_OK);
	KUNIT_EXPECT_LT(test, key, 200);
	SC_EXPECT_STAT(test, "evictions", evictions);
}

static void append_to(struct kunit *test, struct sc_cache *cache, u32 key, u32 len)
{
	struct sc_store store = { SC_APPEND, sc_test_value(test, key, len + 1) + len, 1 };

	KUNIT_EXPECT_EQ(test, sc_store(cache, sc_test_key(test, key), &store), SC_OK);
	KUNIT_EXPECT_EQ(test, store.stored_len, len + 1);
	EXPECT_ALIVE(key, 1);
}

static void an_append_does_not_evict_its_own_item(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=4");
	const u32 len = 100000;

	/* It is alone in its class, whose one page cannot hold two copies. */
	sc_test_fill(test, 1, 1100, 4000, 0);
	sc_test_fill(test, 0, 1, len, 0);
	append_to(test, cache, 0, len);
}

static void append_to_the_oldest(struct kunit *test, u32 len)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=4");
	u32 oldest = 0;

	sc_test_fill(test, 0, 5000000 / len, len, 0);
	while (!sc_test_present(test, oldest, 1))
		oldest++;
	append_to(test, cache, oldest, len);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, oldest + 1, 1), 0);
}

static void an_append_to_the_oldest_long_item_evicts_the_next(struct kunit *test)
{
	append_to_the_oldest(test, 100000);
}

static void an_append_to_the_oldest_short_item_evicts_the_next(struct kunit *test)
{
	append_to_the_oldest(test, 8000);
}

/* The longer item's class takes the original's page, where key 1 needs a new place too. */
static void an_append_spares_its_item_when_that_has_moved(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "memory_mb=4");
	const u32 len = SC_TEST_VALUE(8192);

	sc_test_fill(test, 0, 512, len, 0);
	sc_test_fill(test, 1, 1, len, 0);
	append_to(test, cache, 0, len);
	KUNIT_EXPECT_GT(test, sc_test_stat(test, "slab_reassign_rescues"), 0);
}

static void a_lent_value_outlives_its_item_and_books_nothing(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	const u32 len = 40000;
	char *buf = kunit_kzalloc(test, len, GFP_KERNEL);
	struct sc_stream loan = {};
	struct sc_get get = { .buf = buf, .room = len, .loan = &loan, .nowait = true };

	KUNIT_ASSERT_NOT_NULL(test, buf);
	sc_test_fill(test, 0, 2, len, 0);
	KUNIT_ASSERT_EQ(test, sc_get_value(cache, sc_test_key(test, 0), &get), SC_OK);
	KUNIT_EXPECT_TRUE(test, get.lent && !get.pinned && !memchr_inv(buf, 0, len));
	KUNIT_EXPECT_FALSE(test, sc_clients_hold_chunks(&cache->shards));

	/* The loan is taken, so this one is copied. */
	KUNIT_EXPECT_EQ(test, sc_get_value(cache, sc_test_key(test, 1), &get), SC_OK);
	KUNIT_EXPECT_TRUE(test, !get.lent && !memcmp(buf, sc_test_value(test, 1, len), len));

	sc_test_delete(test, 0, 2);
	sc_test_fill(test, 2, 2, len, 0);
	sc_stream_read(&loan, buf, len);
	sc_stream_close(&loan);
	KUNIT_EXPECT_EQ(test, memcmp(buf, sc_test_value(test, 0, len), len), 0);
}

static void a_flush_that_falls_within_a_batch_is_seen(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_get get = {};
	struct sc_key key;

	sc_test_fill(test, 0, 1, 10, 0);
	sc_flush(cache, 5, "test");
	sc_test_advance(test, 7);
	key = *sc_test_key(test, 0);
	get.now = sc_keys_init(cache, &key, 1);
	KUNIT_EXPECT_EQ(test, sc_get_value(cache, &key, &get), SC_MISS);
}

static void counters_stay_out_of_temp_and_keep_their_marks(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "temp_ttl=61");
	struct sc_delta delta = {
		.vivify = true, .vivify_exptime = 30, .initial = 10, .decrement = true, .delta = 1
	};
	struct sc_get placeholder = { .vivify = true, .vivify_exptime = 30 }, get = {};

	KUNIT_ASSERT_EQ(test, sc_get(cache, sc_test_key(test, 0), &placeholder), SC_OK);
	KUNIT_EXPECT_EQ(test, placeholder.info.segment, SC_HOT);
	KUNIT_ASSERT_EQ(test, sc_delta(cache, sc_test_key(test, 1), &delta), SC_OK);
	KUNIT_ASSERT_EQ(test, sc_get(cache, sc_test_key(test, 1), &get), SC_OK);
	KUNIT_EXPECT_EQ(test, get.info.segment, SC_HOT);

	KUNIT_ASSERT_EQ(test, sc_delta(cache, sc_test_key(test, 1), &delta), SC_OK);
	KUNIT_ASSERT_EQ(test, sc_get(cache, sc_test_key(test, 1), &get), SC_OK);
	KUNIT_EXPECT_TRUE(test, get.info.value_len == 1 && get.info.fetched);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(expiry_is_never_early),
	KUNIT_CASE(unix_times_follow_the_wall_clock_only_when_stored),
	KUNIT_CASE(flush_is_exact_and_stays),
	KUNIT_CASE(own_cas_does_not_escape_a_flush),
	KUNIT_CASE(append_and_prepend_grow_into_pieces),
	KUNIT_CASE(short_buffer_leaves_no_mark),
	KUNIT_CASE(nowait_never_sleeps),
	KUNIT_CASE(sizes_are_tracked_in_steps_of_32),
	KUNIT_CASE(reset_clears_counters_but_not_levels),
	KUNIT_CASE(nowait_leaves_long_items_to_a_worker),
	KUNIT_CASE(nowait_evicts_no_item_of_many_pieces),
	KUNIT_CASE(an_append_does_not_evict_its_own_item),
	KUNIT_CASE(an_append_to_the_oldest_long_item_evicts_the_next),
	KUNIT_CASE(an_append_to_the_oldest_short_item_evicts_the_next),
	KUNIT_CASE(an_append_spares_its_item_when_that_has_moved),
	KUNIT_CASE(a_lent_value_outlives_its_item_and_books_nothing),
	KUNIT_CASE(a_flush_that_falls_within_a_batch_is_seen),
	KUNIT_CASE(counters_stay_out_of_temp_and_keep_their_marks),
	{}
};

static struct kunit_suite ops_suite = {
	.name = "segcache_ops",
	.exit = sc_test_exit,
	.test_cases = cases,
};

kunit_test_suite(ops_suite);
