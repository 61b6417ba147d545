// SPDX-License-Identifier: GPL-2.0
/* The meta commands: mg, ms, md, ma, me and mn. */
#include "cache/cache.h"
#include "proto/incoming.h"
#include "proto/meta_flags.h"
#include "proto/outgoing.h"
#include "proto/text.h"

#define GET_SHOWS	(SC_FLAG('c') | SC_FLAG('f') | SC_FLAG('h') | SC_FLAG('l') |	\
			 SC_FLAG('s') | SC_FLAG('t'))
#define SET_SHOWS	(SC_FLAG('c') | SC_FLAG('s'))
#define DELTA_SHOWS	(SC_FLAG('c') | SC_FLAG('t'))

/* Returns NULL, or the error line. */
static __always_inline const char *parse(struct sc_session *session, const struct sc_line *line,
					 struct sc_meta *meta, struct sc_key *key)
{
	const char *error = sc_meta_parse(meta, line->arg[0], line->rest);

	if (likely(!error))
		sc_key_init(session->cache, key, meta->key.text, meta->key.len);
	return error;
}

/* A reply of one line: a two-letter @code and the return flags. */
static enum sc_session_need answer_code(struct sc_io *io, const char *code,
					const struct sc_meta *meta,
					const struct sc_meta_result *result)
{
	struct sc_writer writer = sc_reply_begin(io);

	sc_put(&writer, code, 2);
	sc_meta_put_flags(&writer, meta, result);
	sc_put_text(&writer, "\r\n");
	sc_reply_end(io, &writer);
	return SC_STEP_DONE;
}

/* How ms, md and ma end, unless with an error line or a number. */
static enum sc_session_need answer_update(struct sc_io *io, enum sc_status status,
					  const struct sc_meta *meta,
					  const struct sc_meta_result *result)
{
	switch (status) {
	case SC_OK:
		return sc_meta_has(meta, 'q') ? SC_STEP_DONE : answer_code(io, "HD", meta, result);
	case SC_NOT_STORED:
		return answer_code(io, "NS", meta, result);
	case SC_EXISTS:
		return answer_code(io, "EX", meta, result);
	case SC_MISS:
		return answer_code(io, "NF", meta, result);
	default:
		return sc_answer(io, sc_update_error(status));
	}
}

/* The expiry that a t flag shows if it is written before T and N. */
static u32 expiry_before(const struct sc_meta *meta, bool created, u32 old_expires, u32 expires)
{
	if (created)
		return SC_NEVER;
	return sc_meta_has(meta, 'T') ? old_expires : expires;
}

static __always_inline void put_hit_flags(struct sc_writer *writer, const struct sc_cache *cache,
					  const struct sc_meta *meta, const struct sc_get *get)
{
	if (meta->given & (GET_SHOWS | SC_FLAG('k') | SC_FLAG('O'))) {
		struct sc_meta_result result = {
			.shown = GET_SHOWS,
			.info = &get->info,
			.old_expires = expiry_before(meta, get->created, get->old_expires,
						     get->info.expires),
			.created = get->created,
			.cache = cache,
		};

		sc_meta_put_flags(writer, meta, &result);
	}
	if (get->info.claimed)
		sc_put_text(writer, " Z");
	if (get->info.stale)
		sc_put_text(writer, " X");
	if (get->won)
		sc_put_text(writer, " W");
	sc_put_text(writer, "\r\n");
}

static __always_inline enum sc_session_need answer_hit(struct sc_session *session,
						       struct sc_io *io, const struct sc_meta *meta,
						       const struct sc_get *get)
{
	struct sc_writer writer = sc_reply_begin(io), aside = sc_aside_begin(io);

	if (!get->buf || (sc_meta_has(meta, 'C') && meta->cas == get->info.cas)) {
		if (get->pinned)
			sc_stream_close(get->pin);
		if (get->lent)
			sc_stream_close(get->loan);
		sc_put_text(&writer, "HD");
		put_hit_flags(&writer, session->cache, meta, get);
		sc_reply_end(io, &writer);
		return SC_STEP_DONE;
	}

	sc_put_text(&aside, "VA ");
	sc_put_u64(&aside, get->info.value_len);
	put_hit_flags(&aside, session->cache, meta, get);
	sc_aside_end(session, &writer, &aside, get);
	return sc_outgoing_send(session, io, &writer, get);
}

/* N and T act in the order written, so the later one has the last word. */
static s64 exptime_if_created(const struct sc_meta *meta)
{
	size_t t_at = sc_find_byte(meta->order, meta->count, 'T');

	if (t_at < meta->count && t_at > sc_find_byte(meta->order, meta->count, 'N'))
		return meta->exptime;
	return meta->vivify_exptime;
}

/* mg key flags */
noinline enum sc_session_need sc_meta_get(struct sc_session *session, struct sc_io *io,
					  const struct sc_line *line)
{
	struct sc_get get = { .nowait = io->nowait, .may_win = true };
	struct sc_meta meta __uninitialized;
	enum sc_status status;
	struct sc_key key;
	const char *error;

	error = parse(session, line, &meta, &key);
	if (unlikely(error))
		return sc_answer(io, error);
	if (meta.given & (SC_FLAG('T') | SC_FLAG('N') | SC_FLAG('R') | SC_FLAG('u'))) {
		get.touch = sc_meta_has(&meta, 'T');
		get.exptime = meta.exptime;
		get.vivify = sc_meta_has(&meta, 'N');
		get.vivify_exptime = exptime_if_created(&meta);
		get.new_cas = meta.new_cas;
		get.recache = sc_meta_has(&meta, 'R');
		get.recache_exptime = meta.recache_exptime;
		get.no_bump = sc_meta_has(&meta, 'u');
	}
	if (sc_meta_has(&meta, 'v')) {
		sc_outgoing_offer(session, io, &get);
		sc_outgoing_aim(io, &get, session->head_guess);
		/* A value that C then leaves out takes no room, so its copying needs a bound. */
		if (io->nowait && sc_meta_has(&meta, 'C'))
			get.room = min_t(size_t, get.room, SC_CHUNK_MAX);
	}

	status = sc_get(session->cache, &key, &get);
	if (likely(status == SC_OK))
		return answer_hit(session, io, &meta, &get);
	if (sc_must_repeat(status))
		return sc_outgoing_need(&get, status);
	return sc_meta_has(&meta, 'q') ? SC_STEP_DONE : answer_code(io, "EN", &meta, NULL);
}

static const char *parse_store_mode(const struct sc_meta *meta, struct sc_store *store)
{
	switch (sc_meta_has(meta, 'M') ? meta->mode : 'S') {
	case 'S':
		store->mode = SC_SET;
		return NULL;
	case 'E':
		store->mode = SC_ADD;
		return NULL;
	case 'R':
		store->mode = SC_REPLACE;
		return NULL;
	case 'A':
		store->mode = SC_APPEND;
		return NULL;
	case 'P':
		store->mode = SC_PREPEND;
		return NULL;
	default:
		return "CLIENT_ERROR invalid mode for ms M token\r\n";
	}
}

static const char *parse_ms(const struct sc_meta *meta, struct sc_store *store)
{
	const char *error = parse_store_mode(meta, store);
	bool joins = store->mode == SC_APPEND || store->mode == SC_PREPEND;

	store->flags = meta->client_flags;
	store->vivify = joins && sc_meta_has(meta, 'N');
	store->exptime = store->vivify ? meta->vivify_exptime : meta->exptime;
	store->compare = joins ? meta->cas != 0 : sc_meta_has(meta, 'C');
	store->cas = meta->cas;
	store->new_cas = meta->new_cas;
	store->invalidate = sc_meta_has(meta, 'I');
	store->drop_on_failure = true;
	return error;
}

static void answer_ms(struct sc_io *io, const struct sc_meta *meta,
		      const struct sc_store *store, enum sc_status status)
{
	struct sc_item_info info = { .value_len = store->value_len };
	struct sc_meta_result result = { .shown = SET_SHOWS, .info = &info };

	if (status == SC_TOO_LARGE || status == SC_NO_MEMORY) {
		sc_answer(io, sc_store_error(status));
		return;
	}
	if (status == SC_OK) {
		info.cas = store->stored_cas;
		info.value_len = store->stored_len;
	}
	answer_update(io, status, meta, &result);
}

static void answer_ms_upload(struct sc_io *io, struct sc_token head, const struct sc_store *store,
			     enum sc_status status)
{
	struct sc_token key, len;
	struct sc_meta meta;

	/* These bytes have been parsed before, so this cannot fail. */
	sc_token_next(&head, &key);
	sc_token_next(&head, &len);
	sc_meta_parse(&meta, key, head);
	answer_ms(io, &meta, store, status);
}

/* ms key bytes flags */
noinline enum sc_session_need sc_meta_set(struct sc_session *session, struct sc_io *io,
					  const struct sc_line *line)
{
	struct sc_store store = { .nowait = io->nowait, .value = io->in };
	struct sc_meta meta __uninitialized;
	enum sc_status status;
	struct sc_key key;
	const char *error;

	if (unlikely(!sc_token_value_len(line->arg[1], &store.value_len)))
		return sc_answer(io, SC_BAD_FORMAT);
	error = parse(session, line, &meta, &key) ?: parse_ms(&meta, &store);
	if (unlikely(error)) {
		sc_discard(session, store.value_len);
		return sc_answer(io, error);
	}
	if (!sc_incoming_is_ready(session, io, store.value_len)) {
		struct sc_incoming incoming = { &key, &store, line->all, answer_ms_upload };

		return sc_incoming_await(session, io, &incoming);
	}
	if (!sc_is_line_end(io->in + store.value_len))
		return sc_refuse_chunk(io, store.value_len);

	status = sc_store(session->cache, &key, &store);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	sc_consume(io, sc_incoming_size(session, store.value_len));
	answer_ms(io, &meta, &store, status);
	return SC_STEP_DONE;
}

/* md key flags */
enum sc_session_need sc_meta_delete(struct sc_session *session, struct sc_io *io,
				    const struct sc_line *line)
{
	struct sc_delete del = { .nowait = io->nowait };
	struct sc_meta meta __uninitialized;
	enum sc_status status;
	struct sc_key key;
	const char *error;

	error = parse(session, line, &meta, &key);
	if (error)
		return sc_answer(io, error);
	del.compare = sc_meta_has(&meta, 'C');
	del.cas = meta.cas;
	del.new_cas = meta.new_cas;
	del.invalidate = sc_meta_has(&meta, 'I');
	del.touch = sc_meta_has(&meta, 'T');
	del.exptime = meta.exptime;
	del.empty = sc_meta_has(&meta, 'x');
	del.flags = meta.client_flags;

	status = sc_delete(session->cache, &key, &del);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	return answer_update(io, status, &meta, NULL);
}

static const char *parse_delta(const struct sc_meta *meta, struct sc_delta *delta)
{
	char mode = sc_meta_has(meta, 'M') ? meta->mode : 'I';

	delta->decrement = mode == 'D' || mode == '-';
	if (!delta->decrement && mode != 'I' && mode != '+')
		return "CLIENT_ERROR invalid mode for ma M token\r\n";
	delta->delta = sc_meta_has(meta, 'D') ? meta->delta : 1;
	delta->compare = meta->cas != 0;
	delta->cas = meta->cas;
	delta->new_cas = meta->new_cas;
	delta->touch = sc_meta_has(meta, 'T');
	delta->exptime = meta->exptime;
	delta->vivify = sc_meta_has(meta, 'N');
	delta->vivify_exptime = meta->vivify_exptime;
	delta->initial = meta->initial;
	return NULL;
}

static enum sc_session_need answer_delta(struct sc_session *session, struct sc_io *io,
					 const struct sc_meta *meta, const struct sc_delta *delta)
{
	struct sc_item_info info = { .cas = delta->stored_cas, .expires = delta->expires };
	struct sc_meta_result result = {
		.shown = DELTA_SHOWS,
		.info = &info,
		.old_expires = expiry_before(meta, delta->created, delta->old_expires,
					     delta->expires),
		.created = delta->created,
		.cache = session->cache,
	};
	struct sc_writer writer = sc_reply_begin(io);
	char digits[SC_U64_DIGITS];
	unsigned int len;

	if (!sc_meta_has(meta, 'v') || sc_meta_has(meta, 'q'))
		return answer_update(io, SC_OK, meta, &result);

	len = sc_format_u64(digits, delta->result);
	sc_put_text(&writer, "VA ");
	sc_put_u64(&writer, len);
	sc_meta_put_flags(&writer, meta, &result);
	sc_put_text(&writer, "\r\n");
	sc_put(&writer, digits, len);
	sc_put_text(&writer, "\r\n");
	sc_reply_end(io, &writer);
	return SC_STEP_DONE;
}

/* ma key flags */
enum sc_session_need sc_meta_delta(struct sc_session *session, struct sc_io *io,
				   const struct sc_line *line)
{
	struct sc_delta delta = { .nowait = io->nowait };
	struct sc_meta meta __uninitialized;
	enum sc_status status;
	struct sc_key key;
	const char *error;

	error = parse(session, line, &meta, &key);
	error = error ? sc_meta_delta_error(error) : parse_delta(&meta, &delta);
	if (error)
		return sc_answer(io, error);
	status = sc_delta(session->cache, &key, &delta);
	if (sc_must_repeat(status))
		return SC_SESSION_SLEEP;
	if (status != SC_OK)
		return answer_update(io, status, &meta, NULL);
	return answer_delta(session, io, &meta, &delta);
}

/* me key [b]: whatever else follows the key is ignored. */
enum sc_session_need sc_meta_examine(struct sc_session *session, struct sc_io *io,
				     const struct sc_line *line)
{
	const struct sc_clock *clock = &session->cache->env->clock;
	struct sc_get get = { .no_bump = true, .uncounted = true };
	struct sc_token rest = line->rest, flag;
	struct sc_meta meta;
	struct sc_key key;
	const char *error;

	if (!sc_token_next(&rest, &flag) || !sc_token_is(flag, "b"))
		flag.len = 0;
	error = sc_meta_parse(&meta, line->arg[0], flag);
	if (error)
		return sc_answer(io, error);
	sc_key_init(session->cache, &key, meta.key.text, meta.key.len);
	sc_count(session->cache, cmd_meta);
	if (sc_get(session->cache, &key, &get) != SC_OK)
		return sc_answer(io, "EN\r\n");

	sc_reply(io, "ME ");
	sc_reply_bytes(io, meta.key_as_sent.text, meta.key_as_sent.len);
	sc_reply_format(io, " exp=%lld la=%u cas=%llu fetch=%s cls=%u size=%u\r\n",
			sc_clock_ttl(clock, get.info.expires),
			sc_clock_age(clock, get.info.accessed), get.info.cas,
			get.info.fetched ? "yes" : "no", get.info.class_id, get.info.size);
	return SC_STEP_DONE;
}

enum sc_session_need sc_meta_noop(struct sc_session *session, struct sc_io *io,
				  const struct sc_line *line)
{
	sc_reply(io, "MN\r\n");
	return SC_STEP_DONE;
}
