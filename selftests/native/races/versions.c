// SPDX-License-Identifier: GPL-2.0
/*
 * A get returns one whole version of its key, and never one that had been
 * overwritten, deleted or flushed when it began. A key has one writer at a time,
 * so its versions are in order; its key and version decide a value's every byte.
 */
#include "cache/ops/walk.h"
#include "races.h"

#define KEYS		3000

/* Half of the requests go to these. */
#define HOT_KEYS	8

/**
 * struct history - what is known of one key
 * @claimed: a client is writing it
 * @begun: the last version that a client began to store
 * @settled: the last whose store has ended
 * @least: versions below this have been overwritten or deleted
 * @flushed: versions up to this have been flushed
 */
static struct history {
	bool claimed;
	u32 begun;
	u32 settled;
	u32 least;
	u32 flushed;
} histories[KEYS];

/* Unless the scenario is lossy, these keys always have an item. */
static bool is_resident(u32 number)
{
	return !scenario->lossy && number % 2;
}

/* The others have it in their flags. This makes items of every shape. */
static bool has_version_in_cas(u32 number)
{
	return number % 3 == 0;
}

static u64 seed_of(u32 number, u32 version)
{
	return (u64)number << 32 | version;
}

/* Runs of versions have the same length, and so are overwritten in place. */
static u32 length_of(u32 number, u32 version)
{
	static const u32 scales[] = { 8, 64, 64, 100, 300, 300, 2000, 4000, 17000, VALUE_MAX };
	u32 random = seed_of(number, version / 3) * 0xbf58476d1ce4e5b9 >> 32;
	u32 scale = scales[random % ARRAY_SIZE(scales)];

	/* Just where a value stops fitting one chunk. */
	if (random % 101 == 0)
		return SC_CHUNK_MAX - random / 101 % 320;
	return random / 16 % scale;
}

static void write_version(u32 number, const struct sc_key *key, char *value)
{
	struct history *history = &histories[number];
	u32 version = shared_add(history->begun, 1);
	struct sc_store store = {
		.value = value,
		.value_len = length_of(number, version),
		.flags = has_version_in_cas(number) ? 0 : version,
		.new_cas = has_version_in_cas(number) ? version : 0,
		.exptime = is_resident(number) || shim_one_in(2) ? 0 : 1 + shim_below(8),
		.drop_on_failure = scenario->lossy,
	};
	enum sc_status status;

	pattern_fill(value, store.value_len, seed_of(number, version));
	status = any_store(key, &store);
	require(status == SC_OK || (status == SC_NO_MEMORY && scenario->lossy),
		"a store ended with status %d", status);
	shared_swap(history->least, version);
	shared_swap(history->settled, version);
}

static void delete(u32 number, const struct sc_key *key)
{
	struct history *history = &histories[number];
	struct sc_delete del = {};

	any_delete(key, &del);
	shared_swap(history->least, shared_get(history->begun) + 1);
}

/* This keeps the value, but may have to copy the item to give it a CAS. */
static void invalidate(u32 number, const struct sc_key *key)
{
	struct sc_delete del = { .invalidate = true, .new_cas = shim_below(2) };

	if (!has_version_in_cas(number))
		any_delete(key, &del);
}

u32 check_version(u32 number, u32 flags, u64 cas, const char *value, u32 len)
{
	u32 version = has_version_in_cas(number) ? cas : flags;

	require(version <= shared_get(histories[number].begun) && len == length_of(number, version) &&
		pattern_matches(value, len, seed_of(number, version)),
		"a wrong value: %u bytes as version %u of key %u", len, version, number);
	return version;
}

static void read_version(u32 number, const struct sc_key *key, char *value)
{
	struct history *history = &histories[number];
	u32 least = shared_get(history->least), flushed = shared_get(history->flushed), version;
	struct sc_get get = {
		.touch = shim_one_in(16),
		.exptime = is_resident(number) ? 0 : shim_below(8),
		.may_win = shim_one_in(16),
	};

	if (any_get(key, &get, value) == SC_MISS) {
		require(!is_resident(number), "a wrong miss: key %u is lost", number);
		return;
	}
	version = check_version(number, get.info.flags, get.info.cas, value, get.info.value_len);
	require(version >= least, "a wrong value: version %u of key %u is back", version, number);
	require(version > flushed, "a wrong value: version %u of key %u was flushed", version,
		number);
}

static void request(char *scratch)
{
	u32 number = shim_below(shim_one_in(2) ? HOT_KEYS : KEYS);
	struct name name;
	const struct sc_key *key = name_key(&name, 'v', number);

	if (!shim_one_in(3) || shared_swap(histories[number].claimed, true)) {
		read_version(number, key, scratch);
		return;
	}
	if (shim_one_in(8) && !is_resident(number))
		delete(number, key);
	else if (shim_one_in(16))
		invalidate(number, key);
	else
		write_version(number, key, scratch);
	shared_swap(histories[number].claimed, false);
}

static void write_all(void)
{
	static char value[VALUE_MAX];
	struct name name;
	u32 number;

	for (number = 0; number < KEYS; number++)
		write_version(number, name_key(&name, 'v', number), value);
}

static void flush(void)
{
	static u32 settled[KEYS];
	u32 number;

	for (number = 0; number < KEYS; number++)
		settled[number] = shared_get(histories[number].settled);
	sc_flush(cache, 0, "races");
	for (number = 0; number < KEYS; number++)
		shared_swap(histories[number].flushed, settled[number]);
	/* And one that whoever first sees it due carries out. */
	if (shim_one_in(4))
		sc_flush(cache, 1 + shim_below(4), "races");
}

static void check_all_keys(void)
{
	u32 seen[KEYS] = {}, number;
	enum sc_walk_step step;
	struct sc_walk walk;

	sc_walk_init(&walk, SC_ALL_CLASSES);
	while ((step = sc_walk_next(cache, &walk)) != SC_WALK_END)
		if (step == SC_WALK_ITEM && name_parse(walk.key, walk.key_len, &number) == 'v')
			seen[number]++;
	for (number = 0; number < KEYS; number++)
		require(seen[number] == 1 || (!seen[number] && !is_resident(number)),
			"a wrong walk: key %u is listed %u times", number, seen[number]);
}

const struct scenario churn_scenario = {
	.name = "churn",
	.lossy = true,
	.client = request,
	.special = { flush, 2000000 },
};

const struct scenario steady_scenario = {
	.name = "steady",
	.begin = write_all,
	.client = request,
	.special = { check_all_keys, 50000 },
	.end = check_all_keys,
};
