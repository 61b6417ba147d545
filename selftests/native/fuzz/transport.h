/* SPDX-License-Identifier: GPL-2.0 */
/* In place of net/: carries one client's bytes, and holds its session to proto/session.h. */
#ifndef FUZZ_TRANSPORT_H
#define FUZZ_TRANSPORT_H

#include "proto/session.h"
#include "proto/token.h"

/**
 * struct transport - one connection
 * @session: its session
 * @erratic: vary all that a transport may vary, instead of being generous
 * @unconsumed: what the client sends and the session has not consumed
 * @arrived: how much of that has been received
 * @need: what the session last asked for
 * @fruitless: steps since it last consumed or wrote a byte
 * @listed: it was seen in a listing, as it always is unless @erratic
 * @replies: all that was sent to the client; the caller frees it
 * @replies_len: its length
 * @replies_room: its size
 * @effort: about the nanoseconds that all this has cost
 */
struct transport {
	struct sc_session session;
	bool erratic;
	struct sc_token unconsumed;
	size_t arrived;
	enum sc_session_need need;
	size_t fruitless;
	bool listed;
	char *replies;
	size_t replies_len;
	size_t replies_room;
	size_t effort;
};

void transport_open(struct transport *transport, struct sc_cache *cache, struct sc_token sends,
		    bool erratic);

/* Give the session what it needs and run it once. False when the conversation is over. */
bool transport_turn(struct transport *transport);

void transport_close(struct transport *transport);

#endif
