// SPDX-License-Identifier: GPL-2.0
/* The commands that change the cache as a whole, through netlink. */
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "netlink.h"

static void print_deleted(json_object *reply)
{
	print_number("deleted", number_of(reply, "items"));
}

int cmd_delete_prefix(const struct args *args)
{
	char *prefix = args->option[OPT_prefix];
	size_t len = key_length(args, prefix);
	struct nlmsghdr *request;

	if (args->option[OPT_cas])
		die("--cas goes with a key, not with --prefix");
	request = request_start(SEGCACHE_CMD_KEY_DELETE, 0);
	request_put(request, SEGCACHE_A_PREFIX, prefix, len);
	request_send(request, print_deleted);
	return EXIT_SUCCESS;
}

int cmd_flush(const struct args *args)
{
	uint32_t delay = option_number(args, OPT_delay, UINT32_MAX, 0);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_FLUSH, 0);

	request_put_u32(request, SEGCACHE_A_DELAY, delay);
	request_send(request, NULL);
	return EXIT_SUCCESS;
}

/* Send the NAME=VALUE @words as one request, and cut each down to its name. */
static void change_settings(char **words)
{
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_SETTING_SET, 0);

	for (; *words; words++) {
		struct nlattr *nest = mnl_attr_nest_start(request, SEGCACHE_A_CHANGE);
		char *value = *words;

		request_put_string(request, SEGCACHE_A_NAME, strsep(&value, "="));
		request_put_string(request, SEGCACHE_A_TEXT, value);
		mnl_attr_nest_end(request, nest);
	}
	request_send(request, NULL);
}

int cmd_config(const struct args *args)
{
	int changes = 0;

	for (int i = 0; i < args->count; i++)
		changes += !!strchr(args->words[i], '=');
	if (changes && changes < args->count)
		die("give either names to show or NAME=VALUE to change, not both");
	if (changes)
		change_settings(args->words);
	if (!changes || output_json)
		print_members(by_name(dump(SEGCACHE_CMD_SETTING_GET)), args->words, "setting");
	return EXIT_SUCCESS;
}

static void put_class(struct nlmsghdr *request, enum segcache_attr type, const char *text)
{
	request_put_u32(request, type, parse_number("a class", text, UINT32_MAX));
}

int cmd_crawl(const struct args *args)
{
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_CRAWL, 0);

	for (int i = 0; i < args->count; i++)
		put_class(request, SEGCACHE_A_CLASS, args->words[i]);
	request_send(request, NULL);
	return EXIT_SUCCESS;
}

int cmd_move(const struct args *args)
{
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_PAGE_MOVE, 0);

	if (strcmp(args->words[0], "any"))
		put_class(request, SEGCACHE_A_FROM, args->words[0]);
	put_class(request, SEGCACHE_A_TO, args->words[1]);
	request_send(request, NULL);
	return EXIT_SUCCESS;
}

static void list_listeners(void)
{
	static const struct column columns[] = { { "id" }, { "address", "" }, {} };

	table_start(columns);
	request_send(request_start(SEGCACHE_CMD_LISTENER_GET, NLM_F_DUMP), table_row);
	table_end();
}

static void change_listener(enum segcache_cmd cmd, const char *address, const char *mode)
{
	struct nlmsghdr *request = request_start(cmd, 0);

	request_put_string(request, SEGCACHE_A_ADDRESS, address);
	if (mode)
		request_put_u32(request, SEGCACHE_A_MODE, parse_mode("--mode", mode));
	request_send(request, NULL);
}

int cmd_listen(const struct args *args)
{
	bool add = args->count == 2 && !strcmp(args->words[0], "add");
	bool remove = args->count == 2 && !strcmp(args->words[0], "remove");
	const char *mode = args->option[OPT_mode];

	if (args->count && !add && !remove)
		die("listen takes 'add ADDRESS', 'remove ADDRESS' or nothing");
	if (mode && !add)
		die("--mode goes with 'listen add'");
	if (add)
		change_listener(SEGCACHE_CMD_LISTENER_ADD, args->words[1], mode);
	if (remove)
		change_listener(SEGCACHE_CMD_LISTENER_DEL, args->words[1], NULL);
	if (!args->count || output_json)
		list_listeners();
	return EXIT_SUCCESS;
}
