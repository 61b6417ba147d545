// SPDX-License-Identifier: GPL-2.0
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "listeners.h"
#include "socket_file.h"
#include "tools/common/address_name.h"
#include "util.h"

static bool is_unix(const struct listener *listener)
{
	return listener->address.any.sa_family == AF_UNIX;
}

struct planning {
	struct listeners *listeners;
	const struct sc_settings *config;
};

static int append(struct listeners *listeners, struct listener *listener,
		  const struct sc_address_text *text, struct sc_error *error)
{
	struct listener *all;

	for (size_t i = 0; i < listeners->count; i++) {
		const struct listener *twin = &listeners->all[i];

		if (!memcmp(&twin->address, &listener->address, sizeof(twin->address)))
			return twin->tls == listener->tls ? 0 :
			       sc_refuse(error, -EEXIST, "%s is listed both with and without TLS",
					 twin->name);
	}
	all = reallocarray(listeners->all, listeners->count + 1, sizeof(*all));
	if (all) {
		listeners->all = all;
		listener->name = address_name(text);
		all[listeners->count++] = *listener;
	}
	return listener->name ? 0 : sc_refuse(error, -ENOMEM, "out of memory");
}

static int plan_address(const struct sc_address_text *text, void *context, struct sc_error *error)
{
	const struct planning *planning = context;
	struct listener listener = {
		.tls = sc_needs_tls(planning->config, text->family == SC_UNIX, text->notls),
		.fd = -1,
	};
	int err = address_parse(&listener.address, text, error);

	if (err || !sc_is_the_gates(planning->config, text))
		return err;
	return append(planning->listeners, &listener, text, error);
}

bool listeners_plan(struct listeners *listeners, const struct sc_settings *config)
{
	struct planning planning = { listeners, config };
	struct sc_error error;

	*listeners = (struct listeners){};
	return !sc_visit_addresses(config, plan_address, &planning, &error) ||
	       fail("%s", error.text);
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
static bool bind_unix(const struct listener *listener, const struct sc_settings *config)
{
	return socket_file_bind(listener->fd, &listener->address, config->unix_mode,
				*config->gate_user ? getpwnam(config->gate_user) : NULL);
}

static bool open_listener(struct listener *listener, const struct sc_settings *config)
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

bool listeners_open(struct listeners *listeners, const struct sc_settings *config)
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
