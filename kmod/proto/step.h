/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A session advances in steps: a request, a batch of keys, a part of a value, a
 * line of a listing. Each starts with a request left and with SC_STEP_ROOM bytes of
 * room, and ends with SC_STEP_DONE or with what it needs of the transport.
 */
#ifndef SC_PROTO_STEP_H
#define SC_PROTO_STEP_H

#include "cache/ops.h"
#include "proto/reply.h"
#include "proto/session.h"

/* The step made progress. The transport sees this only when no request is left. */
#define SC_STEP_DONE	SC_SESSION_YIELD

static __always_inline void sc_consume(struct sc_io *io, size_t len)
{
	io->in += len;
	io->in_len -= len;
}

/* Undo the consuming of everything from @start on. */
static __always_inline void sc_put_back(struct sc_io *io, const char *start)
{
	io->in_len += io->in - start;
	io->in = start;
}

/* Whether a request that ended with @need has yet to be run. */
static inline bool sc_did_nothing(enum sc_session_need need)
{
	return unlikely(need == SC_SESSION_INPUT || need == SC_SESSION_ROOM ||
			need == SC_SESSION_SLEEP || need == SC_SESSION_BUSY);
}

/* End a step with a reply that is a string of our own. */
static __always_inline enum sc_session_need sc_answer(struct sc_io *io, const char *text)
{
	sc_reply_bytes(io, text, strlen(text));
	return SC_STEP_DONE;
}

static inline void sc_end_request(struct sc_session *session)
{
	session->state = session->binary ? SC_STATE_BINARY : SC_STATE_TEXT;
}

/* Whether an operation did nothing, so that its request must stay in the input. */
static inline bool sc_must_repeat(enum sc_status status)
{
	return unlikely(status == SC_NO_ROOM || status == SC_BUSY || status == SC_WOULD_SLEEP);
}

/* Flush as a network client. Returns false if they may not. */
bool sc_session_flush(struct sc_session *session, s64 exptime);

#endif
