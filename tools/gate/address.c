// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <ctype.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "address.h"
#include "util.h"

/* Step over a leading "tcp:", "tcp6:" or "unix:", and return the family that it names. */
static int take_scheme(const char **text)
{
	static const struct {
		const char *prefix;
		int family;
	} schemes[] = { { "tcp:", AF_INET }, { "tcp6:", AF_INET6 }, { "unix:", AF_UNIX } };

	for (size_t i = 0; i < ARRAY_SIZE(schemes); i++) {
		size_t len = strlen(schemes[i].prefix);

		if (!strncmp(*text, schemes[i].prefix, len)) {
			*text += len;
			return schemes[i].family;
		}
	}
	return **text == '/' ? AF_UNIX : AF_UNSPEC;
}

static bool parse_path(union address *address, const char *path)
{
	if (*path != '/' || strlen(path) >= sizeof(address->local.sun_path))
		return fail("a socket's path must be absolute and shorter than %zu bytes: %s",
			    sizeof(address->local.sun_path), path);
	address->local.sun_family = AF_UNIX;
	strcpy(address->local.sun_path, path);
	return true;
}

/* Cut @text into the host, which is returned, and the port if it has one. NULL if malformed. */
static char *split_host(char *text, char **port)
{
	bool bracketed = *text == '[';
	char *end = strchrnul(text, bracketed ? ']' : ':');

	*port = NULL;
	if (bracketed) {
		if (!*end || (end[1] && end[1] != ':'))
			return NULL;
		*end++ = '\0';
	} else if (*end && strchr(end + 1, ':')) {
		return text;
	}
	if (*end) {
		*end = '\0';
		*port = end + 1;
	}
	return text + bracketed;
}

static bool parse_host(union address *address, int family, const char *host)
{
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_family = family }, *found;

	if (!host || getaddrinfo(host, NULL, &hints, &found))
		return false;
	memcpy(address, found->ai_addr, found->ai_addrlen);
	freeaddrinfo(found);
	/* getaddrinfo() also takes "127.1", and reads "010" as 8 where the module reads 10. */
	return address->any.sa_family != AF_INET || inet_pton(AF_INET, host, &address->v4.sin_addr);
}

static bool parse_port(const char *digits, unsigned int *port)
{
	char *end;
	unsigned long number = strtoul(digits, &end, 10);

	*port = number;
	return isdigit((unsigned char)*digits) && !*end && number && number <= UINT16_MAX;
}

static bool parse_inet(union address *address, int family, const char *text, unsigned int port)
{
	char copy[128], *digits = NULL;

	if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy) ||
	    !parse_host(address, family, split_host(copy, &digits)))
		return fail("\"%s\" is not a numeric IPv4 or IPv6 address", text);
	if (digits && !parse_port(digits, &port))
		return fail("the port in \"%s\" must be from 1 to 65535", text);
	if (address->any.sa_family == AF_INET)
		address->v4.sin_port = htons(port);
	else
		address->v6.sin6_port = htons(port);
	return true;
}

bool address_parse(union address *address, const char *text, unsigned int port)
{
	int family = take_scheme(&text);

	memset(address, 0, sizeof(*address));
	if (family == AF_UNIX)
		return parse_path(address, text);
	return parse_inet(address, family, text, port);
}

socklen_t address_size(const union address *address)
{
	if (address->any.sa_family == AF_UNIX)
		return sizeof(address->local);
	return address->any.sa_family == AF_INET ? sizeof(address->v4) : sizeof(address->v6);
}
