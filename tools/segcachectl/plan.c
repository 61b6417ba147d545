// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "plan.h"

#define DEFAULT_PORT	11211

/* The entry called @name, which is added at the end if there is none. */
static struct entry *entry_for(struct entry **list, const char *name)
{
	while (*list && strcmp((*list)->name, name))
		list = &(*list)->next;
	if (!*list)
		*list = must(calloc(1, sizeof(**list)));
	(*list)->name = name;
	(*list)->origin = origin;
	return *list;
}

void plan_set(struct plan *plan, const char *name, const char *value)
{
	entry_for(&plan->parameters, name)->value = value;
}

const char *plan_get(const struct plan *plan, const char *name)
{
	for (const struct entry *entry = plan->parameters; entry; entry = entry->next)
		if (!strcmp(entry->name, name))
			return entry->value;
	return NULL;
}

void plan_add_addresses(struct plan *plan, const char *list)
{
	char *rest = must(strdup(list));
	char *address = strtok_r(rest, ",; ", &rest);

	if (!address)
		die("-l needs an address");
	for (; address; address = strtok_r(NULL, ",; ", &rest))
		entry_for(&plan->addresses, address);
}

/* Cut "host:port" or "[host]:port" down to its host. A bare IPv6 address has no port. */
static char *split_port(char *address, unsigned int *port)
{
	char *colon = strchr(address, ':');
	char *bracket = strchr(address, ']');

	if (*address == '[' && bracket && (!bracket[1] || bracket[1] == ':')) {
		*bracket = '\0';
		colon = bracket[1] ? bracket + 1 : NULL;
		address++;
	} else if (colon != strrchr(address, ':')) {
		colon = NULL;
	}
	if (colon) {
		*colon = '\0';
		*port = parse_number("the port in -l", colon + 1, UINT16_MAX);
		if (!*port)
			die("-l %s has port 0, which clients cannot reach", address);
	}
	return address;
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

static char *format_address(const struct addrinfo *info, unsigned int port, bool with_port)
{
	char host[NI_MAXHOST];
	int err;

	err = getnameinfo(info->ai_addr, info->ai_addrlen, host, sizeof(host), NULL, 0,
			  NI_NUMERICHOST);
	if (err)
		die("cannot print an address of -l: %s", gai_strerror(err));
	if (!with_port)
		return format("%s", host);
	return format(info->ai_family == AF_INET6 ? "[%s]:%u" : "%s:%u", host, port);
}

/* The module takes numeric addresses only. Add those of @address to @numeric, each once. */
static void resolve(const char *address, unsigned int default_port, struct entry **numeric)
{
	struct addrinfo hints = { .ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM };
	char *copy = must(strdup(address));
	unsigned int port = default_port;
	const char *host = split_port(copy, &port);
	struct addrinfo *found;
	bool usable = false;
	int err;

	err = getaddrinfo(strcmp(host, "*") ? host : NULL, "0", &hints, &found);
	if (err)
		die("-l %s: %s", address, gai_strerror(err));
	for (const struct addrinfo *info = found; info; info = info->ai_next) {
		if (found->ai_next && is_absent(info))
			continue;
		entry_for(numeric, format_address(info, port, port != default_port));
		usable = true;
	}
	if (!usable)
		die("-l %s: none of its addresses belongs to this host", address);
	freeaddrinfo(found);
	free(copy);
}

static void append(char **text, const char *separator, const char *more)
{
	char *longer = format("%s%s%s", *text, **text ? separator : "", more);

	free(*text);
	*text = longer;
}

static void plan_tcp(struct plan *plan, unsigned int port)
{
	char *list = must(strdup(""));
	struct entry *numeric = NULL;

	for (const struct entry *entry = plan->addresses; entry; entry = entry->next) {
		origin = entry->origin;
		resolve(entry->name, port, &numeric);
	}
	for (const struct entry *entry = numeric; entry; entry = entry->next)
		append(&list, ",", entry->name);
	plan_set(plan, "listen", list);
	origin = NULL;
}

void plan_listeners(struct plan *plan)
{
	const char *typed = plan_get(plan, "port");
	unsigned int port = typed ? parse_number("-p", typed, UINT16_MAX) : DEFAULT_PORT;

	if (plan_get(plan, "unix_socket")) {
		if (plan->addresses || (typed && port))
			note("-s switches TCP off, as in memcached, so -l and -p are ignored");
		plan_set(plan, "port", "0");
	} else if (!port) {
		note("-p 0 switches TCP off; /dev/segcache is the only way in");
	} else if (!plan->addresses) {
		note("without -l the default is 127.0.0.1 only; -l '*' opens all interfaces");
	} else {
		plan_tcp(plan, port);
	}
}

char *plan_format(const struct plan *plan)
{
	char *text = must(strdup(""));

	for (const struct entry *entry = plan->parameters; entry; entry = entry->next) {
		char *pair = format(strchr(entry->value, ' ') ? "%s=\"%s\"" : "%s=%s",
				    entry->name, entry->value);

		append(&text, " ", pair);
		free(pair);
	}
	return text;
}
