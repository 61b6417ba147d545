// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <unistd.h>

#include "lobby.h"
#include "module.h"
#include "tools/common/loaded.h"
#include "util.h"

/* For the gate's own sockets, a reload, and whatever SASL opens. */
#define SPARE_DESCRIPTORS 32

/* The file is opened while the gate is root, since a named cache's are its owner's alone. */
static void follow_max_conns(struct lobby *lobby)
{
	char path[PATH_MAX], text[16] = "";
	static int file = -1;

	snprintf(path, sizeof(path), "%s/max_conns", chosen.parameters);
	if (file < 0)
		file = open(path, O_RDONLY | O_CLOEXEC);
	if (pread(file, text, sizeof(text) - 1, 0) > 0)
		lobby->room = MAX(atoi(text), LOBBY_ROOM_MIN);
}

/* As memcached does for -c. If that is refused, the limit stays and so bounds the room. */
static void raise_hard_limit(struct rlimit *limit, rlim_t wanted)
{
	struct rlimit raised = { wanted, wanted };

	if (limit->rlim_max < wanted && !setrlimit(RLIMIT_NOFILE, &raised))
		*limit = raised;
}

/*
 * SASL waits for authdaemond with select(), which aborts on a descriptor from FD_SETSIZE up. So
 * with SASL either all the low descriptors are kept from clients, or there are no others.
 */
static bool count_descriptors(struct lobby *lobby, rlim_t others, bool has_sasl)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit))
		return fail_errno("cannot learn the limit on open files");
	if (lobby->room > LOBBY_ROOM_MIN)
		raise_hard_limit(&limit, lobby->room + others + FD_SETSIZE);
	lobby->spares_low_descriptors = has_sasl && limit.rlim_max > 2 * FD_SETSIZE;
	limit.rlim_cur = limit.rlim_max;
	if (lobby->spares_low_descriptors)
		others = FD_SETSIZE + 1;
	else if (has_sasl)
		limit.rlim_cur = MIN(limit.rlim_max, FD_SETSIZE);
	if (setrlimit(RLIMIT_NOFILE, &limit))
		return fail_errno("cannot set the limit on open files");
	if (limit.rlim_cur <= others)
		return fail("the limit on open files must be above %ju", (uintmax_t)others);
	lobby->descriptors = limit.rlim_cur - others;
	return true;
}

bool lobby_init(struct lobby *lobby, size_t listeners, bool has_sasl)
{
	TAILQ_INIT(&lobby->oldest_first);
	for (size_t i = 0; i < ARRAY_SIZE(lobby->sources); i++)
		TAILQ_INIT(&lobby->sources[i].oldest_first);
	if (getentropy(&lobby->hash_secret, sizeof(lobby->hash_secret)))
		return fail_errno("cannot get a random number");
	lobby->hash_secret |= 1;
	lobby->room = LOBBY_ROOM_MIN;
	follow_max_conns(lobby);
	return count_descriptors(lobby, SPARE_DESCRIPTORS + listeners, has_sasl);
}

/* One IPv6 host can have a whole /64. All clients of Unix sockets count as one source. */
static uint64_t prefix_of(const union address *peer)
{
	uint64_t prefix = 0;

	if (peer->any.sa_family == AF_INET)
		prefix = ntohl(peer->v4.sin_addr.s_addr);
	else if (peer->any.sa_family == AF_INET6)
		memcpy(&prefix, &peer->v6.sin6_addr, sizeof(prefix));
	return prefix;
}

int lobby_place_descriptor(const struct lobby *lobby, int fd)
{
	int high = lobby->spares_low_descriptors ? fcntl(fd, F_DUPFD_CLOEXEC, FD_SETSIZE) : -1;

	if (high < 0)
		return fd;
	close(fd);
	return high;
}

void lobby_enter(struct lobby *lobby, struct client *client, const union address *peer)
{
	uint64_t hash = prefix_of(peer) * lobby->hash_secret;

	client->deadline_ms = now_ms() + LOBBY_SECONDS * 1000;
	client->source = &lobby->sources[hash >> (64 - LOBBY_SOURCE_BITS)];
	TAILQ_INSERT_TAIL(&client->source->oldest_first, client, source_link);
	client->source->count++;
	TAILQ_INSERT_TAIL(&lobby->oldest_first, client, link);
	lobby->count++;
}

void lobby_leave(struct lobby *lobby, struct client *client)
{
	TAILQ_REMOVE(&client->source->oldest_first, client, source_link);
	client->source->count--;
	TAILQ_REMOVE(&lobby->oldest_first, client, link);
	lobby->count--;
}

/* max_conns may have been raised since the gate started. */
bool lobby_is_overfull(struct lobby *lobby)
{
	if (lobby->count > lobby->room)
		follow_max_conns(lobby);
	return lobby->count > MIN(lobby->room, lobby->descriptors);
}

struct client *lobby_overdue(const struct lobby *lobby)
{
	struct client *oldest = TAILQ_FIRST(&lobby->oldest_first);

	return oldest && oldest->deadline_ms <= now_ms() ? oldest : NULL;
}

struct client *lobby_least_deserving(const struct lobby *lobby)
{
	struct client *picked = TAILQ_FIRST(&lobby->oldest_first);

	for (size_t i = 0; picked && i < ARRAY_SIZE(lobby->sources); i++)
		if (lobby->sources[i].count > picked->source->count)
			picked = TAILQ_FIRST(&lobby->sources[i].oldest_first);
	return picked;
}
