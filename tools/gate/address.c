// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <netdb.h>

#include "address.h"
#include "util.h"

static bool parse_host(union address *address, const struct sc_address_text *text)
{
	static const int families[] = { [SC_IPV4] = AF_INET, [SC_IPV6] = AF_INET6 };
	struct addrinfo hints = { .ai_flags = AI_NUMERICHOST, .ai_family = families[text->family] };
	struct addrinfo *found;

	if (getaddrinfo(text->host, NULL, &hints, &found))
		return false;
	memcpy(address, found->ai_addr, found->ai_addrlen);
	freeaddrinfo(found);
	if (address->any.sa_family == AF_INET6) {
		address->v6.sin6_port = htons(text->port);
		return true;
	}
	address->v4.sin_port = htons(text->port);
	/* getaddrinfo() also takes "127.1", and reads "010" as 8 where the module reads 10. */
	return inet_pton(AF_INET, text->host, &address->v4.sin_addr);
}

int address_parse(union address *address, const struct sc_address_text *text,
		  struct sc_error *error)
{
	memset(address, 0, sizeof(*address));
	if (text->family == SC_UNIX) {
		address->local.sun_family = AF_UNIX;
		strcpy(address->local.sun_path, text->host);
	} else if (!parse_host(address, text)) {
		return sc_refuse(error, -EINVAL, "\"%.64s\" is not a numeric IPv4 or IPv6 address",
				 text->host);
	}
	return 0;
}

socklen_t address_size(const union address *address)
{
	if (address->any.sa_family == AF_UNIX)
		return sizeof(address->local);
	return address->any.sa_family == AF_INET ? sizeof(address->v4) : sizeof(address->v6);
}
