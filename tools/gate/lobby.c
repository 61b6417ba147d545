// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/select.h>

#include "lobby.h"
#include "util.h"

/* For the gate's own sockets, a reload, and whatever SASL opens. */
#define SPARE_DESCRIPTORS 32

bool lobby_init(struct lobby *lobby, size_t listeners, bool has_sasl)
{
	rlim_t others = SPARE_DESCRIPTORS + listeners;
	struct rlimit limit;

	*lobby = (struct lobby){ .capacity = LOBBY_CLIENTS_MAX };
	TAILQ_INIT(&lobby->oldest_first);
	if (getrlimit(RLIMIT_NOFILE, &limit))
		return fail_errno("cannot learn the limit on open files");
	/* SASL waits for authdaemond with select(), which aborts on a higher descriptor. */
	limit.rlim_cur = has_sasl ? MIN(limit.rlim_max, FD_SETSIZE) : limit.rlim_max;
	if (setrlimit(RLIMIT_NOFILE, &limit))
		return fail_errno("cannot set the limit on open files");
	if (limit.rlim_cur <= others)
		return fail("the limit on open files must be above %ju", (uintmax_t)others);
	if (limit.rlim_cur - others < lobby->capacity)
		lobby->capacity = limit.rlim_cur - others;
	return true;
}

/* One IPv6 host can have a whole /64. All clients of Unix sockets count as one source. */
static uint64_t source_of(const union address *peer)
{
	uint64_t prefix = 0;

	if (peer->any.sa_family == AF_INET)
		prefix = ntohl(peer->v4.sin_addr.s_addr);
	else if (peer->any.sa_family == AF_INET6)
		memcpy(&prefix, &peer->v6.sin6_addr, sizeof(prefix));
	return prefix;
}

/* Add @change to the count of each client from @source, and return how many those are. */
static unsigned int recount(struct lobby *lobby, uint64_t source, int change)
{
	struct client *client = TAILQ_FIRST(&lobby->oldest_first);
	unsigned int found = 0;

	for (; client; client = TAILQ_NEXT(client, link)) {
		if (client->source == source) {
			client->others_from_source += change;
			found++;
		}
	}
	return found;
}

void lobby_enter(struct lobby *lobby, struct client *client, const union address *peer)
{
	client->deadline_ms = now_ms() + LOBBY_SECONDS * 1000;
	client->source = source_of(peer);
	client->others_from_source = recount(lobby, client->source, 1);
	TAILQ_INSERT_TAIL(&lobby->oldest_first, client, link);
	lobby->count++;
}

void lobby_leave(struct lobby *lobby, struct client *client)
{
	TAILQ_REMOVE(&lobby->oldest_first, client, link);
	recount(lobby, client->source, -1);
	lobby->count--;
}

struct client *lobby_overdue(const struct lobby *lobby)
{
	struct client *oldest = TAILQ_FIRST(&lobby->oldest_first);

	return oldest && oldest->deadline_ms <= now_ms() ? oldest : NULL;
}

struct client *lobby_least_deserving(const struct lobby *lobby)
{
	struct client *chosen = TAILQ_FIRST(&lobby->oldest_first);

	for (struct client *client = chosen; client; client = TAILQ_NEXT(client, link))
		if (client->others_from_source > chosen->others_from_source)
			chosen = client;
	return chosen;
}
