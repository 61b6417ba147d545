// SPDX-License-Identifier: GPL-2.0
/* The status screen with rates, and the largest classes below it. */
#include <stdio.h>
#include <stdlib.h>

#include "commands.h"
#include "lib/netlink.h"
#include "show/screen.h"
#include "show/status.h"

#define INTERVAL_MIN	0.1
#define INTERVAL_MAX	3600.0

/* On a terminal, the first frame comes after this long at most. */
#define FIRST_MILLIS	500

/* Each part has its own time, because on a busy host they are read well apart. */
struct sample {
	json_object *classes;
	double classes_time;
	json_object *summary;
	double summary_time;
};

static struct sample take_sample(void)
{
	double start = monotonic_seconds();
	struct sample sample;
	json_object *class;

	sample.classes = dump(SEGCACHE_CMD_CLASS_GET);
	sample.summary_time = monotonic_seconds();
	sample.classes_time = (start + sample.summary_time) / 2;
	sample.summary = summarize(sample.classes);
	for_each(class, sample.classes)
		put(class, "stats", by_name(member(class, "stats")));
	return sample;
}

static void drop_sample(struct sample *sample)
{
	json_object_put(sample->classes);
	json_object_put(sample->summary);
}

/* A counter that has fallen was reset meanwhile, and has counted from zero. */
static json_object *rate(json_object *now, json_object *before, const char *name, double seconds)
{
	uint64_t count = number_of(now, name);
	uint64_t earlier = number_of(before, name);

	return quotient(count < earlier ? count : count - earlier, seconds);
}

static json_object *class_row(json_object *class, json_object *earlier, double seconds)
{
	json_object *before = member(earlier, "stats");
	json_object *row = must(json_object_new_object());
	json_object *stats = member(class, "stats");
	json_object *segment;

	put_copy(row, "class", member(class, "class"));
	put_copy(row, "chunk_size", member(class, "chunk_size"));
	put_copy(row, "page_bytes", member(class, "page_bytes"));
	for_each(segment, member(class, "segments"))
		put_copy(row, text_of(segment, "segment"), member(segment, "items"));
	put(row, "hits_per_second", rate(stats, before, "get_hits", seconds));
	put(row, "sets_per_second", rate(stats, before, "cmd_set", seconds));
	put(row, "evictions_per_second", rate(stats, before, "evicted", seconds));
	return row;
}

static int compare_members(json_object *a, json_object *b, const char *name)
{
	uint64_t first = number_of(a, name);
	uint64_t second = number_of(b, name);

	return (first > second) - (first < second);
}

/* By memory, which changes slowly, so that rows keep their places. */
static int largest_first(const void *left, const void *right)
{
	json_object *a = *(json_object *const *)left;
	json_object *b = *(json_object *const *)right;

	return compare_members(b, a, "page_bytes") ?: compare_members(a, b, "class");
}

static json_object *total_rates(const struct sample *now, const struct sample *before)
{
	double seconds = now->summary_time - before->summary_time;
	json_object *rates = must(json_object_new_object());

	for (const char *const *name = summary_counters; *name; name++)
		put(rates, *name, rate(now->summary, before->summary, *name, seconds));
	put(rates, "hit_ratio", hit_ratio(rates));
	return rates;
}

static json_object *class_rows(const struct sample *now, const struct sample *before)
{
	double seconds = now->classes_time - before->classes_time;
	json_object *rows = must(json_object_new_array());
	json_object *class;
	size_t place = 0;

	for_each(class, now->classes) {
		json_object *earlier = json_object_array_get_idx(before->classes, place++);

		if (number_of(class, "pages"))
			json_object_array_add(rows, class_row(class, earlier, seconds));
	}
	json_object_array_sort(rows, largest_first);
	return rows;
}

static void draw(json_object *summary)
{
	static const struct column columns[] = {
		{ "class", "CLASS", 5 },
		{ "chunk_size", "CHUNK", 6 },
		{ "page_bytes", "MEMORY", 7, AS_BYTES },
		{ "hot", "HOT", 7, AS_AMOUNT },
		{ "warm", "WARM", 7, AS_AMOUNT },
		{ "cold", "COLD", 7, AS_AMOUNT },
		{ "temp", "TEMP", 7, AS_AMOUNT },
		{ "hits_per_second", "HITS/s", 7, AS_AMOUNT },
		{ "sets_per_second", "SETS/s", 7, AS_AMOUNT },
		{ "evictions_per_second", "EVICT/s", 8, AS_AMOUNT },
		{}
	};
	int room = screen_clear(SUMMARY_COLUMNS) - summary_lines(summary);
	json_object *row;

	if (room < 0) {
		printf("Enlarge this to %dx%d.\n", SUMMARY_COLUMNS, summary_lines(summary) + 1);
		return;
	}
	print_summary(summary);
	/* A blank line and the headings come before the rows. */
	room -= 2;
	if (room <= 0)
		return;
	putchar('\n');
	table_start(columns);
	for_each(row, member(summary, "classes"))
		if (room-- > 0)
			table_row(row);
	table_end();
}

static int parse_interval(const char *text)
{
	char *end;
	double seconds = strtod(text, &end);

	if (*end || !(seconds >= INTERVAL_MIN && seconds <= INTERVAL_MAX))
		die("--interval takes seconds from %g to %g, not '%s'", INTERVAL_MIN, INTERVAL_MAX,
		    text);
	return seconds * 1000;
}

int cmd_top(const struct args *args)
{
	uint64_t left = option_number(args, OPT_count, UINT64_MAX, UINT64_MAX);
	int interval = parse_interval(args->option[OPT_interval] ?: "1");
	struct sample before = take_sample();
	int millis = interval;

	if (!output_json && screen_open() && millis > FIRST_MILLIS)
		millis = FIRST_MILLIS;
	for (; left && screen_wait(millis); left--, millis = interval) {
		struct sample now = take_sample();

		put(now.summary, "per_second", total_rates(&now, &before));
		put(now.summary, "classes", class_rows(&now, &before));
		if (output_json)
			print_json(now.summary);
		else
			draw(now.summary);
		flush_output();
		drop_sample(&before);
		before = now;
	}
	drop_sample(&before);
	return EXIT_SUCCESS;
}
