// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client.h"
#include "module.h"
#include "util.h"

static bool prepare(struct client *client, const struct listener *listener,
		    const struct sc_settings *config, const struct secrets *secrets)
{
	client->notls = config->ssl_enabled && !listener->tls &&
			listener->address.any.sa_family != AF_UNIX;
	if (listener->tls) {
		client->handshake = handshake_begin(client->fd, secrets->certificates);
		if (!client->handshake) {
			module_count((struct segcache_gate_counts){ .ssl_handshake_errors = 1 });
			return false;
		}
	}
	if (sc_settings_demand_login(config)) {
		client->login = login_new(config->sasl ? LOGIN_SASL : LOGIN_TEXT);
		if (!client->login) {
			module_count((struct segcache_gate_counts){ .rejected_connections = 1 });
			return false;
		}
	}
	return true;
}

struct client *client_new(int fd, const struct listener *listener, const struct sc_settings *config,
			  const struct secrets *secrets)
{
	struct client *client = calloc(1, sizeof(*client));

	if (!client) {
		module_count((struct segcache_gate_counts){ .rejected_connections = 1 });
		close(fd);
		return NULL;
	}
	client->fd = fd;
	if (prepare(client, listener, config, secrets))
		return client;
	client_finish(client, CLIENT_REFUSED);
	return NULL;
}

static enum client_state shake_hands(struct client *client)
{
	switch (handshake_advance(client->handshake, client->user)) {
	case HANDSHAKE_WAITING:
		return CLIENT_WAITING;
	case HANDSHAKE_DONE:
		client->records = records_new(client->fd, handshake_session(client->handshake));
		return client->records ? CLIENT_ADMITTED : CLIENT_REFUSED;
	default:
		module_count((struct segcache_gate_counts){ .ssl_handshake_errors = 1 });
		handshake_explain(client->handshake);
		return CLIENT_REFUSED;
	}
}

/*
 * Count first, so that a client which has its answer finds it in the figures. Replies are few
 * and short: a client whose socket has no room for one is not reading, and is dropped.
 */
static enum client_state deliver(struct client *client, const struct answer *answer)
{
	if (answer->admits || answer->fails)
		module_count((struct segcache_gate_counts){ .auth_cmds = 1,
			     .auth_errors = answer->fails });
	if (answer->closes && !answer->len)
		return CLIENT_REFUSED;
	if (send(client->fd, answer->reply, answer->len, MSG_NOSIGNAL) != (ssize_t)answer->len ||
	    answer->closes)
		return CLIENT_REFUSED;
	if (!answer->admits)
		return CLIENT_WAITING;
	memcpy(client->user, client->login->user, sizeof(client->user));
	return CLIENT_ADMITTED;
}

static enum client_state log_in(struct client *client, const struct secrets *secrets)
{
	const struct login_rules rules = { secrets->passwords, module_version() };
	enum client_state state = CLIENT_WAITING;
	struct answer answer;

	while (state == CLIENT_WAITING) {
		size_t wanted;
		ssize_t len;
		char *room;

		if (login_answer(client->login, &rules, &answer)) {
			state = deliver(client, &answer);
			continue;
		}
		room = login_room(client->login, &wanted);
		len = client->records ? records_read(client->records, room, wanted) :
					recv(client->fd, room, wanted, 0);
		if (len <= 0)
			return len && errno == EAGAIN ? CLIENT_WAITING : CLIENT_REFUSED;
		login_received(client->login, len);
	}
	return state;
}

enum client_state client_advance(struct client *client, const struct secrets *secrets)
{
	enum client_state state = CLIENT_ADMITTED;

	if (client->handshake && !client->records)
		state = shake_hands(client);
	if (state == CLIENT_ADMITTED && client->login)
		state = log_in(client, secrets);
	if (state == CLIENT_ADMITTED && client->records && !records_hand_over(client->records)) {
		note_failure_rarely();
		return CLIENT_REFUSED;
	}
	return state;
}

/* Closing with unread input sends a reset, which could overtake the last reply. */
static void end_in_order(int fd)
{
	static char unread[LOGIN_BYTES_MAX];
	ssize_t len;

	shutdown(fd, SHUT_WR);
	len = recv(fd, unread, sizeof(unread), 0);
	if (len > 0)
		explicit_bzero(unread, len);
}

void client_finish(struct client *client, enum client_state state)
{
	if (state == CLIENT_ADMITTED)
		module_adopt(client->fd, client->notls, client->user,
			     client->login ? client->login->value : (struct span){});
	else
		end_in_order(client->fd);
	close(client->fd);
	records_free(client->records);
	handshake_free(client->handshake);
	login_free(client->login);
	free(client);
}
