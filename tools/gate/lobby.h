/* SPDX-License-Identifier: GPL-2.0 */
/* The clients that have not passed yet. Their number and their time are bounded. */
#ifndef GATE_LOBBY_H
#define GATE_LOBBY_H

#include "client.h"

/* There is room for max_conns clients, and for so many at least. */
#define LOBBY_ROOM_MIN		1024
#define LOBBY_SECONDS		60

#define LOBBY_SOURCE_BITS	12

TAILQ_HEAD(clients, client);

/* The clients of one address. A secret hash picks it, so now and then two addresses share one. */
struct source {
	struct clients oldest_first;
	unsigned int count;
};

struct lobby {
	struct clients oldest_first;
	unsigned int count;
	unsigned int room;		/* as max_conns last gave it */
	unsigned int descriptors;	/* how many clients the limit on open files allows */
	bool spares_low_descriptors;
	uint64_t hash_secret;
	struct source sources[1 << LOBBY_SOURCE_BITS];
};

/* @listeners is how many descriptors those take. */
bool lobby_init(struct lobby *lobby, size_t listeners, bool has_sasl);
/* Take a new client's descriptor, and return the one that it is to have. */
int lobby_place_descriptor(const struct lobby *lobby, int fd);
void lobby_enter(struct lobby *lobby, struct client *client, const union address *peer);
void lobby_leave(struct lobby *lobby, struct client *client);

bool lobby_is_overfull(struct lobby *lobby);
/* A client whose time is up, or NULL. */
struct client *lobby_overdue(const struct lobby *lobby);
/*
 * Who has to make room: the oldest client of the source that has the most. So a flood from one
 * address displaces only itself. NULL if the lobby is empty.
 */
struct client *lobby_least_deserving(const struct lobby *lobby);

#endif
