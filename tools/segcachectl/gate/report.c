// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "gate.h"
#include "listeners.h"
#include "report.h"

/* In the form of the module's own listeners. */
static json_object *tcp_address(char *entry, unsigned int port)
{
	const char *host = split_port(entry + tcp_scheme_len(entry), "a port in listen", &port);
	char *address = join_port(host, port);
	char *text = format("tcp%s:%s", strchr(host, ':') ? "6" : "", address);

	free(address);
	return take_string(text);
}

static json_object *unix_address(const char *path)
{
	char *shown = escape_name(path, strlen(path));
	char *text = format("unix:%s", shown);

	free(shown);
	return take_string(text);
}

/* The gate opens an address once, however often it is named. */
static void add_once(json_object *addresses, json_object *address)
{
	json_object *other;

	for_each(other, addresses) {
		if (json_object_equal(other, address)) {
			json_object_put(address);
			return;
		}
	}
	json_object_array_add(addresses, address);
}

/* Without a login, the module itself listens on Unix sockets and wherever TLS is waived. */
static json_object *gate_addresses(bool has_login)
{
	char *list = module_parameter("listen"), *port = module_parameter("port");
	char *socket = module_parameter("unix_socket"), *rest = list, *entry;
	json_object *addresses = must(json_object_new_array());
	bool notls;

	while (atoi(port) && (entry = listen_list_next(&rest, &notls))) {
		const char *path = unix_path_of(entry);

		if (has_login || (!path && !notls))
			add_once(addresses, path ? unix_address(path) : tcp_address(entry, atoi(port)));
	}
	if (has_login && *socket)
		add_once(addresses, unix_address(socket));
	free(socket);
	free(port);
	free(list);
	return addresses;
}

json_object *gate_report(json_object *stats)
{
	const char *login;
	json_object *report;

	if (!gate_is_needed())
		return NULL;
	login = module_has("auth_file") ? "password" : module_has("sasl") ? "sasl" : NULL;
	report = must(json_object_new_object());
	put(report, "running", must(json_object_new_boolean(!!number_of(stats, "gates"))));
	put(report, "tls", must(json_object_new_boolean(module_has("ssl_enabled"))));
	put(report, "login", login ? must(json_object_new_string(login)) : NULL);
	put(report, "addresses", gate_addresses(login));
	return report;
}
