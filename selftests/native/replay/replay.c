// SPDX-License-Identifier: GPL-2.0
/*
 * Replays requests through the cache's own source, with its threads stepped by a clock
 * that runs evenly through the trace, and prints what was missed as JSON.
 *
 * Usage: replay SECONDS COPIES SEED [SETTING=VALUE...] <REQUESTS
 *
 * Each request is made COPIES times, for keys of its own each time. That makes a small
 * trace fit a cache with enough pages, and leaves its sizes and its pattern as they are.
 */
#include "cache/cache.h"
#include "cache/ops.h"
#include "cache/reclaim/search.h"
#include "stats/stats.h"

#define KEY_LEN		20
#define TICKS_A_SECOND	20
#define MISSED_MAX	4096

enum verb { READ_THROUGH, WRITE, DELETE, READ, STORE_MISSED };

/**
 * struct request - one record of the input, in this machine's byte order
 * @key: a number
 * @value_len: of the value, should it be stored
 * @ttl: likewise
 * @verb: READ_THROUGH is a get, and a set after a miss. READ puts that set off until
 *	the next STORE_MISSED, as a client that gets many keys at once does.
 */
struct request {
	u32 key;
	u32 value_len;
	u16 ttl;
	u16 verb;
};

static struct sc_manual_clock manual_clock = { .boot = 1000, .wall = 1700000000 };
static struct sc_cache *cache;
static u64 gets, misses, bytes_wanted, bytes_missed, refused;
static char value[SZ_1M];

/* The READs whose sets are yet to come. */
static struct {
	const struct request *request;
	u32 copy;
} missed[MISSED_MAX];
static unsigned int missed_count;

static bool is_hit(const struct request *request, const struct sc_key *key)
{
	struct sc_get get = {};

	gets++;
	bytes_wanted += request->value_len;
	if (sc_get(cache, key, &get) == SC_OK)
		return true;
	misses++;
	bytes_missed += request->value_len;
	return false;
}

static void apply(enum verb verb, const struct request *request, u32 copy)
{
	struct sc_store store = {
		.value = value, .value_len = request->value_len, .exptime = request->ttl,
	};
	u32 name[KEY_LEN / sizeof(u32)] = { request->key, copy };
	const struct sc_delete del = {};
	struct sc_key key;

	sc_key_init(cache, &key, name, sizeof(name));
	if (verb == DELETE) {
		sc_delete(cache, &key, &del);
		return;
	}
	if (verb != WRITE && is_hit(request, &key))
		return;
	if (verb == READ) {
		require(missed_count < MISSED_MAX, "too many misses wait to be stored");
		missed[missed_count].request = request;
		missed[missed_count++].copy = copy;
		return;
	}
	refused += store.value_len > sizeof(value) || sc_store(cache, &key, &store) != SC_OK;
}

static void serve(const struct request *request, u32 copies)
{
	unsigned int i;

	if (request->verb != STORE_MISSED) {
		for (i = 0; i < copies; i++)
			apply(request->verb, request, i);
		return;
	}
	for (i = 0; i < missed_count; i++)
		apply(WRITE, missed[i].request, missed[i].copy);
	missed_count = 0;
}

/* Run a thread that has been woken or has slept for long enough, until it would sleep. */
static void run(struct sc_thread *thread, long *due, long now)
{
	long delay;

	if (!thread->wanted && now < *due)
		return;
	do {
		thread->wanted = false;
		delay = thread->step(thread);
	} while (!delay);
	*due = now + min(delay, LONG_MAX - now);
}

static u64 figure(const char *name)
{
	struct sc_stat stat;
	unsigned int index = 0;

	while (strcmp(sc_stat_name(SC_REPORT_STATS, index), name))
		index++;
	sc_stat_read(cache, SC_REPORT_STATS, 0, index, &stat);
	return stat.number;
}

/* The ghost table is outside memory_mb. To compare at equal memory, pages are taken for it. */
static void charge_ghosts(struct list_head *taken)
{
	struct sc_search search = {
		.terms = { .victims = SC_EVICT_LRU, .node = NUMA_NO_NODE },
		.choice = SC_ANY_PAGE,
	};
	static size_t charged;

	while (charged < figure("ghost_bytes")) {
		struct sc_page *page = sc_search_page(&cache->shards, &search);

		require(page, "no page for the ghosts");
		charged += page->memory.size;
		list_add(&page->link, taken);
	}
}

static void replay(const struct request *requests, size_t count, u32 seconds, u32 copies)
{
	long due[2 * SC_GROUPS_MAX + 1] = {}, now = 0;
	time64_t start = manual_clock.boot;
	unsigned int group;
	LIST_HEAD(taken);
	size_t at;

	for (at = 0; at < count; at++) {
		long then = now;

		now = at * seconds * TICKS_A_SECOND / count * HZ / TICKS_A_SECOND;
		manual_clock.boot = start + now / HZ;
		serve(&requests[at], copies);
		for (group = 0; group < cache->groups; group++) {
			run(&cache->maintainers[group].thread, &due[2 * group + 1], now);
			run(&cache->crawlers[group].thread, &due[2 * group + 2], now);
		}
		run(&cache->rebalancer.thread, &due[0], now);
		if (now != then)
			charge_ghosts(&taken);
	}
}

static struct request *read_requests(size_t *count)
{
	struct request *requests = NULL;
	size_t room = 0;

	for (*count = 0; *count == room;) {
		room = 2 * room + SZ_64K;
		requests = realloc(requests, room * sizeof(*requests));
		require(requests, "no memory for the requests");
		*count += fread(requests + *count, sizeof(*requests), room - *count, stdin);
	}
	return requests;
}

static void create_cache(char **changes)
{
	struct sc_settings settings = sc_default_settings;
	struct sc_error error;

	for (; *changes; changes++) {
		size_t len = strcspn(*changes, "=");
		int id = sc_setting_find(*changes, len);
		struct sc_change change;

		require(id >= 0 && (*changes)[len], "no setting in '%s'", *changes);
		change = sc_change_of_parameter(id, *changes + len + 1);
		require(!sc_settings_parse(&settings, &change, &error), "%s", error.text);
	}
	require(!sc_settings_check(&settings, &error), "%s", error.text);
	cache = sc_cache_create(&settings, &manual_clock);
	require(!IS_ERR(cache), "cannot create a cache");
}

int main(int argc, char **argv)
{
	static const char * const figures[] = {
		"curr_items", "evictions", "slabs_moved", "hash_bytes", "ghost_bytes",
		"misses_judged", "misses_avoidable_1_5x", "misses_avoidable_2x",
	};
	struct request *requests;
	unsigned int i;
	size_t count;

	if (argc < 4) {
		fprintf(stderr, "usage: %s SECONDS COPIES SEED [SETTING=VALUE...] <REQUESTS\n", *argv);
		return 2;
	}
	shim.ram = 16ULL * SZ_1G;
	shim.clock_speed = 0;
	shim_seed(strtoull(argv[3], NULL, 0));
	shim_cpu_up();
	create_cache(argv + 4);
	requests = read_requests(&count);
	replay(requests, count, atoi(argv[1]), atoi(argv[2]));

	printf("{\"gets\": %llu, \"misses\": %llu, \"bytes_wanted\": %llu, \"bytes_missed\": %llu, ",
	       gets, misses, bytes_wanted, bytes_missed);
	for (i = 0; i < ARRAY_SIZE(figures); i++)
		printf("\"%s\": %llu, ", figures[i], figure(figures[i]));
	printf("\"refused\": %llu}\n", refused);
	return 0;
}
