// SPDX-License-Identifier: GPL-2.0
/* All that may happen to a cache while clients use it. */
#include <unistd.h>

#include "base/events.h"
#include "cache/ops/walk.h"
#include "cache/reclaim/mover.h"
#include "cache/reclaim/release.h"
#include "cache/shard/sizes.h"
#include "races.h"
#include "stats/figures.h"
#include "stats/inspect.h"

/* Enough small items for the index to need a second block, and a third. */
#define TIDE_ITEMS	24000
#define TIDE_STEP	500

static u64 index_rises, index_falls, walks;

/* Small items come and go, so that the first shard's index grows and shrinks. */
static void tide(void)
{
	static u32 level, number, buckets = SC_BLOCK_BUCKETS;
	static bool ebbing;
	u32 now = READ_ONCE(cache->shards.table[0]->index.buckets), step;
	struct name name;

	for (step = 0; step < TIDE_STEP; step++) {
		struct sc_store store = { .value = "" };
		struct sc_delete del = {};

		do
			name_key(&name, 't', ebbing ? --number : number++);
		while (name.key.shard->number);
		if (ebbing)
			sc_delete(cache, &name.key, &del);
		else
			sc_store(cache, &name.key, &store);
		level += ebbing ? -1 : 1;
	}
	if (!level || level == TIDE_ITEMS)
		ebbing = level;
	shared_add(index_rises, now > buckets);
	shared_add(index_falls, now < buckets);
	buckets = now;
}

static void set(enum sc_setting_id id, const char *value)
{
	struct sc_change change = { id, value, strlen(value) };
	struct sc_error error;

	require(!sc_configure(cache, &change, 1, SC_BY_ADMIN, &error), "%s", error.text);
}

/* The last three can cost items. */
static const struct {
	enum sc_setting_id id;
	const char *values[3];
} choices[] = {
	{ SC_SETTING_lru_mode, { "segmented", "adaptive", "flat" } },
	{ SC_SETTING_lru_mode, { "segmented", "adaptive", "adaptive" } },
	{ SC_SETTING_hot_lru_pct, { "1", "20", "40" } },
	{ SC_SETTING_temp_ttl, { "-1", "2", "60" } },
	{ SC_SETTING_temp_evict, { "0", "1", "1" } },
	{ SC_SETTING_lru_crawler, { "0", "1", "1" } },
	{ SC_SETTING_slab_automove, { "0", "1", "2" } },
	{ SC_SETTING_evictions, { "0", "1", "1" } },
	{ SC_SETTING_memory_mb, { "2", "6", "16" } },
	{ SC_SETTING_memory_mb, { "4", "8", "64" } },
};

#define LOSSY_CHOICES	3

/* Every allocation fails for longer than the cache goes on trying for a page. */
#define OUTAGE_US	200000

#define EXCHANGE_US	50000

/* Very large items call for larger pages, so all are exchanged, and then exchanged again. */
static void change_page_size(void)
{
	set(SC_SETTING_memory_mb, "600");
	set(SC_SETTING_item_size_max, "300m");
	usleep(EXCHANGE_US);
	set(SC_SETTING_item_size_max, "1m");
	set(SC_SETTING_memory_mb, "6");
}

static void reconfigure(void)
{
	u32 pick = shim_below(ARRAY_SIZE(choices) - (scenario->lossy ? 0 : LOSSY_CHOICES));

	set(choices[pick].id, choices[pick].values[shim_below(ARRAY_SIZE(choices[pick].values))]);
	if (!scenario->lossy)
		return;
	if (shim_one_in(8))
		change_page_size();
	if (shim_one_in(16)) {
		WRITE_ONCE(shim.fail_one_in, 1);
		usleep(OUTAGE_US);
	}
	WRITE_ONCE(shim.fail_one_in, shim_one_in(4) ? 2 : 0);
}

/* With evictions off, a page moves only if its class has room for its items elsewhere. */
static void move_pages(void)
{
	struct sc_shard *shard = cache->shards.table[shim_below(cache->shards.count)];
	u32 classes = sc_class_count(cache);

	if (scenario->lossy && shim_one_in(16))
		sc_give_way(&cache->shards, (int)shim_below(shim.nodes + 1) - 1, shim_below(SZ_1M));
	else if (shim_one_in(2))
		sc_reassign(&cache->shards, (int)shim_below(classes + 2) - 1,
			    shim_below(classes + 1));
	else
		sc_move_page(shard, &shard->lrus[1 + shim_below(classes)], NULL, NULL);
}

static void walk_items(u64 classes)
{
	enum sc_walk_step step;
	struct sc_walk walk;
	u32 number;

	sc_walk_init(&walk, classes);
	while ((step = sc_walk_next(cache, &walk)) != SC_WALK_END)
		if (step == SC_WALK_ITEM)
			name_parse(walk.key, walk.key_len, &number);
	shared_add(walks, 1);
}

static void read_figures(void)
{
	u32 id = 1 + shim_below(sc_class_count(cache)), index = 0, size = 0;
	enum sc_report report = shim_below(SC_REPORT_SETTINGS + 1);
	struct sc_segment_view segment;
	struct sc_crawl_view crawl;
	struct sc_index_view table;
	struct sc_slab_view slab;
	struct sc_stat stat;

	while (sc_stat_read(cache, report, id, index++, &stat))
		require(stat.type != SC_STAT_COUNTER || stat.number < S64_MAX, "%s is negative",
			stat.name);
	sc_sizes_next(&cache->shards, &size);
	sc_inspect_segment(cache, id, shim_below(SC_SEGMENTS), &segment);
	sc_inspect_crawl(cache, id, shim_below(SC_SEGMENTS), &crawl);
	sc_inspect_slab(cache, id, &slab);
	sc_inspect_index(cache, &table);
}

static bool always(void)
{
	return true;
}

static void check_event(const struct sc_observer *observer, const struct sc_event *event)
{
	u32 number;

	require(event->type != SC_EVENT_EVICT || scenario->lossy, "an eviction with evictions off");
	if (event->type == SC_EVENT_EVICT || event->type == SC_EVENT_EXPIRE)
		name_parse(event->item.key, event->item.key_len, &number);
}

static void look_around(void)
{
	static const struct sc_observer observer = { .wanted = always, .notify = check_event };
	struct sc_error ignored;

	if (shim_one_in(4))
		walk_items(shim_one_in(4) ? SC_ALL_CLASSES : shim_random());
	else if (shim_one_in(4))
		sc_crawler_request(cache, shim_random());
	else if (shim_one_in(4))
		sc_observe(cache->env, shim_one_in(4) ? NULL : &observer);
	else if (shim_one_in(16))
		sc_check(cache, &ignored);
	else
		read_figures();
}

const struct actor meddlers[] = {
	{ tide, 2000 },
	{ move_pages, 4000 },
	{ look_around, 20000 },
	/* Rarely, since the rebalancer rests during the one, and the maintainers after the other. */
	{ export_items, 200000 },
	{ restore_items, 1000000 },
	/* Last, since starting a thread is among the allocations that it makes fail. */
	{ reconfigure, 50000 },
	{}
};

struct tally {
	const char *name;
	u64 count;
	bool expected;
};

#define COUNTED(name, expected) \
	{ #name, sc_counter_read(cache, SC_COUNTER_##name), expected }
#define CLASS_COUNTED(name, expected) \
	{ #name, sc_class_counter_sum(cache, SC_CLASS_COUNTER_##name), expected }

/* Returns the first that is expected and has not happened. */
static const char *review(bool print)
{
	bool churn = scenario == &churn_scenario, lossless = !scenario->lossy;
	const struct tally tallies[] = {
		{ "index_rises", shared_get(index_rises), lossless },
		{ "index_falls", shared_get(index_falls), lossless },
		{ "walks", shared_get(walks), true },
		{ "exported", shared_get(records_exported), scenario != &flush_scenario },
		{ "restored", shared_get(records_restored), scenario != &flush_scenario },
		COUNTED(slabs_moved, true),
		COUNTED(slab_reassign_rescues, churn || scenario == &steady_scenario),
		COUNTED(slab_reassign_chunk_rescues, churn),
		COUNTED(slabs_shrunk, churn),
		COUNTED(malloc_fails, churn),
		COUNTED(cmd_flush, scenario->lossy),
		CLASS_COUNTED(evicted, churn),
		CLASS_COUNTED(crawler_reclaimed, churn),
		CLASS_COUNTED(moves_to_warm, churn),
		CLASS_COUNTED(ghost_hits, churn),
	};
	const char *missing = NULL;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(tallies); i++) {
		if (print)
			printf(" %s=%llu", tallies[i].name, tallies[i].count);
		if (tallies[i].expected && !tallies[i].count)
			missing = missing ?: tallies[i].name;
	}
	return missing;
}

const char *meddling_still_missing(void)
{
	return review(false);
}

void meddling_report(void)
{
	review(true);
}
