// SPDX-License-Identifier: GPL-2.0
/* The command listen: the listeners of a running cache. */
#include <stdlib.h>
#include <string.h>

#include "change/netns.h"
#include "commands.h"
#include "lib/netlink.h"
#include "start/gate.h"

/* In text a listener of the host is its bare address, which "listen remove" takes. */
static void print_listener(json_object *listener)
{
	if (!output_json && member(listener, "netns"))
		put(listener, "address",
		    take_string(format("%s netns %s id %s", text_of(listener, "address"),
				       text_of(listener, "netns"), text_of(listener, "id"))));
	table_row(listener);
}

static void list_listeners(void)
{
	static const struct column columns[] = { { "id" }, { "address", "" }, { "netns" }, {} };

	table_start(columns);
	request_send(request_start(SEGCACHE_CMD_LISTENER_GET, NLM_F_DUMP), print_listener);
	table_end();
	if (!output_json && gate_is_needed())
		note("the gate's addresses are not among these; 'segcachectl status%s' shows them",
		     chosen.option);
}

static void add_listener(const struct args *args)
{
	const char *mode = args->option[OPT_mode];
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_LISTENER_ADD, 0);

	if (args->option[OPT_netns])
		netns_put(request, args->option[OPT_netns]);
	request_put_string(request, SEGCACHE_A_ADDRESS, args->words[1]);
	if (mode)
		request_put_u32(request, SEGCACHE_A_MODE, parse_mode("--mode", mode));
	request_send(request, NULL);
}

static void remove_listener(const struct args *args)
{
	uint64_t netns = args->option[OPT_netns] ? netns_number(args->option[OPT_netns]) : 0;
	uint32_t id = option_number(args, OPT_id, UINT32_MAX, 0);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_LISTENER_DEL, 0);

	if (args->option[OPT_id])
		request_put_u32(request, SEGCACHE_A_ID, id);
	else
		request_put_string(request, SEGCACHE_A_ADDRESS, args->words[1]);
	if (netns)
		request_put(request, SEGCACHE_A_NETNS, &netns, sizeof(netns));
	request_send(request, NULL);
}

static void check_usage(const struct args *args, bool add, bool remove)
{
	char *const *option = args->option;

	if (option[OPT_id] && (!remove || args->count > 1 || option[OPT_netns]))
		die("--id goes with 'listen remove', in place of an address and --netns");
	if (args->count && !option[OPT_id] && (args->count < 2 || (!add && !remove)))
		die("listen takes 'add ADDRESS', 'remove ADDRESS', 'remove --id N' or nothing");
	if (option[OPT_mode] && (!add || option[OPT_netns]))
		die("--mode goes with 'listen add' and a Unix socket");
	if (option[OPT_netns] && !args->count)
		die("--netns goes with 'listen add' or 'listen remove'");
}

int cmd_listen(const struct args *args)
{
	bool add = args->count && !strcmp(args->words[0], "add");
	bool remove = args->count && !strcmp(args->words[0], "remove");

	check_usage(args, add, remove);
	if (add)
		add_listener(args);
	if (remove)
		remove_listener(args);
	if (!args->count || output_json)
		list_listeners();
	return EXIT_SUCCESS;
}
