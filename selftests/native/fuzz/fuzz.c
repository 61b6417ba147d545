// SPDX-License-Identifier: GPL-2.0
/* libFuzzer's target: a few clients talk to a small new cache, which is then checked. */
#include "base/events.h"
#include "cache/ops.h"
#include "cache/reclaim/release.h"
#include "script.h"
#include "stats/figures.h"
#include "transport.h"

/* Clients hang up after about this many nanoseconds of work, so that no input is slow. */
#define EFFORT_MAX	8000000
#define EFFORT_OF_STEP	20000

/**
 * struct run - one playing of a script
 * @cache: the cache
 * @clients: the connections
 * @effort: spent on other things than them
 * @comparable: its replies depend on the requests alone
 */
struct run {
	struct sc_cache *cache;
	struct transport clients[CLIENTS_MAX];
	size_t effort;
	bool comparable;
};

static bool always(void)
{
	return true;
}

static void check_event(const struct sc_observer *observer, const struct sc_event *event)
{
	if (event->type == SC_EVENT_FLUSH)
		require(strlen(event->flush.peer) < SC_ADDRESS_MAX, "a peer without an end");
	else if (event->type == SC_EVENT_EVICT || event->type == SC_EVENT_EXPIRE)
		require(event->item.key_len && event->item.key_len <= SC_KEY_MAX, "a bad key");
}

/* Items of a few sizes, under the keys "a" to "z" and then others of one byte. */
static void fill(struct sc_cache *cache)
{
	static const u32 sizes[] = { 1, 300, 9000, 20000, 30000, 200000 };
	static const char value[200000];
	struct sc_key key;
	u8 name;

	for (name = 'a'; name && sc_budget_has_room(&cache->shards.budget); name++) {
		struct sc_store store = {
			.value = value,
			.value_len = sizes[(name - 'a') % ARRAY_SIZE(sizes)],
			.exptime = name % 2 * 30,
		};

		sc_key_init(cache, &key, &name, 1);
		sc_store(cache, &key, &store);
	}
}

static void start(struct run *run, const struct script *script, bool erratic)
{
	static const struct sc_observer observer = { .wanted = always, .notify = check_event };
	unsigned int i;

	shim.clock_skew = 1000 * NSEC_PER_SEC;
	shim.wall_offset = 1700000000 * NSEC_PER_SEC;
	shim_seed(script->seed);
	*run = (struct run){ .cache = sc_cache_create(&script->settings, NULL), .comparable = true };
	require(!IS_ERR(run->cache), "cannot create a cache");
	sc_observe(run->cache->env, &observer);
	if (script->weather >= WEATHER_FULL && script->settings.memory_mb == 2)
		fill(run->cache);
	shim.fail_one_in = script->weather == WEATHER_FAILING ? 3 : 0;
	for (i = 0; i < script->clients; i++)
		transport_open(&run->clients[i], run->cache, script->sends[i], erratic);
}

static void disturb(struct run *run)
{
	run->effort += EFFORT_OF_STEP;
	switch (shim_below(8)) {
	case 0:
		sc_maintainer_step(&run->cache->maintainers[0]);
		break;
	case 1:
		sc_crawler_step(&run->cache->crawlers[0]);
		break;
	case 2:
		sc_rebalancer_step(&run->cache->rebalancer);
		break;
	case 3:
		sc_give_way(&run->cache->shards, NUMA_NO_NODE, shim_below(SZ_256K));
		break;
	case 4:
		shim.wall_offset += ((s64)shim_below(2000) - 1000) * NSEC_PER_SEC;
		break;
	default:
		shim.clock_skew += (s64)shim_below(NSEC_PER_SEC) << shim_below(8);
	}
}

static bool is_spent(const struct run *run)
{
	size_t effort = run->effort;
	unsigned int i;

	for (i = 0; i < CLIENTS_MAX; i++)
		effort += run->clients[i].effort;
	return effort > EFFORT_MAX;
}

/* In calm weather each client finishes before the next begins. */
static void converse(struct run *run, const struct script *script)
{
	unsigned int open = BIT(script->clients) - 1;

	while (open) {
		unsigned int turn = script->weather ? shim_below(script->clients) : __ffs64(open);
		struct transport *client = &run->clients[turn];
		bool hangs_up = is_spent(run) ||
				(script->weather == WEATHER_FAILING && shim_one_in(64));

		if (!(open & BIT(turn)))
			continue;
		if (hangs_up || !transport_turn(client)) {
			run->comparable &= !hangs_up && !client->listed;
			transport_close(client);
			open &= ~BIT(turn);
		} else if (script->weather && shim_one_in(4)) {
			disturb(run);
		}
	}
}

/*
 * A value that is all there takes its chunks in another order than an upload does,
 * and is refused after its line end has been checked instead of before.
 */
static bool ran_into_limits(struct sc_cache *cache)
{
	return !sc_budget_has_room(&cache->shards.budget) || sc_counter_read(cache, SC_COUNTER_store_too_large);
}

static void play(struct run *run, const struct script *script, bool erratic)
{
	struct sc_error error;

	start(run, script, erratic);
	converse(run, script);
	shim.fail_one_in = 0;

	run->comparable &= !ran_into_limits(run->cache);
	require(run->cache->shards.budget.bytes <= (size_t)script->settings.memory_mb * SZ_1M,
		"more pages than memory_mb");
	if (erratic && run->cache->shards.budget.bytes)
		require(!sc_check(run->cache, &error), "%s", error.text);
	sc_cache_destroy(run->cache);
	require(!shim_allocations(), "%ld allocations leaked", shim_allocations());
}

static void compare(const struct transport *plain, const struct transport *erratic)
{
	size_t len = min(plain->replies_len, erratic->replies_len), at = 0;

	if (plain->replies_len == erratic->replies_len &&
	    (!len || !memcmp(plain->replies, erratic->replies, len)))
		return;
	while (at < len && plain->replies[at] == erratic->replies[at])
		at++;
	require(false, "how the requests arrive changes the replies, from byte %zu:\n%.*s\n%.*s", at,
		(int)min_t(size_t, plain->replies_len - at, 200), plain->replies + at,
		(int)min_t(size_t, erratic->replies_len - at, 200), erratic->replies + at);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	shim.ram = SZ_64M;
	shim.nodes = 2;
	shim.clock_speed = 0;
	shim_cpu_up();
	return 0;
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct run erratic, plain = {};
	struct script script;
	unsigned int i;

	if (!script_parse(&script, data, size))
		return 0;
	play(&erratic, &script, true);
	if (script.weather == WEATHER_CALM && erratic.comparable)
		play(&plain, &script, false);

	for (i = 0; i < script.clients; i++) {
		if (plain.comparable)
			compare(&plain.clients[i], &erratic.clients[i]);
		free(plain.clients[i].replies);
		free(erratic.clients[i].replies);
	}
	return 0;
}
