// SPDX-License-Identifier: GPL-2.0
/* The hash index as it is resized, and the walks over it. */
#include <linux/bitmap.h>

#include "base/number.h"
#include "cache/ops/walk.h"
#include "tests/fixture.h"

/* Enough to need a second block of buckets. */
#define MANY	14000

static struct sc_index *index_of(struct sc_cache *cache)
{
	return &cache->shards.table[0]->index;
}

static void index_grows_and_shrinks_in_steps(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	size_t least = sc_index_bytes(index_of(cache));

	sc_test_fill(test, 0, MANY, 8, 0);
	while (sc_index_lag(index_of(cache), MANY)) {
		u32 before = index_of(cache)->buckets;

		sc_index_resize(index_of(cache), MANY);
		KUNIT_ASSERT_GT(test, index_of(cache)->buckets, before);
		KUNIT_ASSERT_LE(test, index_of(cache)->buckets, before + 2048);
	}
	KUNIT_EXPECT_EQ(test, index_of(cache)->buckets, MANY * 3 / 2);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, MANY), MANY);

	sc_test_delete(test, 1000, MANY - 1000);
	sc_test_maintain(test);
	KUNIT_EXPECT_EQ(test, sc_index_bytes(index_of(cache)), least);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 2000), 1000);
}

static void each_cache_has_its_own_hash(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_cache *other = sc_cache_create(&cache->env->settings, NULL);

	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, other);
	KUNIT_EXPECT_TRUE(test,
			  sc_hash(index_of(cache), "a", 1) != sc_hash(index_of(other), "a", 1) ||
			  sc_hash(index_of(cache), "b", 1) != sc_hash(index_of(other), "b", 1));
	sc_cache_destroy(other);
}

/* The test knows the secret, so it can do what a client would need a dump for. */
static void colliding_keys_cannot_make_a_long_chain(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_store store = {};
	u32 candidate, stored = 0;
	struct sc_key key;

	for (candidate = 0; stored < SC_CHAIN_MAX + 3; candidate++) {
		if (sc_hash(index_of(cache), &candidate, sizeof(candidate)) % SC_BLOCK_BUCKETS)
			continue;
		sc_key_init(cache, &key, &candidate, sizeof(candidate));
		KUNIT_ASSERT_EQ(test, sc_store(cache, &key, &store), SC_OK);
		stored++;
		cond_resched();
	}
	SC_EXPECT_STAT(test, "curr_items", SC_CHAIN_MAX);
	SC_EXPECT_STAT(test, "hash_chain_evictions", 3);
}

/* Walk until @most keys below @limit have been seen, each for the first time. */
static u32 walk_some(struct kunit *test, struct sc_walk *walk, unsigned long *seen, u32 limit,
		     u32 most)
{
	struct sc_fixture *fixture = test->priv;
	enum sc_walk_step step;
	u32 found = 0;
	u64 key;

	while (found < most && (step = sc_walk_next(fixture->cache, walk)) != SC_WALK_END) {
		if (step != SC_WALK_ITEM)
			continue;
		KUNIT_ASSERT_TRUE(test, sc_parse_u64(walk->key, walk->key_len, &key));
		if (key < limit) {
			KUNIT_ASSERT_FALSE_MSG(test, test_and_set_bit(key, seen),
					       "%llu twice", key);
			found++;
		}
	}
	return found;
}

static void walk_finds_each_key_once_across_resizing(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	DECLARE_BITMAP(seen, 900) = {};
	struct sc_walk walk;

	sc_test_fill(test, 0, 900, 8, 0);
	sc_walk_init(&walk, SC_ALL_CLASSES);
	KUNIT_EXPECT_EQ(test, walk_some(test, &walk, seen, 900, 300), 300);

	sc_test_fill(test, 1000, MANY, 8, 0);
	while (sc_index_resize(index_of(cache), 900 + MANY))
		;
	sc_test_fill(test, 0, 900, 100, 0);
	KUNIT_EXPECT_EQ(test, walk_some(test, &walk, seen, 900, 300), 300);

	sc_test_delete(test, 1000, MANY);
	sc_test_maintain(test);
	KUNIT_EXPECT_EQ(test, walk_some(test, &walk, seen, 900, U32_MAX), 300);
}

static void class_walk_lists_that_class_and_nothing_dead(struct kunit *test)
{
	DECLARE_BITMAP(seen, 400) = {};
	struct sc_walk walk;

	sc_test_cache(test, "memory_mb=2");
	sc_test_fill(test, 0, 100, 1000, 0);
	sc_test_fill(test, 100, 100, 1000, 5);
	sc_test_fill(test, 200, 100, 50, 0);
	sc_test_fill(test, 300, 2, 100000, 0);
	sc_test_advance(test, 6);

	sc_walk_init(&walk, BIT_ULL(sc_test_class(test, 1000)->id) |
			    BIT_ULL(sc_test_class(test, 100000)->id));
	KUNIT_EXPECT_EQ(test, walk_some(test, &walk, seen, 400, U32_MAX), 102);
	KUNIT_EXPECT_EQ(test, find_first_zero_bit(seen, 400), 100);
	KUNIT_EXPECT_EQ(test, find_next_bit(seen, 400, 100), 300);
}

static void prefix_deletes_just_its_keys(struct kunit *test)
{
	struct sc_cache *cache = sc_test_cache(test, "");
	struct sc_walk walk;
	u64 deleted = 0;

	sc_test_fill(test, 0, 300, 8, 0);
	sc_walk_init(&walk, SC_ALL_CLASSES);
	while (sc_delete_prefix_step(cache, &walk, "000001", 6, &deleted))
		cond_resched();
	KUNIT_EXPECT_EQ(test, deleted, 100);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 100, 100), 0);
	KUNIT_EXPECT_EQ(test, sc_test_present(test, 0, 300), 200);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(index_grows_and_shrinks_in_steps),
	KUNIT_CASE(each_cache_has_its_own_hash),
	KUNIT_CASE(colliding_keys_cannot_make_a_long_chain),
	KUNIT_CASE(walk_finds_each_key_once_across_resizing),
	KUNIT_CASE(class_walk_lists_that_class_and_nothing_dead),
	KUNIT_CASE(prefix_deletes_just_its_keys),
	{}
};

static struct kunit_suite index_suite = {
	.name = "segcache_index",
	.exit = sc_test_exit,
	.test_cases = cases,
};

kunit_test_suite(index_suite);
