// SPDX-License-Identifier: GPL-2.0
/* get, gets, gat and gats: a line is checked whole, then answered a few keys at a time. */
#include "base/env.h"
#include "proto/outgoing.h"
#include "proto/text.h"

#define LONE_GET	"get "

/* "VALUE ", the key, three numbers with a space each, and the line's end. */
static_assert(6 + SC_KEY_MAX + 3 * (1 + SC_U64_DIGITS) + 2 <= SC_HEAD_MAX);

/* Strides from space to space by up to a key's length, so it reads few of the bytes. */
static bool keys_fit(struct sc_token keys)
{
	while (keys.len > SC_KEY_MAX) {
		size_t space = SC_KEY_MAX;

		while (keys.text[space] != ' ')
			if (!space--)
				return false;
		sc_token_skip(&keys, space + 1);
	}
	return true;
}

enum sc_session_need sc_text_get(struct sc_session *session, struct sc_io *io,
				 const struct sc_line *line)
{
	struct sc_key_list *list = &session->keys;
	struct sc_token keys = line->rest;

	list->touch = line->variant & SC_GET_TOUCH;
	list->show_cas = line->variant & SC_GET_CAS;
	if (list->touch && !sc_token_exptime(line->arg[0], &list->exptime))
		return sc_answer(io, SC_BAD_EXPTIME);
	if ((!sc_token_trim(&keys, ' ') && !list->touch) || !keys_fit(keys))
		return sc_answer(io, SC_BAD_FORMAT);

	/* The keys go back into the input, which holds them for as long as they wait. */
	list->len = keys.len;
	list->line_end = io->in - (keys.text + keys.len);
	sc_put_back(io, keys.text);
	session->state = SC_STATE_KEYS;
	return SC_STEP_DONE;
}

static __always_inline char *write_number(char *at, u64 number, unsigned int digits)
{
	*at = ' ';
	return sc_write_digits(at + 1, number, digits);
}

/* This head's length is quick to work out, so it is written in place and not aside. */
static __always_inline enum sc_session_need send_hit(struct sc_session *session, struct sc_io *io,
						     const struct sc_key *key,
						     const struct sc_get *get)
{
	const struct sc_item_info *info = &get->info;
	unsigned int flags = sc_digits(info->flags), len = sc_digits(info->value_len);
	unsigned int cas = session->keys.show_cas ? sc_digits(info->cas) : 0;
	struct sc_writer writer = sc_reply_begin(io);
	char *at = writer.at + strlen("VALUE ");

	memcpy(writer.at, "VALUE ", strlen("VALUE "));
	sc_copy_short(at, key->data, key->len);
	at += key->len;
	sc_outgoing_place(session, at, strlen("  \r\n") + flags + len + (cas ? 1 + cas : 0), get);
	at = write_number(write_number(at, info->flags, flags), info->value_len, len);
	if (cas)
		at = write_number(at, info->cas, cas);
	memcpy(at, "\r\n", strlen("\r\n"));
	writer.at = at + strlen("\r\n");
	return sc_outgoing_send(session, io, &writer, get);
}

static __always_inline void consume_keys(struct sc_session *session, struct sc_io *io, size_t len)
{
	sc_consume(io, len);
	session->keys.len -= len;
}

static __always_inline enum sc_session_need answer_key(struct sc_session *session,
						       struct sc_io *io, const struct sc_key *key,
						       struct sc_get *get)
{
	enum sc_status status;

	if (unlikely(io->out_room < SC_STEP_ROOM))
		return SC_SESSION_ROOM;
	sc_outgoing_aim(io, get, strlen("VALUE ") + key->len + session->head_guess);
	status = get->touch ? sc_get(session->cache, key, get) :
			      sc_get_value(session->cache, key, get);
	if (unlikely(status != SC_OK) && sc_must_repeat(status))
		return sc_outgoing_need(get, status);
	consume_keys(session, io, key->data + key->len - io->in);
	return status == SC_OK ? send_hit(session, io, key, get) : SC_STEP_DONE;
}

static __always_inline void end_line(struct sc_session *session, struct sc_io *io)
{
	sc_consume(io, session->keys.len + session->keys.line_end);
	sc_reply(io, "END\r\n");
	session->state = SC_STATE_TEXT;
}

/* Take "get KEY\r\n" off the input that lies @ahead, if it starts with exactly that. */
static __always_inline bool take_lone_get(struct sc_token *ahead, struct sc_token *key)
{
	if (!sc_token_starts(*ahead, LONE_GET, strlen(LONE_GET)))
		return false;
	sc_token_skip(ahead, strlen(LONE_GET));
	key->text = ahead->text;
	key->len = sc_find_blank(ahead->text, min_t(size_t, ahead->len, SC_KEY_MAX));
	sc_token_skip(ahead, key->len);
	if (!key->len || !sc_token_starts(*ahead, "\r\n", strlen("\r\n")))
		return false;
	sc_token_skip(ahead, strlen("\r\n"));
	return true;
}

/* Leave the session as sc_text_get() would, for such a line. */
static __always_inline void begin_lone_get(struct sc_session *session, struct sc_io *io,
					   const struct sc_key *key)
{
	sc_consume(io, strlen(LONE_GET));
	session->keys.len = key->len;
	session->keys.line_end = strlen("\r\n");
	session->state = SC_STATE_KEYS;
}

/**
 * struct batch - keys whose cache misses overlap
 * @keys: the line's next keys, and then those of the pipelined gets behind it
 * @count: their number
 * @own: how many are the line's
 * @ends_line: the line has no others
 */
struct batch {
	struct sc_key keys[SC_KEY_BATCH];
	unsigned int count;
	unsigned int own;
	bool ends_line;
};

static __always_inline void gather(const struct sc_key_list *list, const struct sc_io *io,
				   struct batch *batch)
{
	struct sc_key *key = batch->keys;
	struct sc_key *end = key + min_t(size_t, io->requests_left, SC_KEY_BATCH);
	struct sc_token rest = { io->in, list->len }, token;

	for (; key < end && sc_token_next(&rest, &token); key++) {
		key->data = token.text;
		key->len = token.len;
	}
	batch->own = key - batch->keys;
	batch->ends_line = !rest.len;

	if (batch->ends_line && !list->touch && !list->show_cas) {
		rest = (struct sc_token) { io->in, io->in_len };
		sc_token_skip(&rest, list->len + list->line_end);
		for (; key < end && take_lone_get(&rest, &token); key++) {
			key->data = token.text;
			key->len = token.len;
		}
	}
	batch->count = key - batch->keys;
}

noinline sc_flatten enum sc_session_need sc_keys_step(struct sc_session *session, struct sc_io *io)
{
	struct batch batch __uninitialized;
	struct sc_get get = {
		.nowait = io->nowait,
		.touch = session->keys.touch,
		.exptime = session->keys.exptime,
	};
	unsigned int i;

	if (unlikely(io->nowait && session->keys.len > SC_LINE_NOWAIT_MAX))
		return SC_SESSION_SLEEP;
	sc_outgoing_offer(session, io, &get);
	gather(&session->keys, io, &batch);
	get.now = sc_keys_init(session->cache, batch.keys, batch.count);

	for (i = 0; i < batch.count; i++) {
		enum sc_session_need need;

		if (i >= batch.own) {
			end_line(session, io);
			begin_lone_get(session, io, &batch.keys[i]);
		}
		/* The step itself pays for one key. */
		if (i)
			io->requests_left--;
		need = answer_key(session, io, &batch.keys[i], &get);
		if (unlikely(need != SC_STEP_DONE))
			return need;
	}
	if (batch.ends_line)
		end_line(session, io);
	return SC_STEP_DONE;
}
