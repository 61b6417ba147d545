// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/kernel.h>
#include <linux/string.h>
#include <net/net_namespace.h>

#include "net/socket/address.h"
#include "proto/session.h"

static_assert(SC_SOCKET_PATH_MAX == UNIX_PATH_MAX);

int sc_address_parse(union sc_address *address, struct net *net,
		     const struct sc_address_text *text, struct sc_error *error)
{
	static const sa_family_t families[] = { [SC_IPV4] = AF_INET, [SC_IPV6] = AF_INET6 };

	memset(address, 0, sizeof(*address));
	if (text->family == SC_UNIX) {
		strscpy(address->local.sun_path, text->host, sizeof(address->local.sun_path));
		address->local.sun_family = AF_UNIX;
		return 0;
	}
	/* The kernel ends an IPv4 address at a colon or a newline, and ignores what follows. */
	if (inet_pton_with_scope(net, families[text->family], text->host, NULL, &address->storage) ||
	    (address->any.sa_family == AF_INET && strpbrk(text->host, ":\n")))
		return sc_refuse(error, -EINVAL, "\"%.64s\" is not a numeric IPv4 or IPv6 address",
				 text->host);
	if (address->any.sa_family == AF_INET) {
		address->v4.sin_port = htons(text->port);
	} else {
		address->v6.sin6_port = htons(text->port);
		/* The attempt to read it as IPv4 may have left bytes here. */
		address->v6.sin6_flowinfo = 0;
	}
	return 0;
}

void sc_address_format(const union sc_address *address, char *text)
{
	const struct sockaddr_in6 *v6 = &address->v6;
	const char *path = address->local.sun_path;

	if (address->any.sa_family == AF_UNIX && !path[0] && path[1])
		snprintf(text, SC_ADDRESS_MAX, "unix:@%.*s", UNIX_PATH_MAX - 1, path + 1);
	else if (address->any.sa_family == AF_UNIX)
		snprintf(text, SC_ADDRESS_MAX, "unix:%.*s", UNIX_PATH_MAX, path);
	else if (address->any.sa_family == AF_INET)
		snprintf(text, SC_ADDRESS_MAX, "tcp:%pISp", &address->v4);
	else if (v6->sin6_scope_id)
		snprintf(text, SC_ADDRESS_MAX, "tcp6:[%pI6c%%%u]:%u", &v6->sin6_addr,
			 v6->sin6_scope_id, ntohs(v6->sin6_port));
	else
		snprintf(text, SC_ADDRESS_MAX, "tcp6:%pISpc", v6);
}

int sc_address_size(const union sc_address *address)
{
	if (address->any.sa_family == AF_UNIX)
		return sizeof(address->local);
	return address->any.sa_family == AF_INET ? sizeof(address->v4) : sizeof(address->v6);
}
