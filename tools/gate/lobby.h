/* SPDX-License-Identifier: GPL-2.0 */
/* The clients that have not passed yet. Their number and their time are bounded. */
#ifndef GATE_LOBBY_H
#define GATE_LOBBY_H

#include "client.h"

#define LOBBY_CLIENTS_MAX	1024
#define LOBBY_SECONDS		60

struct lobby {
	TAILQ_HEAD(, client) oldest_first;
	unsigned int count, capacity;
};

/* @listeners is how many descriptors those take. */
bool lobby_init(struct lobby *lobby, size_t listeners, bool has_sasl);
void lobby_enter(struct lobby *lobby, struct client *client, const union address *peer);
void lobby_leave(struct lobby *lobby, struct client *client);

/* A client whose time is up, or NULL. */
struct client *lobby_overdue(const struct lobby *lobby);
/*
 * Who has to make room: the oldest client of the source that has the most. So a flood from one
 * address displaces only itself. NULL if the lobby is empty.
 */
struct client *lobby_least_deserving(const struct lobby *lobby);

#endif
