/* SPDX-License-Identifier: GPL-2.0 */
/* A connection, from accept() until the module has it or it is turned away. */
#ifndef GATE_CLIENT_H
#define GATE_CLIENT_H

#include <stdint.h>
#include <sys/queue.h>

#include "listeners.h"
#include "login/login.h"
#include "process/secrets.h"
#include "tls/handshake.h"
#include "tls/records.h"

struct client {
	int fd;
	struct handshake *handshake;	/* NULL without TLS */
	struct records *records;	/* NULL until the handshake is done */
	struct login *login;		/* NULL if none is needed */
	bool notls;			/* it is exempt from the TLS that the module expects */
	char user[SEGCACHE_USER_MAX];

	/* These belong to the lobby. */
	TAILQ_ENTRY(client) link, source_link;
	int64_t deadline_ms;
	struct source *source;
};

enum client_state { CLIENT_WAITING, CLIENT_ADMITTED, CLIENT_REFUSED };

/* This takes over @fd. NULL if the client had to be turned away. */
struct client *client_new(int fd, const struct listener *listener, const struct sc_settings *config,
			  const struct secrets *secrets);
/* Go on until the socket would block. */
enum client_state client_advance(struct client *client, const struct secrets *secrets);
/* Hand it to the module if @state is CLIENT_ADMITTED, else end the connection. Then free it. */
void client_finish(struct client *client, enum client_state state);

#endif
