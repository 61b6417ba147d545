// SPDX-License-Identifier: GPL-2.0
/* The classic text commands that change an item. */
#include "proto/incoming.h"
#include "proto/text.h"

const char *sc_store_error(enum sc_status status)
{
	if (status == SC_TOO_LARGE)
		return "SERVER_ERROR object too large for cache\r\n";
	return "SERVER_ERROR out of memory storing object\r\n";
}

const char *sc_update_error(enum sc_status status)
{
	if (status == SC_NOT_NUMERIC)
		return "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
	return SC_NO_MEMORY_LINE;
}

static __always_inline bool parse_key(struct sc_session *session, const struct sc_line *line,
				      struct sc_key *key)
{
	if (line->arg[0].len > SC_KEY_MAX)
		return false;
	sc_key_init(session->cache, key, line->arg[0].text, line->arg[0].len);
	return true;
}

static __always_inline void answer_store(struct sc_io *io, enum sc_status status)
{
	if (likely(status == SC_OK))
		sc_reply(io, "STORED\r\n");
	else if (status == SC_NOT_STORED)
		sc_reply(io, "NOT_STORED\r\n");
	else if (status == SC_EXISTS)
		sc_reply(io, "EXISTS\r\n");
	else if (status == SC_MISS)
		sc_reply(io, "NOT_FOUND\r\n");
	else
		sc_answer(io, sc_store_error(status));
}

static void answer_upload(struct sc_io *io, struct sc_token head, const struct sc_store *store,
			  enum sc_status status)
{
	answer_store(io, status);
}

static noinline enum sc_session_need await_value(struct sc_session *session, struct sc_io *io,
						 const struct sc_line *line,
						 const struct sc_key *key,
						 const struct sc_store *store)
{
	struct sc_incoming incoming = {
		.key = key,
		.store = store,
		.head = { "", 0 },
		.answer = line->noreply ? NULL : answer_upload,
	};

	return sc_incoming_await(session, io, &incoming);
}

static __always_inline bool parse_store(const struct sc_line *line, struct sc_store *store)
{
	u64 flags;

	if (!sc_token_u64(line->arg[1], &flags) || !sc_token_exptime(line->arg[2], &store->exptime))
		return false;
	/* memcached cuts larger flags too. */
	store->flags = (u32)flags;
	store->drop_on_failure = line->variant == SC_SET;
	store->compare = line->variant == SC_STORE_CAS;
	store->mode = store->compare ? SC_SET : line->variant;
	return !store->compare || sc_token_u64(line->arg[4], &store->cas);
}

/* A client cannot tell whether its connection is new, so some log in again and again. */
static noinline bool repeats_login(struct sc_session *session, const struct sc_line *line,
				   const struct sc_store *store)
{
	if (line->variant != SC_SET || store->value_len != session->login_len ||
	    !session->ops->is_login(session, store->value))
		return false;
	sc_count(session->cache, auth_cmds);
	return true;
}

/* set, add, replace, append, prepend: key flags exptime bytes. cas: the same, and an id. */
enum sc_session_need sc_text_store(struct sc_session *session, struct sc_io *io,
				   const struct sc_line *line)
{
	struct sc_store store = { .nowait = io->nowait, .value = io->in };
	enum sc_status status;
	struct sc_key key;

	if (unlikely(!sc_token_value_len(line->arg[3], &store.value_len)))
		return sc_answer(io, SC_BAD_FORMAT);
	if (unlikely(!parse_key(session, line, &key) || !parse_store(line, &store))) {
		sc_discard(session, store.value_len);
		return sc_answer(io, SC_BAD_FORMAT);
	}
	if (!sc_incoming_is_ready(session, io, store.value_len))
		return await_value(session, io, line, &key, &store);
	if (!sc_is_line_end(io->in + store.value_len))
		return sc_refuse_chunk(io, store.value_len);

	if (unlikely(session->login_len) && repeats_login(session, line, &store))
		status = SC_OK;
	else
		status = sc_store(session->cache, &key, &store);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	sc_consume(io, sc_incoming_size(session, store.value_len));
	answer_store(io, status);
	return SC_STEP_DONE;
}

/* delete key [time]: the time is a relic, and is ignored. */
enum sc_session_need sc_text_delete(struct sc_session *session, struct sc_io *io,
				    const struct sc_line *line)
{
	struct sc_delete del = { .nowait = io->nowait };
	enum sc_status status;
	struct sc_key key;

	if (!parse_key(session, line, &key))
		return sc_answer(io, SC_BAD_FORMAT);
	status = sc_delete(session->cache, &key, &del);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	return status == SC_OK ? sc_answer(io, "DELETED\r\n") : sc_answer(io, "NOT_FOUND\r\n");
}

/* incr, decr: key delta */
enum sc_session_need sc_text_delta(struct sc_session *session, struct sc_io *io,
				   const struct sc_line *line)
{
	struct sc_delta delta = { .nowait = io->nowait, .decrement = line->variant };
	struct sc_writer writer = sc_reply_begin(io);
	enum sc_status status;
	struct sc_key key;

	if (!parse_key(session, line, &key))
		return sc_answer(io, SC_BAD_FORMAT);
	if (!sc_token_u64(line->arg[1], &delta.delta))
		return sc_answer(io, "CLIENT_ERROR invalid numeric delta argument\r\n");

	status = sc_delta(session->cache, &key, &delta);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	if (status == SC_MISS)
		return sc_answer(io, "NOT_FOUND\r\n");
	if (status != SC_OK)
		return sc_answer(io, sc_update_error(status));
	sc_put_u64(&writer, delta.result);
	sc_put_text(&writer, "\r\n");
	sc_reply_end(io, &writer);
	return SC_STEP_DONE;
}

/* touch key exptime */
enum sc_session_need sc_text_touch(struct sc_session *session, struct sc_io *io,
				   const struct sc_line *line)
{
	struct sc_get get = { .nowait = io->nowait, .touch = true };
	enum sc_status status;
	struct sc_key key;

	if (!parse_key(session, line, &key))
		return sc_answer(io, SC_BAD_FORMAT);
	if (!sc_token_exptime(line->arg[1], &get.exptime))
		return sc_answer(io, SC_BAD_EXPTIME);
	status = sc_get(session->cache, &key, &get);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	return status == SC_OK ? sc_answer(io, "TOUCHED\r\n") : sc_answer(io, "NOT_FOUND\r\n");
}
