// SPDX-License-Identifier: GPL-2.0
/* The command "stats": memcached's figures, and its reports by name. */
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "lib/hints.h"
#include "lib/netlink.h"

/* A class's figures are those of "stats items", and from this one on those of "stats slabs". */
#define FIRST_OF_SLABS	"chunk_size"

static char *no_names[] = { NULL };

static void add_class(json_object *report, json_object *class, bool slabs)
{
	bool in_slabs = false;
	json_object *figure;

	for_each(figure, member(class, "stats")) {
		char *name = format("%s%s:%s", slabs ? "" : "items:", text_of(class, "class"),
				    text_of(figure, "name"));

		in_slabs |= !strcmp(text_of(figure, "name"), FIRST_OF_SLABS);
		if (in_slabs == slabs)
			put(report, name, typed_value(figure));
		free(name);
	}
}

static bool has_items(json_object *class)
{
	json_object *segment;

	for_each(segment, member(class, "segments"))
		if (number_of(segment, "items"))
			return true;
	return false;
}

static int print_classes(bool slabs)
{
	json_object *totals = by_name(dump(SEGCACHE_CMD_STATS_GET));
	json_object *classes = dump(SEGCACHE_CMD_CLASS_GET);
	json_object *report = must(json_object_new_object());
	json_object *class;

	for_each(class, classes)
		if (slabs ? number_of(class, "pages") : has_items(class))
			add_class(report, class, slabs);
	if (slabs) {
		put_copy(report, "active_slabs", member(totals, "active_slabs"));
		put_copy(report, "total_malloced", member(totals, "total_malloced"));
	}
	print_members(report, no_names, "figure");
	return EXIT_SUCCESS;
}

int cmd_stats(const struct args *args)
{
	const char *report = args->count == 1 ? args->words[0] : "";
	const struct args none = { .words = no_names };

	if (args->option[OPT_reset] && args->count)
		die("--reset takes no names: it resets every counter");
	if (!strcmp(report, "items") || !strcmp(report, "slabs"))
		return print_classes(!strcmp(report, "slabs"));
	if (!strcmp(report, "settings"))
		return cmd_config(&none);
	if (!strcmp(report, "conns"))
		return cmd_conns(&none);
	if (!strcmp(report, "reset"))
		die_replace("reset is an option here", report, "--reset");
	if (!strcmp(report, "sizes"))
		die("only a network client can ask for stats sizes; see also 'segcachectl slabs'");

	if (args->option[OPT_reset])
		request_send(request_start(SEGCACHE_CMD_STATS_RESET, 0), NULL);
	if (!args->option[OPT_reset] || output_json)
		print_members(by_name(dump(SEGCACHE_CMD_STATS_GET)), args->words, "figure");
	return EXIT_SUCCESS;
}
