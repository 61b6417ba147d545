// SPDX-License-Identifier: GPL-2.0
/* The commands that change the cache as a whole, through netlink. */
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "lib/hints.h"
#include "lib/netlink.h"

/* Polls without progress, which is 15 seconds. */
#define SHRINK_PATIENCE	300
#define SHRINK_POLL_US	50000

int cmd_delete_prefix(const struct args *args)
{
	char *prefix = args->option[OPT_prefix];
	size_t len = key_length(args, prefix);
	struct nlmsghdr *request;
	uint64_t deleted;

	if (args->option[OPT_cas])
		die("--cas goes with a key, not with --prefix");
	request = request_start(SEGCACHE_CMD_KEY_DELETE, 0);
	request_put(request, SEGCACHE_A_PREFIX, prefix, len);
	deleted = number_of(json_object_array_get_idx(request_collect(request), 0), "items");
	print_number("deleted", deleted);
	if (!deleted)
		hint_no_match(prefix, args->option[OPT_escaped]);
	return EXIT_SUCCESS;
}

int cmd_flush(const struct args *args)
{
	uint32_t delay = option_number(args, OPT_delay, RELATIVE_MAX, 0);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_FLUSH, 0);

	request_put_u32(request, SEGCACHE_A_DELAY, delay);
	request_send(request, NULL);
	return EXIT_SUCCESS;
}

/* The module gives pages back in its own time. It may have to close stalled clients first. */
static void await_limit(void)
{
	uint64_t least = UINT64_MAX;

	for (int still = 0; still < SHRINK_PATIENCE; still++, usleep(SHRINK_POLL_US)) {
		json_object *stats = by_name(dump(SEGCACHE_CMD_STATS_GET));
		uint64_t held = number_of(stats, "total_malloced");

		if (held <= number_of(stats, "limit_maxbytes"))
			return;
		if (held < least)
			still = 0;
		least = held;
		json_object_put(stats);
	}
	note("the cache is still above memory_mb, since clients hold its pages; it goes on trying");
}

/* Send the NAME=VALUE @words as one request, and cut each down to its name. */
static void change_settings(char **words)
{
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_SETTING_SET, 0);
	bool sets_limit = false;

	for (; *words; words++) {
		char *value = *words;

		strsep(&value, "=");
		request_put_change(request, *words, value);
		sets_limit |= !strcmp(*words, "memory_mb");
	}
	request_send(request, NULL);
	if (sets_limit)
		await_limit();
}

/* "NAME VALUE", "NAME = VALUE" and "set NAME VALUE" are all meant as NAME=VALUE. */
static void suggest_changes(char **words, json_object *settings)
{
	char *line = must(strdup(""));

	for (words += !strcmp(*words, "set"); *words; words++) {
		const char *name = *words++;

		words += *words && !strcmp(*words, "=");
		if (!member(settings, name) || !*words || member(settings, *words) ||
		    strchr(*words, '='))
			return;
		append(&line, " ", shell_quote(format("%s=%s", name, *words)));
	}
	if (*line)
		die("a change is NAME=VALUE; type: segcachectl config%s %s", chosen.option, line);
}

int cmd_config(const struct args *args)
{
	int changes = 0;

	for (int i = 0; i < args->count; i++)
		changes += strchr(args->words[i], '=') && *args->words[i] != '=';
	if (changes && changes < args->count)
		die("give either names to show or NAME=VALUE to change, not both");
	if (changes)
		change_settings(args->words);
	if (!changes || output_json) {
		json_object *settings = by_name(dump(SEGCACHE_CMD_SETTING_GET));

		if (args->count)
			suggest_changes(args->words, settings);
		print_members(settings, args->words, "setting");
	}
	return EXIT_SUCCESS;
}

int cmd_crawl(const struct args *args)
{
	uint32_t *classes = must(calloc(args->count + 1, sizeof(*classes)));
	struct nlmsghdr *request;

	for (int i = 0; i < args->count; i++)
		classes[i] = parse_class("CLASS", args->words[i], 1);
	request = request_start(SEGCACHE_CMD_CRAWL, 0);
	for (int i = 0; i < args->count; i++)
		request_put_u32(request, SEGCACHE_A_CLASS, classes[i]);
	request_send(request, NULL);
	free(classes);
	return EXIT_SUCCESS;
}

int cmd_move(const struct args *args)
{
	bool from_any = !strcmp(args->words[0], "any");
	uint32_t from = from_any ? 0 : parse_class("FROM, unless it is any,", args->words[0], 0);
	uint32_t to = parse_class("TO", args->words[1], 0);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_PAGE_MOVE, 0);

	if (!from_any)
		request_put_u32(request, SEGCACHE_A_FROM, from);
	request_put_u32(request, SEGCACHE_A_TO, to);
	request_send(request, NULL);
	return EXIT_SUCCESS;
}
