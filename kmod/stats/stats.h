/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one table of figures, under memcached's names. Reading never sleeps, but
 * sums over all CPUs, so it does not belong in softirq context.
 */
#ifndef SC_STATS_STATS_H
#define SC_STATS_STATS_H

#include "base/counters.h"

struct sc_cache;

/**
 * enum sc_report - a list of figures
 * @SC_REPORT_STATS: "stats"
 * @SC_REPORT_ITEMS: "stats items", for one class
 * @SC_REPORT_SLABS: "stats slabs", for one class; no name is also in SC_REPORT_ITEMS
 * @SC_REPORT_SLAB_TOTALS: the end of "stats slabs"; these are in SC_REPORT_STATS too
 * @SC_REPORT_SETTINGS: "stats settings"
 */
enum sc_report {
	SC_REPORT_STATS,
	SC_REPORT_ITEMS,
	SC_REPORT_SLABS,
	SC_REPORT_SLAB_TOTALS,
	SC_REPORT_SETTINGS,
};

/**
 * enum sc_stat_type - what a figure is
 * @SC_STAT_COUNTER: an integer that only grows, until a reset
 * @SC_STAT_GAUGE: an integer level
 * @SC_STAT_MICROS: seconds that only grow, held in millionths
 * @SC_STAT_TEXT: words; every figure of SC_REPORT_SETTINGS is this or a gauge
 */
enum sc_stat_type {
	SC_STAT_COUNTER,
	SC_STAT_GAUGE,
	SC_STAT_MICROS,
	SC_STAT_TEXT,
};

/**
 * struct sc_stat - one figure, as read
 * @name: a string constant
 * @type: what it is
 * @number: its value, unless it is text
 * @text: its value as memcached prints it, whatever the type; never empty
 * @buf: room for @text
 */
struct sc_stat {
	const char *name;
	enum sc_stat_type type;
	u64 number;
	const char *text;
	char buf[32];
};

/* The name of figure @index of @report, counting from 0, or NULL after the last. */
const char *sc_stat_name(enum sc_report report, unsigned int index);

/**
 * sc_stat_read() - read one figure
 * @cache: the cache
 * @report: its list
 * @class_id: from 1 to sc_class_count() for a class's report, else ignored
 * @index: its place in the list, from 0
 * @stat: the result
 *
 * Return: false after the last figure.
 */
bool sc_stat_read(struct sc_cache *cache, enum sc_report report, unsigned int class_id,
		  unsigned int index, struct sc_stat *stat);

/* The highest class id. It is fixed for the life of the cache. */
unsigned int sc_class_count(const struct sc_cache *cache);

/* Whether a class belongs in SC_REPORT_ITEMS or SC_REPORT_SLABS just now. */
bool sc_class_is_reported(struct sc_cache *cache, enum sc_report report, unsigned int class_id);

/* For "stats sizes": move @size, 0 at first, to the next that has items, and count those. */
u64 sc_stat_next_size(struct sc_cache *cache, u32 *size);

/* Start the counters again from zero; may sleep. */
void sc_stats_reset(struct sc_cache *cache);

#endif
