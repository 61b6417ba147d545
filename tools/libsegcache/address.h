/* SPDX-License-Identifier: MIT */
/* Which cache a connection to an address would reach. */
#ifndef LIBSEGCACHE_ADDRESS_H
#define LIBSEGCACHE_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>
#include <sys/un.h>

union segcache_place {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
	struct sockaddr_un local;
};

/* What an address stands for on this machine, in the order in which a client would try them. */
struct segcache_places {
	int count;
	union segcache_place at[4];
};

/* Returns 0, -EINVAL, or -EADDRNOTAVAIL if it is none of this machine's. */
int segcache_resolve(struct segcache_places *places, const char *address);

/* Whether the cache of @device is served there. */
bool segcache_is_at(int device, const union segcache_place *place);

#endif
