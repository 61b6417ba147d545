// SPDX-License-Identifier: GPL-2.0
#include <linux/inet.h>
#include <linux/kernel.h>
#include <linux/string.h>
#include <net/net_namespace.h>

#include "base/number.h"
#include "base/settings.h"
#include "net/socket/address.h"
#include "proto/session.h"

static_assert(SC_SOCKET_PATH_MAX == UNIX_PATH_MAX);

#define NOTLS	"notls:"

/* Step over a leading "tcp:", "tcp6:" or "unix:", and return the family that it names. */
static sa_family_t take_scheme(const char **text)
{
	static const struct {
		const char *prefix;
		sa_family_t family;
	} schemes[] = { { "tcp:", AF_INET }, { "tcp6:", AF_INET6 }, { "unix:", AF_UNIX } };
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(schemes); i++) {
		size_t len = str_has_prefix(*text, schemes[i].prefix);

		if (len) {
			*text += len;
			return schemes[i].family;
		}
	}
	return **text == '/' ? AF_UNIX : AF_UNSPEC;
}

static int parse_path(union sc_address *address, const char *path, struct sc_error *error)
{
	int err = sc_check_socket_path(path, error);

	if (err)
		return err;
	strscpy(address->local.sun_path, path, sizeof(address->local.sun_path));
	address->local.sun_family = AF_UNIX;
	return 0;
}

/* Cut @text into the host, which is returned, and the port if it has one. NULL if malformed. */
static char *split_host(char *text, char **port)
{
	char *end;

	*port = NULL;
	if (*text == '[') {
		end = strchr(++text, ']');
		if (!end || (end[1] && end[1] != ':'))
			return NULL;
		*end++ = '\0';
	} else {
		end = strchrnul(text, ':');
		if (*end && strchr(end + 1, ':'))
			return text;
	}
	if (*end) {
		*end = '\0';
		*port = end + 1;
	}
	return text;
}

static int parse_inet(union sc_address *address, struct net *net, sa_family_t family,
		      const char *text, u64 port, struct sc_error *error)
{
	char copy[SC_ADDRESS_MAX];
	char *host = NULL, *digits;

	if (strscpy(copy, text, sizeof(copy)) > 0)
		host = split_host(copy, &digits);
	/* The kernel ends an IPv4 address at a colon or a newline, and ignores what follows. */
	if (!host || inet_pton_with_scope(net, family, host, NULL, &address->storage) ||
	    (address->any.sa_family == AF_INET && strpbrk(strim(host), ":\n")))
		return sc_refuse(error, -EINVAL, "\"%.64s\" is not a numeric IPv4 or IPv6 address",
				 text);
	if (digits && (!sc_parse_u64(digits, strlen(digits), &port) || !port || port > U16_MAX))
		return sc_refuse(error, -EINVAL, "the port in \"%.64s\" must be from 1 to 65535",
				 text);

	if (address->any.sa_family == AF_INET) {
		address->v4.sin_port = htons(port);
	} else {
		address->v6.sin6_port = htons(port);
		/* The attempt to read it as IPv4 may have left bytes here. */
		address->v6.sin6_flowinfo = 0;
	}
	return 0;
}

bool sc_address_is_notls(const char *text)
{
	return str_has_prefix(text, NOTLS);
}

int sc_address_parse(union sc_address *address, struct net *net, const char *text, u16 port,
		     struct sc_error *error)
{
	sa_family_t family;

	text += str_has_prefix(text, NOTLS);
	family = take_scheme(&text);
	memset(address, 0, sizeof(*address));
	if (family == AF_UNIX)
		return parse_path(address, text, error);
	return parse_inet(address, net, family, text, port, error);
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

bool sc_address_lacks_port(const union sc_address *address)
{
	if (address->any.sa_family == AF_UNIX)
		return false;
	return !(address->any.sa_family == AF_INET ? address->v4.sin_port : address->v6.sin6_port);
}
