// SPDX-License-Identifier: GPL-2.0
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "listeners.h"
#include "socket_file.h"
#include "tools/common/listen_list.h"
#include "util.h"

static bool is_unix(const struct listener *listener)
{
	return listener->address.any.sa_family == AF_UNIX;
}

static bool append(struct listeners *listeners, struct listener *listener, const char *name)
{
	struct listener *all;

	for (size_t i = 0; i < listeners->count; i++)
		if (!memcmp(&listeners->all[i].address, &listener->address, sizeof(union address)))
			return listeners->all[i].tls == listener->tls ||
			       fail("%s is listed both with and without TLS", name);
	all = reallocarray(listeners->all, listeners->count + 1, sizeof(*all));
	if (!all)
		return fail("out of memory");
	listeners->all = all;
	listener->name = strdup(name);
	all[listeners->count++] = *listener;
	return listener->name || fail("out of memory");
}

/* As with memcached, a Unix socket never has TLS. */
static bool plan_entry(struct listeners *listeners, const struct config *config, const char *name,
		       bool notls)
{
	struct listener listener = { .fd = -1 };

	if (!address_parse(&listener.address, name, config->port))
		return false;
	listener.tls = config->ssl_enabled && !notls && !is_unix(&listener);
	if (!listener.tls && !config_wants_login(config))
		return true;
	return append(listeners, &listener, name);
}

bool listeners_plan(struct listeners *listeners, const struct config *config)
{
	char list[CONFIG_TEXT_MAX], *rest = list, *entry;
	bool notls;

	*listeners = (struct listeners){};
	if (snprintf(list, sizeof(list), "%s", config->listen) >= (int)sizeof(list))
		return fail("listen is too long");
	while (config->port && (entry = listen_list_next(&rest, &notls)))
		if (!plan_entry(listeners, config, entry, notls))
			return false;
	return !*config->unix_socket || plan_entry(listeners, config, config->unix_socket, false);
}

static int switch_on(int fd, int level, int option)
{
	int on = 1;

	return setsockopt(fd, level, option, &on, sizeof(on));
}

/* The options of the module's own listeners. Accepted sockets inherit them. */
static bool bind_tcp(const struct listener *listener)
{
	const union address *address = &listener->address;
	int fd = listener->fd;

	if (switch_on(fd, SOL_SOCKET, SO_REUSEADDR) || switch_on(fd, SOL_SOCKET, SO_KEEPALIVE) ||
	    switch_on(fd, IPPROTO_TCP, TCP_NODELAY) ||
	    (address->any.sa_family == AF_INET6 && switch_on(fd, IPPROTO_IPV6, IPV6_V6ONLY)) ||
	    bind(fd, &address->any, address_size(address)))
		return fail_errno("cannot listen on %s", listener->name);
	return true;
}

/* memcached makes its socket after it has become the user of -u, so that user owns it. */
static bool bind_unix(const struct listener *listener, const struct config *config)
{
	return socket_file_bind(listener->fd, &listener->address, config->unix_mode,
				*config->gate_user ? getpwnam(config->gate_user) : NULL);
}

static bool open_listener(struct listener *listener, const struct config *config)
{
	listener->fd = socket(listener->address.any.sa_family,
			      SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (listener->fd < 0)
		return fail_errno("cannot listen on %s", listener->name);
	if (!(is_unix(listener) ? bind_unix(listener, config) : bind_tcp(listener)))
		return false;
	return !listen(listener->fd, config->backlog) ||
	       fail_errno("cannot listen on %s", listener->name);
}

bool listeners_open(struct listeners *listeners, const struct config *config)
{
	for (size_t i = 0; i < listeners->count; i++)
		if (!open_listener(&listeners->all[i], config))
			return false;
	return true;
}

void listeners_close(struct listeners *listeners)
{
	for (size_t i = 0; i < listeners->count; i++) {
		struct listener *listener = &listeners->all[i];

		if (listener->fd >= 0)
			close(listener->fd);
		if (is_unix(listener))
			socket_file_remove_if_abandoned(&listener->address);
		free(listener->name);
	}
	free(listeners->all);
	*listeners = (struct listeners){};
}
