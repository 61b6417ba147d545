// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "lib/netlink.h"
#include "show/gate_report.h"
#include "show/status.h"

#define LABEL_WIDTH	10
#define BAR_WIDTH	30

/* Those of a frame of top, but for the listeners, the gate and advice. */
#define FIXED_LINES	13

const char *const summary_counters[] = {
	"get_hits", "get_misses", "cmd_get", "cmd_set", "evictions", "reclaimed", "bytes_read",
	"bytes_written", NULL
};

static const char *const summary_levels[] = {
	"segcache_version", "uptime", "limit_maxbytes", "total_malloced", "bytes", "curr_items",
	"curr_connections", "max_connections", NULL
};

static void copy_members(json_object *to, json_object *from, const char *const *names)
{
	for (; *names; names++)
		put_copy(to, *names, member(from, *names));
}

static void add_segment(json_object *sums, json_object *segment)
{
	const char *name = text_of(segment, "segment");
	uint64_t age = number_of(segment, "tail_age");
	json_object *sum = member(sums, name);

	if (!sum) {
		sum = must(json_object_new_object());
		put(sums, name, sum);
	}
	put_number(sum, "items", number_of(sum, "items") + number_of(segment, "items"));
	put_number(sum, "bytes", number_of(sum, "bytes") + number_of(segment, "bytes"));
	if (number_of(segment, "items") && age >= number_of(sum, "oldest"))
		put_number(sum, "oldest", age);
	else if (!member(sum, "oldest"))
		put(sum, "oldest", NULL);
}

json_object *hit_ratio(json_object *figures)
{
	double hits = json_object_get_double(member(figures, "get_hits"));

	return quotient(hits, hits + json_object_get_double(member(figures, "get_misses")));
}

/* The shares of the misses that a larger cache would have hit; NULL without a ghost table. */
static json_object *advice(json_object *stats)
{
	double judged = number_of(stats, "misses_judged");
	json_object *shares;

	if (!judged || !number_of(stats, "ghost_bytes"))
		return NULL;
	shares = must(json_object_new_object());
	put(shares, "1.5x", quotient(number_of(stats, "misses_avoidable_1_5x"), judged));
	put(shares, "2x", quotient(number_of(stats, "misses_avoidable_2x"), judged));
	return shares;
}

/* An address of another namespace would pass for the host's, so those are only counted. */
static void put_listeners(json_object *summary, json_object *listeners)
{
	json_object *addresses = must(json_object_new_array());
	json_object *listener;

	for_each(listener, listeners)
		if (!member(listener, "netns"))
			json_object_array_add(addresses, json_object_get(member(listener, "address")));
	put(summary, "listeners", addresses);
	put_number(summary, "netns_listeners",
		   json_object_array_length(listeners) - json_object_array_length(addresses));
}

json_object *summarize(json_object *classes)
{
	json_object *listeners = dump(SEGCACHE_CMD_LISTENER_GET);
	json_object *figures = dump(SEGCACHE_CMD_STATS_GET);
	json_object *summary = must(json_object_new_object());
	json_object *segments = must(json_object_new_object());
	json_object *stats = by_name(figures);
	json_object *class, *segment;

	copy_members(summary, stats, summary_levels);
	copy_members(summary, stats, summary_counters);
	put(summary, "hit_ratio", hit_ratio(stats));
	put(summary, "advice", advice(stats));
	put_listeners(summary, listeners);
	put(summary, "gate", gate_report(stats));
	for_each(class, classes)
		for_each(segment, member(class, "segments"))
			add_segment(segments, segment);
	put(summary, "segments", segments);

	json_object_put(stats);
	json_object_put(figures);
	json_object_put(listeners);
	return summary;
}

/* Whatever is not nothing gets a mark. */
static void print_bar(const char *label, uint64_t part, uint64_t whole)
{
	double share = part < whole ? (double)part / whole : !!part;
	int marks = (int)(share * BAR_WIDTH + 0.5) ?: !!part;

	printf("%-*s[", LABEL_WIDTH, label);
	for (int i = 0; i < BAR_WIDTH; i++)
		putchar(i < marks ? '#' : '.');
	printf("] %3.0f%%", 100 * share);
}

/* One line, however many there are, that ends in @more. */
static void print_addresses(const char *label, json_object *addresses, const char *more)
{
	size_t left = json_object_array_length(addresses);
	int column = printf("%-*s%s", LABEL_WIDTH, label, left ? "" : "nowhere");
	json_object *address;

	for_each(address, addresses) {
		const char *text = json_object_get_string(address);
		size_t needed = strlen(text) + strlen(left > 1 ? ",  and 999 more" : ", ");

		if (column > LABEL_WIDTH && column + needed + strlen(more) > SUMMARY_COLUMNS)
			break;
		column += printf("%s%s", column > LABEL_WIDTH ? ", " : "", text);
		left--;
	}
	if (left)
		printf(" and %zu more", left);
	puts(more);
}

static void print_gate(json_object *gate)
{
	char *demands = format(", with %s%s%s", number_of(gate, "tls") ? "TLS" : "",
			       number_of(gate, "tls") && member(gate, "login") ? " and " : "",
			       text_of(gate, "login"));

	if (number_of(gate, "running"))
		print_addresses("Gate", member(gate, "addresses"), demands);
	else
		printf("%-*sDOWN: new clients are refused; 'segcachectl reload%s' starts it\n",
		       LABEL_WIDTH, "Gate", chosen.option);
	free(demands);
}

/* "Listening nowhere" would mislead where the gate has every address. */
static bool shows_listeners(json_object *summary)
{
	return !member(summary, "gate") || number_of(summary, "netns_listeners") ||
	       json_object_array_length(member(summary, "listeners"));
}

int summary_lines(json_object *summary)
{
	return FIXED_LINES + shows_listeners(summary) + !!member(summary, "gate") +
	       !!member(summary, "advice");
}

static void print_listeners(json_object *summary)
{
	json_object *own = member(summary, "listeners"), *gate = member(summary, "gate");
	bool has_others = number_of(summary, "netns_listeners");
	char *others = format("; %s in other namespaces", text_of(summary, "netns_listeners"));

	if (shows_listeners(summary))
		print_addresses("Listening", own, has_others ? others : "");
	if (gate)
		print_gate(gate);
	free(others);
}

static void print_traffic(const char *label, json_object *figures)
{
	printf("%-*s%7s %7s %7s %9s %9s %8s %8s\n", LABEL_WIDTH, label,
	       show(figures, "cmd_get", AS_AMOUNT), show(figures, "hit_ratio", AS_PERCENT),
	       show(figures, "cmd_set", AS_AMOUNT), show(figures, "evictions", AS_AMOUNT),
	       show(figures, "reclaimed", AS_AMOUNT), show(figures, "bytes_read", AS_BYTES),
	       show(figures, "bytes_written", AS_BYTES));
}

static void print_segments(json_object *segments)
{
	json_object_iter each;
	uint64_t bytes = 0;

	json_object_object_foreachC(segments, each)
		bytes += number_of(each.val, "bytes");
	printf("%-*s%-*s %8s %8s %8s\n", LABEL_WIDTH, "SEGMENT", BAR_WIDTH + (int)strlen("[] 100%"),
	       "SHARE OF BYTES", "ITEMS", "BYTES", "OLDEST");
	json_object_object_foreachC(segments, each) {
		print_bar(each.key, number_of(each.val, "bytes"), bytes);
		printf(" %8s %8s %8s\n", show(each.val, "items", AS_AMOUNT),
		       show(each.val, "bytes", AS_BYTES), show(each.val, "oldest", AS_SECONDS));
	}
}

static void print_advice(json_object *shares)
{
	if (shares)
		printf("%-*s1.5x the memory would have hit about %s of the misses, 2x %s\n",
		       LABEL_WIDTH, "Advice", show(shares, "1.5x", AS_PERCENT),
		       show(shares, "2x", AS_PERCENT));
}

void print_summary(json_object *summary)
{
	uint64_t limit = number_of(summary, "limit_maxbytes");

	printf("segcache %s%s%s, up %s, %s of %s connections\n",
	       text_of(summary, "segcache_version"), chosen.is_named ? ", cache " : "",
	       chosen.is_named ? chosen.name : "",
	       show(summary, "uptime", AS_SECONDS), text_of(summary, "curr_connections"),
	       text_of(summary, "max_connections"));
	print_listeners(summary);
	print_bar("Memory", number_of(summary, "total_malloced"), limit);
	printf("  %s of %s in pages\n", show(summary, "total_malloced", AS_BYTES),
	       show(summary, "limit_maxbytes", AS_BYTES));
	print_bar("Items", number_of(summary, "bytes"), limit);
	printf("  %s in %s items\n\n", show(summary, "bytes", AS_BYTES),
	       show(summary, "curr_items", AS_AMOUNT));

	printf("%-*s%7s %7s %7s %9s %9s %8s %8s\n", LABEL_WIDTH, "", "GETS", "HITS", "SETS",
	       "EVICTIONS", "RECLAIMED", "NET-IN", "NET-OUT");
	print_traffic("Total", summary);
	if (member(summary, "per_second"))
		print_traffic("Per second", member(summary, "per_second"));
	print_advice(member(summary, "advice"));
	putchar('\n');
	print_segments(member(summary, "segments"));
}

int cmd_status(const struct args *args)
{
	json_object *summary = summarize(dump(SEGCACHE_CMD_CLASS_GET));

	if (output_json)
		print_json(summary);
	else
		print_summary(summary);
	if (module_is_paused())
		note("%s", pause_advice());
	return EXIT_SUCCESS;
}
