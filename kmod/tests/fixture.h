/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache for one test, on a clock that the test steps and with no thread
 * running. Keys are numbers, and a value's bytes follow from its key.
 */
#ifndef SC_TESTS_FIXTURE_H
#define SC_TESTS_FIXTURE_H

#include <kunit/test.h>

#include "cache/cache.h"
#include "cache/ops.h"

#define SC_TEST_KEY_LEN		8
#define SC_TEST_WALL		1700000000

/* The value length that makes an item of exactly @size bytes. */
#define SC_TEST_VALUE(size)	((size) - sizeof(struct sc_item) - SC_TEST_KEY_LEN)

/* What sc_test_segment() says of a key that has no live item. */
#define SC_TEST_GONE		-1

struct sc_fixture {
	struct sc_cache *cache;
	struct sc_manual_clock clock;
	struct sc_key key;
	char key_text[SC_TEST_KEY_LEN + 4];
	char *value;
	char *scratch;
};

/* Make the test's cache. @settings is "name=value name=value". */
struct sc_cache *sc_test_cache(struct kunit *test, const char *settings);

/* A suite's exit: the cache must pass sc_check(), and is destroyed. */
void sc_test_exit(struct kunit *test);

/* Change one setting as the administrator, and meet the limit. Returns as sc_configure(). */
int sc_test_configure(struct kunit *test, const char *setting);

void sc_test_advance(struct kunit *test, int seconds);

/* These two stay valid until the next call of anything here. */
const struct sc_key *sc_test_key(struct kunit *test, u32 key);
const char *sc_test_value(struct kunit *test, u32 key, u32 len);

enum sc_status sc_test_store(struct kunit *test, u32 key, u32 len, s64 exptime);

/* Store @count keys from @first on, each of which must succeed. */
void sc_test_fill(struct kunit *test, u32 first, u32 count, u32 len, s64 exptime);

/* Get a key, and check its bytes. Returns whether it was there. */
bool sc_test_hit(struct kunit *test, u32 key);

/* Describe a key's item, and check its bytes, without leaving a mark. */
bool sc_test_peek(struct kunit *test, u32 key, struct sc_item_info *info);

/* How many of @count keys from @first on have a live item with the right bytes. */
u32 sc_test_present(struct kunit *test, u32 first, u32 count);

int sc_test_segment(struct kunit *test, u32 key);
void sc_test_touch(struct kunit *test, u32 key, s64 exptime);
void sc_test_delete(struct kunit *test, u32 first, u32 count);

/* Run a thread's step until it has nothing left to do at once. */
void sc_test_maintain(struct kunit *test);
void sc_test_crawl(struct kunit *test);

/* A figure of "stats", by name. */
u64 sc_test_stat(struct kunit *test, const char *name);

#define SC_EXPECT_STAT(test, name, value) KUNIT_EXPECT_EQ(test, sc_test_stat(test, name), value)

/* The first shard, which is the only one unless the test asks for more. */
#define sc_test_shard(test)	(((struct sc_fixture *)(test)->priv)->cache->shards.table[0])

/* The class, in that shard, of items with values of @len bytes. */
struct sc_class *sc_test_class(struct kunit *test, u32 len);

#endif
