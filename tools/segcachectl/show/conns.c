// SPDX-License-Identifier: GPL-2.0
/* conns: listing the connected clients, and closing one. */
#include <stdlib.h>

#include "commands.h"
#include "lib/netlink.h"

static void list_conns(void)
{
	static const struct column columns[] = {
		{ "id", "ID", 6 },
		{ "address", "CLIENT", -25 },
		{ "state", "STATE", -13 },
		{ "idle", "IDLE", 6, AS_SECONDS },
		{ "bytes", "BUFFER", 6, AS_BYTES },
		{ "listener", "LISTENER", -20 },
		{ "tls", "TLS", -3 },
		{ "netns", "NETNS", -10 },
		{ "user", "USER" },
		{}
	};

	table_start(columns);
	request_send(request_start(SEGCACHE_CMD_CONN_GET, NLM_F_DUMP), table_row);
	table_end();
}

static void close_conn(const char *text)
{
	uint32_t id = parse_range("the id", text, 1, INT32_MAX);
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_CONN_DEL, 0);

	request_put_u32(request, SEGCACHE_A_ID, id);
	request_send(request, NULL);
}

int cmd_conns(const struct args *args)
{
	if (args->count && (args->count != 2 || strcmp(args->words[0], "close")))
		die("conns takes 'close ID' or nothing");
	if (args->count)
		close_conn(args->words[1]);
	if (!args->count || output_json)
		list_conns();
	return EXIT_SUCCESS;
}
