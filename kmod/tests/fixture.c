// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/slab.h>

#include "cache/reclaim/release.h"
#include "stats/stats.h"
#include "tests/fixture.h"

#define SC_TEST_VALUE_MAX	SZ_2M

/* A value is a stretch of one long pattern; its key says where it starts. */
#define SC_TEST_STARTS		4093

static void parse_change(struct kunit *test, const char *text, struct sc_change *change)
{
	size_t name_len = strcspn(text, "=");
	int id = sc_setting_find(text, name_len);

	KUNIT_ASSERT_GE_MSG(test, id, 0, "no setting in %s", text);
	change->id = id;
	change->text = text + name_len + 1;
	change->len = strcspn(change->text, " ");
}

static void make_buffers(struct kunit *test, struct sc_fixture *fixture)
{
	u32 at, noise = 1;

	fixture->value = kvmalloc(SC_TEST_VALUE_MAX + SC_TEST_STARTS, GFP_KERNEL);
	fixture->scratch = kvmalloc(SC_TEST_VALUE_MAX, GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, fixture->value && fixture->scratch);

	/* The period is prime, so pieces in the wrong order never compare equal. */
	for (at = 0; at < SC_TEST_STARTS; at++) {
		noise = noise * 1664525 + 1013904223;
		fixture->value[at] = noise >> 24;
	}
	for (; at <= SC_TEST_VALUE_MAX; at += SC_TEST_STARTS)
		memcpy(fixture->value + at, fixture->value, SC_TEST_STARTS);
	memcpy(fixture->value + at, fixture->value, SC_TEST_VALUE_MAX + SC_TEST_STARTS - at);
}

struct sc_cache *sc_test_cache(struct kunit *test, const char *text)
{
	struct sc_settings *settings = kunit_kzalloc(test, sizeof(*settings), GFP_KERNEL);
	struct sc_fixture *fixture = kunit_kzalloc(test, sizeof(*fixture), GFP_KERNEL);
	struct sc_change change;
	struct sc_cache *cache;
	struct sc_error error;

	KUNIT_ASSERT_TRUE(test, settings && fixture);
	test->priv = fixture;
	make_buffers(test, fixture);

	*settings = sc_default_settings;
	for (; *text; text = skip_spaces(change.text + change.len)) {
		parse_change(test, text, &change);
		KUNIT_ASSERT_EQ(test, sc_settings_parse(settings, &change, &error), 0);
	}
	KUNIT_ASSERT_EQ(test, sc_settings_check(settings, &error), 0);

	fixture->clock = (struct sc_manual_clock) { .boot = 1000, .wall = SC_TEST_WALL };
	cache = sc_cache_create(settings, &fixture->clock);
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, cache);
	fixture->cache = cache;
	return cache;
}

void sc_test_exit(struct kunit *test)
{
	struct sc_fixture *fixture = test->priv;
	struct sc_error error = {};

	if (!fixture)
		return;
	if (fixture->cache) {
		KUNIT_EXPECT_EQ_MSG(test, sc_check(fixture->cache, &error), 0, "%s", error.text);
		sc_cache_destroy(fixture->cache);
	}
	kvfree(fixture->value);
	kvfree(fixture->scratch);
}

static struct sc_cache *cache_of(struct kunit *test)
{
	return ((struct sc_fixture *)test->priv)->cache;
}

int sc_test_configure(struct kunit *test, const char *setting)
{
	struct sc_change change;
	struct sc_error error;
	int err;

	parse_change(test, setting, &change);
	err = sc_configure(cache_of(test), &change, 1, SC_BY_ADMIN, &error);
	while (sc_shed_excess(&cache_of(test)->shards))
		;
	return err;
}

void sc_test_advance(struct kunit *test, int seconds)
{
	struct sc_fixture *fixture = test->priv;

	fixture->clock.boot += seconds;
	fixture->clock.wall += seconds;
}

const struct sc_key *sc_test_key(struct kunit *test, u32 key)
{
	struct sc_fixture *fixture = test->priv;

	snprintf(fixture->key_text, sizeof(fixture->key_text), "%08u", key);
	sc_key_init(fixture->cache, &fixture->key, fixture->key_text, SC_TEST_KEY_LEN);
	return &fixture->key;
}

const char *sc_test_value(struct kunit *test, u32 key, u32 len)
{
	struct sc_fixture *fixture = test->priv;

	if (len > SC_TEST_VALUE_MAX)
		KUNIT_FAIL(test, "a value of %u bytes is too long for the fixture", len);
	return fixture->value + key % SC_TEST_STARTS;
}

enum sc_status sc_test_store(struct kunit *test, u32 key, u32 len, s64 exptime)
{
	struct sc_store store = {
		.value = sc_test_value(test, key, len),
		.value_len = len,
		.exptime = exptime,
	};

	return sc_store(cache_of(test), sc_test_key(test, key), &store);
}

void sc_test_fill(struct kunit *test, u32 first, u32 count, u32 len, s64 exptime)
{
	for (; count; count--, first++)
		KUNIT_ASSERT_EQ_MSG(test, sc_test_store(test, first, len, exptime), SC_OK,
				    "key %u, %u bytes", first, len);
}

static bool get_checked(struct kunit *test, u32 key, struct sc_get *get)
{
	struct sc_fixture *fixture = test->priv;
	u32 len;

	get->buf = fixture->scratch;
	get->room = SC_TEST_VALUE_MAX;
	if (sc_get(fixture->cache, sc_test_key(test, key), get) != SC_OK)
		return false;
	len = get->info.value_len;
	KUNIT_ASSERT_EQ_MSG(test, memcmp(get->buf, sc_test_value(test, key, len), len), 0,
			    "key %u", key);
	return true;
}

bool sc_test_hit(struct kunit *test, u32 key)
{
	struct sc_get get = {};

	return get_checked(test, key, &get);
}

bool sc_test_peek(struct kunit *test, u32 key, struct sc_item_info *info)
{
	struct sc_get get = { .no_bump = true, .uncounted = true };
	bool found = get_checked(test, key, &get);

	*info = get.info;
	return found;
}

u32 sc_test_present(struct kunit *test, u32 first, u32 count)
{
	struct sc_item_info info;
	u32 present = 0;

	for (; count; count--, first++)
		present += sc_test_peek(test, first, &info);
	return present;
}

int sc_test_segment(struct kunit *test, u32 key)
{
	struct sc_item_info info;

	return sc_test_peek(test, key, &info) ? info.segment : SC_TEST_GONE;
}

void sc_test_touch(struct kunit *test, u32 key, s64 exptime)
{
	struct sc_get get = { .touch = true, .exptime = exptime };

	KUNIT_ASSERT_EQ(test, sc_get(cache_of(test), sc_test_key(test, key), &get), SC_OK);
}

void sc_test_delete(struct kunit *test, u32 first, u32 count)
{
	const struct sc_delete del = {};

	for (; count; count--, first++)
		KUNIT_ASSERT_EQ(test, sc_delete(cache_of(test), sc_test_key(test, first), &del),
				SC_OK);
}

static void run_until_idle(struct kunit *test, struct sc_thread *thread)
{
	unsigned int steps = 0;

	while (!thread->step(thread))
		KUNIT_ASSERT_LT(test, ++steps, 10000);
}

void sc_test_maintain(struct kunit *test)
{
	unsigned int group;

	for (group = 0; group < cache_of(test)->groups; group++)
		run_until_idle(test, &cache_of(test)->maintainers[group].thread);
}

void sc_test_crawl(struct kunit *test)
{
	unsigned int group;

	for (group = 0; group < cache_of(test)->groups; group++)
		run_until_idle(test, &cache_of(test)->crawlers[group].thread);
}

u64 sc_test_stat(struct kunit *test, const char *name)
{
	struct sc_stat stat = {};
	unsigned int index = 0;
	const char *found;

	while ((found = sc_stat_name(SC_REPORT_STATS, index)) && strcmp(found, name))
		index++;
	KUNIT_ASSERT_TRUE_MSG(test, sc_stat_read(cache_of(test), SC_REPORT_STATS, 0, index, &stat),
			      "no stat %s", name);
	return stat.number;
}

struct sc_class *sc_test_class(struct kunit *test, u32 len)
{
	u16 shape = sc_shape(SC_TEST_KEY_LEN, len, 0, false);

	return sc_class_for(sc_shards_classes(&cache_of(test)->shards),
			    sc_value_offset(SC_TEST_KEY_LEN, shape) + len);
}
