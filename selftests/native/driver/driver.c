// SPDX-License-Identifier: GPL-2.0
#include "driver.h"

struct sc_cache *cache;
struct sc_settings settings = SC_DEFAULT_SETTINGS;

static struct sc_manual_clock manual_clock = { .boot = 1000, .wall = 1700000000 };
static __thread u64 value[VALUE_MAX / sizeof(u64)];

static void create_with(const struct sc_manual_clock *clock)
{
	struct sc_error error;

	require(!sc_settings_check(&settings, &error), "%s", error.text);
	cache = sc_cache_create(&settings, clock);
	require(!IS_ERR(cache), "cannot create a cache");
}

void start_cache(void)
{
	create_with(NULL);
	require(!sc_cache_start(cache), "cannot start the cache");
}

void create_stepped_cache(void)
{
	create_with(&manual_clock);
}

void pass_seconds(unsigned int seconds)
{
	WRITE_ONCE(manual_clock.boot, manual_clock.boot + seconds);
	manual_clock.wall += seconds;
}

bool step_maintainers(void)
{
	bool work_left = false;
	unsigned int group;

	for (group = 0; group < cache->groups; group++)
		work_left |= !sc_maintainer_step(&cache->maintainers[group]);
	return work_left;
}

void maintain(void)
{
	while (step_maintainers())
		continue;
}

void put(enum kind kind, u64 number, u32 len)
{
	struct sc_store store = { .value = value, .value_len = len };
	enum sc_status status;
	struct name name;

	*value = number;
	status = sc_store(cache, name_key(&name, kind, number), &store);
	require(status == SC_OK, "a store of %u bytes ended with status %d", len, status);
}

bool hit(enum kind kind, u64 number)
{
	struct sc_get get = { .buf = value, .room = sizeof(value) };
	enum sc_status status;
	struct name name;

	status = sc_get(cache, name_key(&name, kind, number), &get);
	require(status == SC_MISS || (status == SC_OK && *value == number), "a wrong answer");
	return status == SC_OK;
}

bool present(enum kind kind, u64 number)
{
	struct sc_get get = { .no_bump = true };
	struct name name;

	return sc_get(cache, name_key(&name, kind, number), &get) == SC_OK;
}

static u64 read_figure(enum sc_report report, unsigned int class_id, const char *name)
{
	struct sc_stat stat;
	unsigned int index;

	for (index = 0; sc_stat_name(report, index); index++)
		if (!strcmp(sc_stat_name(report, index), name))
			break;
	require(sc_stat_read(cache, report, class_id, index, &stat), "no figure is called %s", name);
	return stat.number;
}

u64 figure(const char *name)
{
	return read_figure(SC_REPORT_STATS, 0, name);
}

u64 items_figure(const char *name)
{
	unsigned int id;
	u64 sum = 0;

	for (id = 1; id <= sc_class_count(cache); id++)
		sum += read_figure(SC_REPORT_ITEMS, id, name);
	return sum;
}
