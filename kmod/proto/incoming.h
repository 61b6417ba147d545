/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A value on its way from the client. A small one waits in the input until it is
 * whole, and holds no cache memory meanwhile. A large one is uploaded into its
 * chunks as it arrives. A refused one is dropped, to keep the connection in step.
 */
#ifndef SC_PROTO_INCOMING_H
#define SC_PROTO_INCOMING_H

#include "proto/step.h"
#include "proto/token.h"

/**
 * typedef sc_store_answer_fn - write the reply to an upload
 * @io: where to
 * @head: the bytes that preceded the value
 * @store: the request
 * @status: how it ended
 */
typedef void sc_store_answer_fn(struct sc_io *io, struct sc_token head,
				const struct sc_store *store, enum sc_status status);

/**
 * struct sc_incoming - a store whose value heads the input, or will
 * @key: the item's key
 * @store: the request, without its value
 * @head: for @answer
 * @answer: for an upload; NULL if the client wants no reply
 */
struct sc_incoming {
	const struct sc_key *key;
	const struct sc_store *store;
	struct sc_token head;
	sc_store_answer_fn *answer;
};

/* The bytes that a value of @len takes in the input. */
static inline size_t sc_incoming_size(const struct sc_session *session, size_t len)
{
	return session->binary ? len : len + strlen("\r\n");
}

/* Whether a value of @len can go straight from the input to sc_store(). */
static inline bool sc_incoming_is_ready(const struct sc_session *session, const struct sc_io *io,
					size_t len)
{
	return likely(io->in_len >= sc_incoming_size(session, len) &&
		      (len < SC_CHUNK_MAX || !io->nowait));
}

static inline bool sc_is_line_end(const char *text)
{
	return likely(text[0] == '\r' && text[1] == '\n');
}

/* Refuse a text value of @len that heads the input and is not followed by CR LF. */
enum sc_session_need sc_refuse_chunk(struct sc_io *io, size_t len);

/**
 * sc_incoming_await() - deal with a value that is not ready
 * @session: the session
 * @io: its buffers, with the head consumed
 * @incoming: the request; what an upload needs of it is copied
 *
 * Return: SC_STEP_DONE if the request is now under way or refused. Otherwise
 * nothing has happened, and the caller must put the head back.
 */
enum sc_session_need sc_incoming_await(struct sc_session *session, struct sc_io *io,
				       const struct sc_incoming *incoming);

/* The step for SC_STATE_UPLOADING. */
enum sc_session_need sc_incoming_step(struct sc_session *session, struct sc_io *io);

/* Drop a value of @len as it arrives. */
void sc_discard(struct sc_session *session, u32 len);

/* The step for SC_STATE_DISCARDING. */
enum sc_session_need sc_discard_step(struct sc_session *session, struct sc_io *io);

#endif
