// SPDX-License-Identifier: GPL-2.0
/* The loop that takes a session from step to step. */
#include <linux/slab.h>

#include "cache/cache.h"
#include "proto/binary.h"
#include "proto/incoming.h"
#include "proto/listing.h"
#include "proto/outgoing.h"
#include "proto/text.h"

void sc_session_init(struct sc_session *session, struct sc_cache *cache,
		     const struct sc_session_ops *ops)
{
	session->cache = cache;
	session->ops = ops;
	session->state = SC_STATE_NEW;
}

bool sc_session_in_request(const struct sc_session *session)
{
	return session->state > SC_STATE_BINARY && session->state != SC_STATE_CLOSED;
}

void sc_session_abort(struct sc_session *session)
{
	if ((session->store_waits || session->upload) && session->replaced.shard)
		sc_store_abort(&session->replaced);
}

void sc_session_release(struct sc_session *session)
{
	sc_stream_close(&session->stream);
	kfree(session->upload);
	session->upload = NULL;
	kfree(session->listing);
	session->listing = NULL;
	session->store_waits = false;
	session->state = SC_STATE_CLOSED;
}

bool sc_session_flush(struct sc_session *session, s64 exptime)
{
	char peer[SC_ADDRESS_MAX];

	if (!sc_setting(session->cache, flush_enabled))
		return false;
	session->ops->peer(session, peer);
	sc_flush(session->cache, exptime, peer);
	return true;
}

/* A connection keeps the protocol of its first byte. */
static enum sc_session_need choose_protocol(struct sc_session *session, struct sc_io *io)
{
	enum sc_protocol allowed = sc_setting(session->cache, protocol);

	session->binary = (u8)io->in[0] == SC_BINARY_REQUEST;
	if (session->binary && allowed == SC_PROTOCOL_ASCII) {
		sc_binary_refuse(io);
		return SC_SESSION_CLOSE;
	}
	if (!session->binary && allowed == SC_PROTOCOL_BINARY) {
		sc_answer(io, "CLIENT_ERROR the text protocol is disabled\r\n");
		return SC_SESSION_CLOSE;
	}
	sc_end_request(session);
	return session->binary ? sc_binary_step(session, io) : sc_text_step(session, io);
}

static enum sc_session_need step(struct sc_session *session, struct sc_io *io)
{
	if (likely(session->state == SC_STATE_TEXT))
		return sc_text_step(session, io);

	switch (session->state) {
	case SC_STATE_NEW:
		return choose_protocol(session, io);
	case SC_STATE_BINARY:
		return sc_binary_step(session, io);
	case SC_STATE_KEYS:
		return sc_keys_step(session, io);
	case SC_STATE_SENDING:
		return sc_outgoing_step(session, io);
	case SC_STATE_UPLOADING:
		return sc_incoming_step(session, io);
	case SC_STATE_DISCARDING:
		return sc_discard_step(session, io);
	case SC_STATE_LISTING:
		return sc_listing_step(session, io);
	default:
		return SC_SESSION_CLOSE;
	}
}

enum sc_session_need sc_session_run(struct sc_session *session, struct sc_io *io)
{
	enum sc_session_need need;

	session->store_waits = false;
	for (;;) {
		if (!io->in_len && session->state <= SC_STATE_BINARY)
			return SC_SESSION_INPUT;
		if (!io->requests_left)
			return SC_SESSION_YIELD;
		if (io->out_room < SC_STEP_ROOM)
			return SC_SESSION_ROOM;
		need = step(session, io);
		if (need != SC_STEP_DONE)
			break;
		io->requests_left--;
	}

	if (need == SC_SESSION_SEND_VALUE)
		io->requests_left--;
	else if (need == SC_SESSION_CLOSE)
		session->state = SC_STATE_CLOSED;
	return need;
}
