// SPDX-License-Identifier: GPL-2.0
/* The commands that list what netlink tells. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "commands.h"
#include "lib/hints.h"
#include "lib/netlink.h"

#define NSEC_PER_SEC	1000000000
#define NSEC_PER_MSEC	1000000

uint32_t parse_class(const char *what, const char *text, uint32_t least)
{
	json_object *classes = dump(SEGCACHE_CMD_CLASS_GET);
	size_t count = json_object_array_length(classes);

	json_object_put(classes);
	return parse_range(what, text, least, count);
}

/* The class of --class, or 0. */
static uint32_t option_class(const struct args *args)
{
	return args->option[OPT_class] ? parse_class("--class", args->option[OPT_class], 1) : 0;
}

/* Print the rows that @print makes of the class of --class, or of each class that has pages. */
static int list_classes(const struct args *args, const struct column *columns,
			void (*print)(struct json_object *class))
{
	uint32_t only = option_class(args);
	json_object *classes = dump(SEGCACHE_CMD_CLASS_GET);
	json_object *class;

	table_start(columns);
	for_each(class, classes)
		if (only ? number_of(class, "class") == only : number_of(class, "pages"))
			print(class);
	table_end();
	json_object_put(classes);
	return EXIT_SUCCESS;
}

static void print_segments(json_object *class)
{
	json_object *segment;

	for_each(segment, member(class, "segments")) {
		put_copy(segment, "class", member(class, "class"));
		put_copy(segment, "chunk_size", member(class, "chunk_size"));
		table_row(segment);
	}
}

int cmd_lru(const struct args *args)
{
	static const struct column columns[] = {
		{ "class", "CLASS", 5 },
		{ "chunk_size", "CHUNK", 6 },
		{ "segment", "SEGMENT", 8 },
		{ "items", "ITEMS", 9 },
		{ "bytes", "BYTES", 7, AS_BYTES },
		{ "byte_cap", "BYTE-CAP", 9, AS_BYTES },
		{ "tail_age", "TAIL-AGE", 9, AS_SECONDS },
		{ "age_cap", "AGE-CAP", 8, AS_SECONDS },
		{ "next_crawl", "CRAWL-IN", 9, AS_SECONDS },
		{ "crawling", .style = AS_FLAG },
		{}
	};

	return list_classes(args, columns, print_segments);
}

static void print_slab(json_object *class)
{
	json_object *stats = by_name(member(class, "stats"));

	put(class, "fill", quotient(number_of(class, "bytes"), number_of(class, "page_bytes")));
	put_copy(class, "evicted", member(stats, "evicted"));
	put(class, "stats", stats);
	table_row(class);
}

int cmd_slabs(const struct args *args)
{
	static const struct column columns[] = {
		{ "class", "CLASS", 5 },
		{ "chunk_size", "CHUNK", 6 },
		{ "pages", "PAGES", 6 },
		{ "page_bytes", "MEMORY", 8, AS_BYTES },
		{ "chunks", "CHUNKS", 10 },
		{ "used_chunks", "USED", 10 },
		{ "bytes", "BYTES", 8, AS_BYTES },
		{ "fill", "FILL", 7, AS_PERCENT },
		{ "evicted", "EVICTED", 9, AS_AMOUNT },
		{ "stats" },
		{}
	};

	return list_classes(args, columns, print_slab);
}

static void print_key(json_object *reply)
{
	if (member(reply, "key"))
		table_row(reply);
}

int cmd_keys(const struct args *args)
{
	static const struct column columns[] = {
		{ "key", "" }, { "size" }, { "flags" }, { "ttl" }, { "cas" }, { "class" },
		{ "segment" }, { "idle" }, { "fetched", .style = AS_FLAG }, {}
	};
	uint32_t class = option_class(args);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_KEY_GET, NLM_F_DUMP);
	char *prefix = args->option[OPT_prefix];

	if (prefix && *prefix)
		request_put(request, SEGCACHE_A_PREFIX, prefix, key_length(args, prefix));
	if (class)
		request_put_u32(request, SEGCACHE_A_CLASS, class);
	table_start(columns);
	request_send(request, print_key);
	if (!table_end() && prefix)
		hint_no_match(prefix, args->option[OPT_escaped]);
	return EXIT_SUCCESS;
}

static bool is_among(const char *name, const char *const *names)
{
	while (*names && strcmp(*names, name))
		names++;
	return *names;
}

/* Said once, since the operator would otherwise take it for a fault. */
static void explain_missing_key(json_object *event)
{
	static const char *const of_items[] = { "evict", "expire", NULL };
	static bool explained;

	if (explained || member(event, "key") || !is_among(text_of(event, "event"), of_items))
		return;
	explained = true;
	note("keys are left out with event_keys=0, and before Linux 6.8");
}

static void print_event(json_object *event)
{
	uint64_t nanoseconds = number_of(event, "time");
	unsigned int millis = nanoseconds % NSEC_PER_SEC / NSEC_PER_MSEC;
	time_t seconds = nanoseconds / NSEC_PER_SEC;
	char clock[sizeof("23:59:59")];
	json_object_iter each;

	if (output_json) {
		put(event, "time", quotient(nanoseconds, NSEC_PER_SEC));
		print_json(event);
		return;
	}
	strftime(clock, sizeof(clock), "%T", localtime(&seconds));
	printf("%s.%03u %s", clock, millis, text_of(event, "event"));
	json_object_object_foreachC(event, each)
		if (strcmp(each.key, "time") && strcmp(each.key, "event"))
			printf(" %s=%s", each.key, text_of(event, each.key));
	putchar('\n');
}

int cmd_watch(const struct args *args)
{
	const char *const *wanted = (const char *const *)args->words;
	uint64_t left = option_number(args, OPT_count, UINT64_MAX, UINT64_MAX);

	for (int i = 0; i < args->count; i++)
		if (!is_among(wanted[i], event_names))
			die("there is no event '%s'; see 'segcachectl watch --help'", wanted[i]);
	events_subscribe();
	while (left) {
		json_object *events = events_receive();
		json_object *event;

		if (!events)
			die("the cache has been stopped");
		for_each(event, events) {
			if (left && (!*wanted || is_among(text_of(event, "event"), wanted))) {
				explain_missing_key(event);
				print_event(event);
				left--;
			}
		}
		json_object_put(events);
		flush_output();
	}
	return EXIT_SUCCESS;
}
