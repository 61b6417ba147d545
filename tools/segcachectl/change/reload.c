// SPDX-License-Identifier: GPL-2.0
/* The command reload. */
#include <stdlib.h>

#include "commands.h"
#include "flags/environment.h"
#include "lib/netlink.h"
#include "start/gate.h"
#include "start/program.h"

/* As the gate gave it. Reports have it escaped. */
static char *user_of(json_object *conn)
{
	char *user = must(strdup(text_of(conn, "user")));

	user[unescape(user)] = '\0';
	return user;
}

/* The users of @conns whom the password file does not name, each between two line feeds. */
static char *removed_users(json_object *conns)
{
	json_object *users = must(json_object_new_object()), *conn;
	const char **words, *removed;
	size_t count = 0;

	for_each(conn, conns)
		if (member(conn, "user"))
			put_number(users, user_of(conn), 1);
	words = must(calloc(json_object_object_length(users) + 5, sizeof(*words)));
	words[count++] = gate_program();
	words[count++] = "--cache";
	words[count++] = chosen.name;
	words[count++] = "--removed";
	json_object_object_foreach(users, name, unused)
		words[count++] = name;
	removed = program_output(words);
	if (!removed)
		die("cannot tell which users were removed, so no connection is closed; try again");
	return format("\n%s", removed);
}

/* A client may leave before it is closed. */
static void close_removed_users(void)
{
	json_object *conns = dump(SEGCACHE_CMD_CONN_GET), *conn;
	const char *removed = removed_users(conns);
	unsigned int closed = 0;

	for_each(conn, conns) {
		struct nlmsghdr *request;

		if (!member(conn, "user") || !strstr(removed, format("\n%s\n", user_of(conn))))
			continue;
		request = request_start(SEGCACHE_CMD_CONN_DEL, 0);
		request_put_u32(request, SEGCACHE_A_ID, number_of(conn, "id"));
		request_send_tolerating(request, ENOENT);
		closed++;
	}
	if (closed)
		note("closed %u connection%s of users who were removed", closed, closed > 1 ? "s" : "");
}

int cmd_reload(const struct args *args)
{
	json_object *stats = by_name(dump(SEGCACHE_CMD_STATS_GET));

	if (!gate_is_needed()) {
		note("there is nothing to reload: the cache has neither TLS nor passwords");
		return EXIT_SUCCESS;
	}
	if (geteuid())
		die("no permission to reload the gate; run this as root");
	if (module_is_paused())
		die("%s", pause_advice());
	if (!number_of(stats, "gates")) {
		if (!gate_start())
			die("the gate is down and cannot start, so new clients are refused");
		note("the gate was down, and runs again");
	} else {
		environment_recall();
		if (!gate_run("--reload"))
			die("nothing was reloaded");
	}
	if (*module_settings()->auth_file ||
	    (module_settings()->sasl && *(getenv(PASSWORDS_VARIABLE) ?: "")))
		close_removed_users();
	return EXIT_SUCCESS;
}
