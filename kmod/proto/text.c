// SPDX-License-Identifier: GPL-2.0
/* Finds a line, looks up its command, checks its arguments and runs it. */
#include <linux/kernel.h>

#include "base/env.h"
#include "proto/incoming.h"
#include "proto/text.h"

/**
 * enum command_trait - how a command's line is treated
 * @KEYS: it is a get line, which may be long and is consumed a key at a time
 * @MORE: text may follow the arguments, for the handler to read or ignore
 * @NOREPLY: a last argument "noreply" silences it
 * @ITEM: its first argument is a key
 * @VALUE: its fourth argument is the length of a value that follows
 * @ATOMIC: it is short and does not sleep, so it may run with nowait
 */
enum command_trait {
	KEYS	= BIT(0),
	MORE	= BIT(1),
	NOREPLY	= BIT(2),
	ITEM	= BIT(3),
	VALUE	= BIT(4),
	ATOMIC	= BIT(5),
};

#define RETRIEVAL	(KEYS | MORE | ATOMIC)
#define UPDATE		(ITEM | NOREPLY | ATOMIC)
#define STORAGE		(UPDATE | VALUE)
#define META		(ITEM | MORE | ATOMIC)

struct command {
	const char *name;
	sc_command_fn *run;
	u8 name_len;
	u8 min_args;
	u8 max_args;
	u8 traits;
	u8 variant;
};

#define COMMAND(name, run, ...)	{ name, run, sizeof(name) - 1, __VA_ARGS__ }

/* Searched in order, so the busiest come first. run_line() knows the first four. */
static const struct command commands[] = {
	COMMAND("get", sc_text_get, 0, 0, RETRIEVAL),
	COMMAND("mg", sc_meta_get, 1, 1, META),
	COMMAND("set", sc_text_store, 4, 5, STORAGE, SC_SET),
	COMMAND("ms", sc_meta_set, 2, 2, META),
	COMMAND("gets", sc_text_get, 0, 0, RETRIEVAL, SC_GET_CAS),
	COMMAND("delete", sc_text_delete, 1, 3, UPDATE),
	COMMAND("mn", sc_meta_noop, 0, 0, MORE | ATOMIC),
	COMMAND("add", sc_text_store, 4, 5, STORAGE, SC_ADD),
	COMMAND("incr", sc_text_delta, 2, 3, UPDATE, false),
	COMMAND("decr", sc_text_delta, 2, 3, UPDATE, true),
	COMMAND("cas", sc_text_store, 5, 6, STORAGE, SC_STORE_CAS),
	COMMAND("touch", sc_text_touch, 2, 3, UPDATE),
	COMMAND("gat", sc_text_get, 1, 1, RETRIEVAL, SC_GET_TOUCH),
	COMMAND("gats", sc_text_get, 1, 1, RETRIEVAL, SC_GET_TOUCH | SC_GET_CAS),
	COMMAND("md", sc_meta_delete, 1, 1, META),
	COMMAND("ma", sc_meta_delta, 1, 1, META),
	COMMAND("replace", sc_text_store, 4, 5, STORAGE, SC_REPLACE),
	COMMAND("append", sc_text_store, 4, 5, STORAGE, SC_APPEND),
	COMMAND("prepend", sc_text_store, 4, 5, STORAGE, SC_PREPEND),
	COMMAND("me", sc_meta_examine, 1, 1, ITEM | MORE),
	COMMAND("version", sc_admin_version, 0, 0, MORE | ATOMIC),
	COMMAND("quit", sc_admin_quit, 0, 0, MORE),
	COMMAND("stats", sc_admin_stats, 0, 3, MORE),
	COMMAND("flush_all", sc_admin_flush, 0, 2, NOREPLY),
	COMMAND("verbosity", sc_admin_verbosity, 0, 2, NOREPLY),
	COMMAND("cache_memlimit", sc_admin_memlimit, 1, 2, NOREPLY),
	COMMAND("slabs", sc_admin_slabs, 2, 4, NOREPLY),
	COMMAND("lru", sc_admin_lru, 2, 6, NOREPLY),
	COMMAND("lru_crawler", sc_admin_crawler, 1, 2, 0),
	COMMAND("shutdown", sc_admin_shutdown, 0, 0, MORE),
};

static __always_inline const struct command *find_command(struct sc_token name)
{
	const struct command *command;

	for (command = commands; command < commands + ARRAY_SIZE(commands); command++)
		if (command->name_len == name.len && sc_token_starts(name, command->name, name.len))
			return command;
	return NULL;
}

/* Looks at the same bytes however much has arrived, so a split cannot change the verdict. */
static noinline bool is_get_line(const struct sc_io *io)
{
	struct sc_token rest = { io->in, SC_LINE_MAX }, name;
	const struct command *command;

	sc_token_next(&rest, &name);
	command = find_command(name);
	return command && command->traits & KEYS && rest.len;
}

static enum sc_session_need refuse_long_line(struct sc_io *io)
{
	sc_answer(io, "CLIENT_ERROR line too long\r\n");
	return SC_SESSION_CLOSE;
}

static noinline enum sc_session_need await_line_end(struct sc_session *session, struct sc_io *io,
						    size_t scanned)
{
	session->scanned = scanned;
	if (scanned < SC_LINE_MAX)
		return SC_SESSION_INPUT;
	if (scanned >= SC_INPUT_MAX || !is_get_line(io))
		return refuse_long_line(io);
	return scanned < io->in_len ? SC_SESSION_SLEEP : SC_SESSION_INPUT;
}

/* A web page can make a browser send a request here, with commands in its body. */
static noinline enum sc_session_need refuse_command(struct sc_io *io, struct sc_token last,
						    struct sc_token rest)
{
	struct sc_token token;

	if (last.len + rest.len < 2)
		return sc_answer(io, SC_BAD_FORMAT);
	while (sc_token_next(&rest, &token))
		last = token;
	if (sc_token_starts(last, "HTTP/", strlen("HTTP/")))
		return SC_SESSION_CLOSE;
	return sc_answer(io, "ERROR\r\n");
}

static noinline enum sc_session_need refuse_arguments(struct sc_session *session, struct sc_io *io,
						      const struct command *command,
						      const struct sc_line *line)
{
	u32 len;

	if (command->traits & VALUE && line->count >= 4 && sc_token_value_len(line->arg[3], &len))
		sc_discard(session, len);
	if (command->traits & (ITEM | KEYS) && line->count < command->min_args)
		return sc_answer(io, SC_BAD_FORMAT);
	return sc_answer(io, "ERROR\r\n");
}

/* Returns whether the command takes that many. */
static __always_inline bool split_arguments(const struct command *command, struct sc_token rest,
					    struct sc_line *line)
{
	unsigned int count = 0, keys = command->traits & ITEM ? 1 : 0;

	line->all = rest;
	while (count < command->max_args && sc_token_next(&rest, &line->arg[count]))
		count++;
	line->rest = rest;
	line->count = count;
	line->variant = command->variant;
	line->noreply = command->traits & NOREPLY && count > keys &&
			sc_token_is(line->arg[count - 1], "noreply");
	return count >= command->min_args &&
	       (command->traits & MORE || !sc_token_trim(&rest, ' '));
}

/* Returns as sc_command_fn does. */
static __always_inline enum sc_session_need run_command(struct sc_session *session,
							struct sc_io *io,
							const struct command *command,
							struct sc_token rest)
{
	struct sc_writer before = sc_reply_begin(io);
	struct sc_line line __uninitialized;
	enum sc_session_need need;

	if (unlikely(io->nowait && !(command->traits & ATOMIC)))
		return SC_SESSION_SLEEP;
	if (unlikely(!split_arguments(command, rest, &line)))
		return refuse_arguments(session, io, command, &line);

	need = command->run(session, io, &line);
	if (line.noreply)
		sc_reply_end(io, &before);
	return need;
}

/* If @rest starts with the command's name and a space, take the name off. */
static __always_inline bool take_name(struct sc_token *rest, const struct command *command)
{
	if (rest->len <= command->name_len || rest->text[command->name_len] != ' ' ||
	    !sc_token_starts(*rest, command->name, command->name_len))
		return false;
	sc_token_skip(rest, command->name_len);
	return true;
}

/* Run the line that has just been consumed. The busiest commands get code of their own. */
static __always_inline enum sc_session_need run_line(struct sc_session *session, struct sc_io *io,
						     struct sc_token rest)
{
	const struct command *command;
	struct sc_token name;

	if (take_name(&rest, &commands[0]))
		return run_command(session, io, &commands[0], rest);
	if (take_name(&rest, &commands[1]))
		return run_command(session, io, &commands[1], rest);
	if (take_name(&rest, &commands[2]))
		return run_command(session, io, &commands[2], rest);
	if (take_name(&rest, &commands[3]))
		return run_command(session, io, &commands[3], rest);

	sc_token_next(&rest, &name);
	command = find_command(name);
	return command ? run_command(session, io, command, rest) : refuse_command(io, name, rest);
}

sc_flatten enum sc_session_need sc_text_step(struct sc_session *session, struct sc_io *io)
{
	size_t limit = min_t(size_t, io->in_len, io->nowait ? SC_LINE_NOWAIT_MAX : SC_INPUT_MAX);
	struct sc_token text = { io->in };
	size_t end = session->scanned;
	enum sc_session_need need;

	if (likely(end < limit))
		end += sc_find_byte(text.text + end, limit - end, '\n');
	if (unlikely(end >= limit))
		return await_line_end(session, io, end);
	if (unlikely(end >= SC_LINE_MAX) && !is_get_line(io))
		return refuse_long_line(io);

	session->scanned = 0;
	text.len = end && text.text[end - 1] == '\r' ? end - 1 : end;
	sc_consume(io, end + 1);
	need = run_line(session, io, text);
	if (session->state == SC_STATE_KEYS)
		return sc_keys_step(session, io);
	if (sc_did_nothing(need))
		sc_put_back(io, text.text);
	return need;
}
