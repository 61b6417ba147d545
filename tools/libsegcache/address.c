// SPDX-License-Identifier: MIT
#include <errno.h>
#include <ifaddrs.h>
#include <netdb.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "address.h"
#include "uapi/segcache.h"

#define USUAL_PORT	"11211"

static bool is_wildcard(const union segcache_place *place)
{
	return place->any.sa_family == AF_INET ? !place->v4.sin_addr.s_addr :
						 IN6_IS_ADDR_UNSPECIFIED(&place->v6.sin6_addr);
}

static bool is_loopback(const union segcache_place *place)
{
	if (place->any.sa_family == AF_INET)
		return ntohl(place->v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
	return IN6_IS_ADDR_LOOPBACK(&place->v6.sin6_addr);
}

static bool is_same_host(const union segcache_place *a, const union segcache_place *b)
{
	if (a->any.sa_family != b->any.sa_family)
		return false;
	return a->any.sa_family == AF_INET ? a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr :
					     IN6_ARE_ADDR_EQUAL(&a->v6.sin6_addr, &b->v6.sin6_addr);
}

/* Not by bind(), which with ip_nonlocal_bind takes any machine's address. */
static bool is_an_interfaces(const union segcache_place *place)
{
	struct ifaddrs *all, *each;
	bool found = false;

	if (getifaddrs(&all))
		return false;
	for (each = all; each; each = each->ifa_next)
		found |= each->ifa_addr && is_same_host(place, (void *)each->ifa_addr);
	freeifaddrs(all);
	return found;
}

/* connect() takes a wildcard for the loopback address. */
static void add_if_local(struct segcache_places *places, const struct addrinfo *info)
{
	union segcache_place *place = &places->at[places->count];

	if (places->count == sizeof(places->at) / sizeof(*place))
		return;
	memcpy(place, info->ai_addr, info->ai_addrlen);
	if (is_wildcard(place) && place->any.sa_family == AF_INET)
		place->v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
	else if (is_wildcard(place))
		place->v6.sin6_addr = in6addr_loopback;
	places->count += is_loopback(place) || is_an_interfaces(place);
}

/* Cut the port off @text, and return it. A bare IPv6 address has none. */
static const char *split_port(char *text, char **host)
{
	char *colon = strrchr(text, ':'), *bracket = strchr(text, ']');

	*host = text;
	if (*text == '[' && bracket) {
		*host = text + 1;
		*bracket++ = '\0';
		return !*bracket ? USUAL_PORT : *bracket == ':' ? bracket + 1 : "";
	}
	if (!colon || colon != strchr(text, ':'))
		return USUAL_PORT;
	*colon = '\0';
	return colon + 1;
}

static int resolve_host(struct segcache_places *places, char *text)
{
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM }, *found;
	char *host, *end;
	const char *port = split_port(text, &host);
	long number = strtol(port, &end, 10);

	if (*end || number < 1 || number > UINT16_MAX)
		return -EINVAL;
	/* Without a host this gives the loopback addresses, and asks no resolver. */
	if (getaddrinfo(*host && strcmp(host, "localhost") ? host : NULL, port, &hints, &found))
		return -EADDRNOTAVAIL;
	for (const struct addrinfo *info = found; info; info = info->ai_next)
		add_if_local(places, info);
	freeaddrinfo(found);
	return places->count ? 0 : -EADDRNOTAVAIL;
}

int segcache_resolve(struct segcache_places *places, const char *address)
{
	struct sockaddr_un *local = &places->at[0].local;
	bool has_scheme = !strncmp(address, "unix:", strlen("unix:"));
	const char *path = address + (has_scheme ? strlen("unix:") : 0);

	memset(places, 0, sizeof(*places));
	if (!has_scheme && *address != '/')
		return strlen(address) < NI_MAXHOST ? resolve_host(places, strdupa(address)) : -EINVAL;
	if (!*path || strlen(path) >= sizeof(local->sun_path))
		return -EINVAL;
	local->sun_family = AF_UNIX;
	strcpy(local->sun_path, path);
	places->count = 1;
	return 0;
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !strcmp(a, b) || (!stat(a, &first) && !stat(b, &second) &&
				 first.st_dev == second.st_dev && first.st_ino == second.st_ino);
}

static bool serves(const union segcache_place *listener, const union segcache_place *place)
{
	if (listener->any.sa_family != place->any.sa_family)
		return false;
	if (place->any.sa_family == AF_UNIX)
		return is_same_file(listener->local.sun_path, place->local.sun_path);
	return listener->v4.sin_port == place->v4.sin_port &&
	       (is_wildcard(listener) || is_same_host(listener, place));
}

bool segcache_is_at(int device, const union segcache_place *place)
{
	struct segcache_address request = {};
	union {
		union segcache_place place;
		char whole[sizeof(request.sockaddr)];
	} listener;

	for (; !ioctl(device, SEGCACHE_IOC_ADDRESS, &request); request.index++) {
		memcpy(listener.whole, request.sockaddr, sizeof(listener.whole));
		if (serves(&listener.place, place))
			return true;
	}
	return false;
}
