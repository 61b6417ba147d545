// SPDX-License-Identifier: GPL-2.0
/* Values that outlast one call: uploads, and values to drop. */
#include <linux/minmax.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "proto/incoming.h"

#define BAD_CHUNK	"CLIENT_ERROR bad data chunk\r\n"

/* What an upload needs for its reply. Few sessions have one, so it is allocated. */
struct sc_pending_store {
	struct sc_store store;
	sc_store_answer_fn *answer;
	size_t head_len;
	char head[];
};

void sc_discard(struct sc_session *session, u32 len)
{
	session->discard = sc_incoming_size(session, len);
	if (session->discard)
		session->state = SC_STATE_DISCARDING;
}

enum sc_session_need sc_discard_step(struct sc_session *session, struct sc_io *io)
{
	size_t len = min_t(size_t, session->discard, io->in_len);

	sc_consume(io, len);
	session->discard -= len;
	if (session->discard)
		return len ? SC_STEP_DONE : SC_SESSION_INPUT;
	sc_end_request(session);
	return SC_STEP_DONE;
}

enum sc_session_need sc_refuse_chunk(struct sc_io *io, size_t len)
{
	sc_consume(io, len + strlen("\r\n"));
	return sc_answer(io, BAD_CHUNK);
}

static struct sc_pending_store *remember(const struct sc_incoming *incoming)
{
	struct sc_pending_store *pending;

	pending = kmalloc(sizeof(*pending) + incoming->head.len, SC_GFP_REQUEST);
	if (!pending)
		return NULL;
	pending->store = *incoming->store;
	pending->store.value = NULL;
	pending->answer = incoming->answer;
	pending->head_len = incoming->head.len;
	memcpy(pending->head, incoming->head.text, incoming->head.len);
	return pending;
}

enum sc_session_need sc_incoming_await(struct sc_session *session, struct sc_io *io,
				       const struct sc_incoming *incoming)
{
	const struct sc_store *store = incoming->store;
	struct sc_pending_store *pending;
	enum sc_status status;

	session->replaced = (struct sc_key) {
		.shard = store->mode == SC_ADD ? NULL : incoming->key->shard,
		.hash = incoming->key->hash,
	};
	session->store_waits = true;
	if (store->value_len < SC_CHUNK_MAX)
		return SC_SESSION_INPUT;
	if (io->nowait)
		return SC_SESSION_SLEEP;

	pending = remember(incoming);
	if (!pending)
		return SC_SESSION_BUSY;
	status = sc_upload_open(session->cache, incoming->key, store, &session->stream);
	session->store_waits = status == SC_BUSY;
	if (status == SC_OK) {
		session->upload = pending;
		session->state = SC_STATE_UPLOADING;
		return SC_STEP_DONE;
	}

	kfree(pending);
	if (status == SC_BUSY)
		return SC_SESSION_BUSY;
	if (incoming->answer)
		incoming->answer(io, incoming->head, store, status);
	sc_discard(session, store->value_len);
	return SC_STEP_DONE;
}

static void end_upload(struct sc_session *session)
{
	kfree(session->upload);
	session->upload = NULL;
	sc_end_request(session);
}

static void commit(struct sc_session *session, struct sc_io *io)
{
	struct sc_pending_store *pending = session->upload;
	struct sc_token head = { pending->head, pending->head_len };
	enum sc_status status = sc_upload_commit(&session->stream, &pending->store);

	if (pending->answer)
		pending->answer(io, head, &pending->store, status);
	end_upload(session);
}

static enum sc_session_need fill(struct sc_session *session, struct sc_io *io)
{
	size_t len = min_t(size_t, session->stream.remaining, io->in_len);
	size_t written;

	if (!len)
		return SC_SESSION_RECEIVE_VALUE;
	written = sc_stream_write(&session->stream, io->in, len);
	sc_consume(io, written);
	if (written < len) {
		u32 unread = session->stream.remaining;

		/* This fails and says so, and frees the chunks without waiting for the client. */
		commit(session, io);
		sc_discard(session, unread);
	}
	return SC_STEP_DONE;
}

enum sc_session_need sc_incoming_step(struct sc_session *session, struct sc_io *io)
{
	size_t trailer = sc_incoming_size(session, 0);

	if (io->nowait)
		return SC_SESSION_SLEEP;
	if (session->stream.remaining)
		return fill(session, io);
	if (io->in_len < trailer)
		return SC_SESSION_INPUT;

	if (!trailer || sc_is_line_end(io->in)) {
		commit(session, io);
	} else {
		if (session->upload->answer)
			sc_answer(io, BAD_CHUNK);
		sc_stream_close(&session->stream);
		end_upload(session);
	}
	sc_consume(io, trailer);
	return SC_STEP_DONE;
}
