// SPDX-License-Identifier: GPL-2.0
#include <netdb.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "flags/listeners.h"
#include "flags/prefixes.h"
#include "flags/protection.h"
#include "flags/verdict.h"
#include "lib/netlink.h"

void plan_add_addresses(struct plan *plan, const char *list)
{
	char *rest = must(strdup(list));
	char *address = strtok_r(rest, ",; ", &rest);

	if (!address)
		die("-l needs an address");
	for (; address; address = strtok_r(NULL, ",; ", &rest))
		entry_for(&plan->addresses, address);
}

/* "localhost" names ::1 even where IPv6 is switched off. */
static bool is_absent(const struct addrinfo *info)
{
	int fd = socket(info->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
	bool absent;

	if (fd < 0)
		return errno == EAFNOSUPPORT;
	absent = bind(fd, info->ai_addr, info->ai_addrlen) && errno == EADDRNOTAVAIL;
	close(fd);
	return absent;
}

static char *as_entry(const struct plan *plan, const char *prefix, const char *host, int port)
{
	if (port == plan->settings.port)
		return format("%s%s", prefix, host);
	return format(strchr(host, ':') ? "%s[%s]:%d" : "%s%s:%d", prefix, host, port);
}

/* The value of an entry of @numeric is the wildcard address that would cover it. */
static void add_numeric(const struct plan *plan, const char *prefix, const struct addrinfo *info,
			int port, struct entry **numeric)
{
	const char *wildcard = info->ai_family == AF_INET6 ? "::" : "0.0.0.0";
	char host[NI_MAXHOST];
	int err;

	err = getnameinfo(info->ai_addr, info->ai_addrlen, host, sizeof(host), NULL, 0,
			  NI_NUMERICHOST);
	if (err)
		die("cannot print an address of -l: %s", gai_strerror(err));
	if (plan->dry_run && is_absent(info))
		note(WOULD_FAIL "it has no address %s", host);
	entry_for(numeric, as_entry(plan, prefix, host, port))->value =
		as_entry(plan, prefix, wildcard, port);
}

/* The module takes numeric addresses only. Add those of @address to @numeric, each once. */
static void resolve(const struct plan *plan, const char *address, struct entry **numeric)
{
	struct addrinfo hints = { .ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM };
	struct prefixes prefixes = prefixes_parse(address);
	const char *prefix = prefixes.notls ? SC_NOTLS : "";
	struct sc_address_text parts = parse_host(prefixes.rest, plan->settings.port);
	struct addrinfo *found;
	bool usable = false;
	int err;

	err = getaddrinfo(strcmp(parts.host, "*") ? parts.host : NULL, "0", &hints, &found);
	if (err)
		die("-l %s: %s", address, gai_strerror(err));
	for (const struct addrinfo *info = found; info; info = info->ai_next) {
		if (found->ai_next && is_absent(info))
			continue;
		add_numeric(plan, prefix, info, parts.port, numeric);
		usable = true;
	}
	if (!usable)
		die("-l %s: none of its addresses belongs to this host", address);
	freeaddrinfo(found);
}

/* The module would serve such an address in the clear until the gate had failed to bind it. */
static void refuse_overlap(const struct entry *plain, const struct entry *numeric)
{
	const char *address = plain->name + strlen(SC_NOTLS);

	for (const struct entry *entry = numeric; entry; entry = entry->next)
		if (!strcmp(entry->name, address) || !strcmp(entry->value, address) ||
		    !strcmp(entry->name, plain->value + strlen(SC_NOTLS)))
			die("-l %s overlaps %s, which has TLS; give it a port of its own",
			    plain->name, entry->name);
}

static void plan_tcp(struct plan *plan)
{
	char *list = must(strdup(""));
	struct entry *numeric = NULL;
	unsigned int count = 0;

	plan_prefixes(plan);
	for (const struct entry *entry = plan->addresses; entry; entry = entry->next) {
		origin = entry->origin;
		resolve(plan, entry->name, &numeric);
	}
	for (const struct entry *entry = numeric; entry; entry = entry->next)
		if (starts_with(entry->name, SC_NOTLS))
			refuse_overlap(entry, numeric);
	for (const struct entry *entry = numeric; entry; entry = entry->next) {
		/* An address cannot be bound beside its wildcard, which serves it anyway. */
		if (strcmp(entry->name, entry->value) && entry_find(numeric, entry->value))
			continue;
		if (++count > SC_LISTENERS_MAX)
			die("-l takes at most %d addresses", SC_LISTENERS_MAX);
		if (strlen(list) + strlen(",") + strlen(entry->name) < SC_LIST_MAX)
			append(&list, ",", entry->name);
		else if (sc_needs_gate(&plan->settings))
			die("with TLS or a password, the addresses of -l must fit %d bytes",
			    SC_LIST_MAX - 1);
		else
			entry_for(&plan->surplus, entry->name);
	}
	judge_parameter(plan, plan_set(plan, "-l", "listen", list));
}

bool listen_to_surplus(const struct plan *plan)
{
	for (const struct entry *entry = plan->surplus; entry; entry = entry->next) {
		struct nlmsghdr *request = request_start(SEGCACHE_CMD_LISTENER_ADD, 0);

		request_put_string(request, SEGCACHE_A_ADDRESS, entry->name);
		if (!request_attempt(request))
			return false;
	}
	return true;
}

static void follow_udp_port(struct plan *plan)
{
	if (!plan->udp_port || (int)plan->udp_port == plan->settings.port)
		return;
	note("without -p, TCP takes the port of -U, as in memcached");
	judge_parameter(plan, plan_set(plan, "-U", "port", format("%u", plan->udp_port)));
}

void plan_listeners(struct plan *plan)
{
	bool has_port = entry_find(plan->parameters, "port");

	if (entry_find(plan->parameters, "unix_socket")) {
		if (plan->addresses || (has_port && plan->settings.port))
			note("-s switches TCP off, as in memcached, so -l and -p are ignored");
		judge_parameter(plan, plan_set(plan, "-s", "port", "0"));
		return;
	}
	if (!has_port)
		follow_udp_port(plan);
	/* A file of memcached's that names no port means 11211. */
	if (chosen.is_named && !has_port && !plan->udp_port && !plan->addresses && !plan->config) {
		note("without -p, -l or -s a named cache has only %s", chosen.device);
		judge_parameter(plan, plan_set(plan, "--cache", "port", "0"));
	} else if (!plan->settings.port) {
		note("port 0 switches TCP off; %s remains", chosen.device);
	} else if (!plan->addresses) {
		note("without -l the default is %s only; -l '*' opens all interfaces",
		     plan->settings.listen);
	} else {
		plan_tcp(plan);
	}
}
