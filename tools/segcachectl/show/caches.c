// SPDX-License-Identifier: GPL-2.0
/* The command caches. */
#include <stdlib.h>

#include "commands.h"
#include "lib/netlink.h"
#include "show/status.h"

static void add_addresses(char **line, json_object *addresses)
{
	json_object *address;

	if (addresses)
		for_each(address, addresses)
			append(line, ", ", json_object_get_string(address));
}

/* The module's, the gate's, and the number in other namespaces. */
static json_object *all_listeners(json_object *summary)
{
	char *line = must(strdup(""));

	add_addresses(&line, member(summary, "listeners"));
	add_addresses(&line, member(member(summary, "gate"), "addresses"));
	if (number_of(summary, "netns_listeners"))
		append(&line, ", ",
		       format("%s in other namespaces", text_of(summary, "netns_listeners")));
	return *line ? take_string(line) : NULL;
}

static void list_cache(const char *name)
{
	json_object *no_classes = must(json_object_new_array()), *summary;

	use_cache(name);
	summary = summarize(no_classes);
	put(summary, "cache", must(json_object_new_string(name)));
	if (!output_json)
		put(summary, "listeners", all_listeners(summary));
	if (member(summary, "uptime"))
		table_row(summary);
	json_object_put(summary);
	json_object_put(no_classes);
}

static int by_text(const void *a, const void *b)
{
	return strverscmp(json_object_get_string(*(json_object *const *)a),
			  json_object_get_string(*(json_object *const *)b));
}

int cmd_caches(const struct args *args)
{
	struct column columns[] = {
		{ "cache", "CACHE", -(int)strlen(SEGCACHE_DEFAULT_NAME) },
		{ "total_malloced", "MEMORY", 8, AS_BYTES },
		{ "limit_maxbytes", "LIMIT", 8, AS_BYTES },
		{ "curr_items", "ITEMS", 7, AS_AMOUNT },
		{ "hit_ratio", "HITS", 7, AS_PERCENT },
		{ "curr_connections", "CONNS", 6 },
		{ "listeners", "LISTENERS", -1 },
		{ "netns_listeners" },
		{ "gate" },
		{}
	};
	json_object *names = must(json_object_new_array()), *name;

	if (args->option[OPT_cache] && !cache_is_running())
		die_unreachable("it has been started meanwhile");
	if (args->option[OPT_cache] || loaded_has_one_cache())
		json_object_array_add(names, must(json_object_new_string(chosen.name)));
	else if (!access(SYSFS_FOLDER, F_OK))
		names = cache_names();
	json_object_array_sort(names, by_text);
	for_each(name, names)
		columns[0].width = MIN(columns[0].width, -json_object_get_string_len(name));
	table_start(columns);
	for_each(name, names)
		list_cache(json_object_get_string(name));
	if (!table_end() && !output_json)
		note("no cache%s is running", geteuid() ? " of yours" : "");
	return EXIT_SUCCESS;
}
