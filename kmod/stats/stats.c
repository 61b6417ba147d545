// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/sched.h>

#include "cache/shard/sizes.h"
#include "stats/figures.h"
#include "stats/stats.h"

#define SC_COUNTER_NAME(name)			#name,
#define SC_CLASS_COUNTER_ROW(name, reports)	{ #name, reports },

static const char * const counter_names[] = { SC_COUNTERS(SC_COUNTER_NAME) };
static const char * const gauge_names[] = { SC_GAUGES(SC_COUNTER_NAME) };

static const struct {
	const char *name;
	unsigned int reports;
} class_counters[] = { SC_CLASS_COUNTERS(SC_CLASS_COUNTER_ROW) };

/* The baseline is read first, so that a reset meanwhile cannot make the result negative. */
u64 sc_counter_read(struct sc_cache *cache, enum sc_counter counter)
{
	/* Pairs with sc_stats_reset(). */
	u64 baseline = smp_load_acquire(&cache->baseline.total[counter]);

	return sc_counter_total(cache->env->counters, counter) - baseline;
}

static u64 class_counter_read(struct sc_cache *cache, unsigned int class_id,
			      enum sc_class_counter counter)
{
	/* Pairs with sc_stats_reset(). */
	u64 baseline = smp_load_acquire(&cache->baseline.class[class_id][counter]);

	return sc_class_counter_total(cache->env->counters, class_id, counter) - baseline;
}

u64 sc_class_counter_sum(struct sc_cache *cache, enum sc_class_counter counter)
{
	unsigned int id;
	u64 sum = 0;

	for (id = 1; id <= sc_class_count(cache); id++)
		sum += class_counter_read(cache, id, counter);
	return sum;
}

void sc_stats_reset(struct sc_cache *cache)
{
	struct sc_counters __percpu *counters = cache->env->counters;
	unsigned int counter, id;
	struct sc_shard *shard;

	for (counter = 0; counter < SC_COUNTER_COUNT; counter++)
		/* Pairs with sc_counter_read(). */
		smp_store_release(&cache->baseline.total[counter],
				  sc_counter_total(counters, counter));
	for (id = 1; id <= sc_class_count(cache); id++) {
		for (counter = 0; counter < SC_CLASS_COUNTER_COUNT; counter++)
			/* Pairs with class_counter_read(). */
			smp_store_release(&cache->baseline.class[id][counter],
					  sc_class_counter_total(counters, id, counter));
		sc_for_each_shard(shard, &cache->shards)
			WRITE_ONCE(shard->lrus[id].evicted_age, 0);
		cond_resched();
	}
}

/* A report is its worked-out figures, and then the counters and gauges that belong in it. */
struct sc_entry {
	enum { SC_FIGURE, SC_COUNTER, SC_CLASS_COUNTER, SC_GAUGE } source;
	unsigned int id;
	const char *name;
};

static bool find_class_counter(enum sc_report report, unsigned int *index, struct sc_entry *entry)
{
	unsigned int wanted = report == SC_REPORT_STATS ? SC_IN_STATS :
			      report == SC_REPORT_ITEMS ? SC_IN_ITEMS :
			      report == SC_REPORT_SLABS ? SC_IN_SLABS : 0;
	unsigned int id;

	for (id = 0; id < SC_CLASS_COUNTER_COUNT; id++) {
		if (!(class_counters[id].reports & wanted))
			continue;
		if (!*index) {
			*entry = (struct sc_entry) { SC_CLASS_COUNTER, id,
						     class_counters[id].name };
			return true;
		}
		--*index;
	}
	return false;
}

static bool find_entry(enum sc_report report, unsigned int index, struct sc_entry *entry)
{
	const struct sc_figures *figures = &sc_figures[report];

	if (index < figures->count) {
		*entry = (struct sc_entry) { SC_FIGURE, index, figures->rows[index].name };
		return true;
	}
	index -= figures->count;
	if (find_class_counter(report, &index, entry))
		return true;
	if (report != SC_REPORT_STATS)
		return false;
	if (index < SC_COUNTER_COUNT) {
		*entry = (struct sc_entry) { SC_COUNTER, index, counter_names[index] };
		return true;
	}
	index -= SC_COUNTER_COUNT;
	if (index >= SC_GAUGE_COUNT)
		return false;
	*entry = (struct sc_entry) { SC_GAUGE, index, gauge_names[index] };
	return true;
}

const char *sc_stat_name(enum sc_report report, unsigned int index)
{
	struct sc_entry entry;

	return find_entry(report, index, &entry) ? entry.name : NULL;
}

static void print_number(struct sc_stat *stat)
{
	if (stat->type == SC_STAT_MICROS)
		snprintf(stat->buf, sizeof(stat->buf), "%llu.%06llu", stat->number / USEC_PER_SEC,
			 stat->number % USEC_PER_SEC);
	else
		snprintf(stat->buf, sizeof(stat->buf), "%llu", stat->number);
}

bool sc_stat_read(struct sc_cache *cache, enum sc_report report, unsigned int class_id,
		  unsigned int index, struct sc_stat *stat)
{
	bool of_class = report == SC_REPORT_ITEMS || report == SC_REPORT_SLABS;
	const struct sc_figure *figure;
	struct sc_entry entry;

	if (!find_entry(report, index, &entry))
		return false;
	*stat = (struct sc_stat) { .name = entry.name, .type = SC_STAT_COUNTER, .text = stat->buf };

	switch (entry.source) {
	case SC_FIGURE:
		figure = &sc_figures[report].rows[entry.id];
		stat->type = figure->type;
		figure->read(cache, class_id, figure->arg, stat);
		break;
	case SC_COUNTER:
		stat->number = sc_counter_read(cache, entry.id);
		break;
	case SC_CLASS_COUNTER:
		stat->number = of_class ? class_counter_read(cache, class_id, entry.id) :
					  sc_class_counter_sum(cache, entry.id);
		break;
	case SC_GAUGE:
		stat->type = SC_STAT_GAUGE;
		stat->number = atomic_long_read(&cache->gauges[entry.id]);
		break;
	}
	if (stat->type != SC_STAT_TEXT)
		print_number(stat);
	return true;
}

u64 sc_stat_next_size(struct sc_cache *cache, u32 *size)
{
	return sc_sizes_next(&cache->shards, size);
}

unsigned int sc_class_count(const struct sc_cache *cache)
{
	return sc_shards_classes(&cache->shards)->count;
}

bool sc_class_is_reported(struct sc_cache *cache, enum sc_report report, unsigned int class_id)
{
	struct sc_shard *shard;

	sc_for_each_shard(shard, &cache->shards) {
		struct sc_lru *lru = &shard->lrus[class_id];

		if (report == SC_REPORT_ITEMS ? sc_lru_total(lru).items :
						READ_ONCE(lru->class->page_count))
			return true;
	}
	return false;
}
