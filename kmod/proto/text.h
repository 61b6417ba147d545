/* SPDX-License-Identifier: GPL-2.0 */
/* The text protocol: command lines, and the handlers that text.c's table names. */
#ifndef SC_PROTO_TEXT_H
#define SC_PROTO_TEXT_H

#include "proto/step.h"
#include "proto/token.h"

/* The longest line other than a get line, with its LF. */
#define SC_LINE_MAX		(SZ_2K + 1)
/* The most of a line that is looked at while the caller cannot sleep. */
#define SC_LINE_NOWAIT_MAX	SZ_16K

/* "cas key flags exptime bytes id noreply" has the most. */
#define SC_ARGS_MAX		6

/* The variants of get. */
#define SC_GET_CAS		1
#define SC_GET_TOUCH		2

/* The variant of a store beyond those of enum sc_store_mode. */
#define SC_STORE_CAS		(SC_PREPEND + 1)

/**
 * struct sc_line - a command line, split as its entry in the table says
 * @all: everything after the command's name
 * @rest: what follows @arg
 * @count: arguments in @arg
 * @variant: which of the commands that share a handler this is
 * @noreply: the last argument is "noreply", so the caller takes back any reply
 * @arg: the leading arguments
 */
struct sc_line {
	struct sc_token all;
	struct sc_token rest;
	u8 count;
	u8 variant;
	bool noreply;
	struct sc_token arg[SC_ARGS_MAX];
};

/* A handler starts with its line consumed. If it sc_did_nothing(), the line is put back. */
typedef enum sc_session_need sc_command_fn(struct sc_session *session, struct sc_io *io,
					   const struct sc_line *line);

/* The step for SC_STATE_TEXT. */
enum sc_session_need sc_text_step(struct sc_session *session, struct sc_io *io);

/* Parse the length of a value. One that fails leaves no way to find the value's end. */
static inline bool sc_token_value_len(struct sc_token token, u32 *len)
{
	u64 value;

	if (!sc_token_u64(token, &value) || value >= S32_MAX - 1)
		return false;
	*len = value;
	return true;
}

/* get.c */
sc_command_fn sc_text_get;

/* The step for SC_STATE_KEYS. */
enum sc_session_need sc_keys_step(struct sc_session *session, struct sc_io *io);

/* classic.c */
sc_command_fn sc_text_store, sc_text_delete, sc_text_delta, sc_text_touch;

/* The line for SC_TOO_LARGE or SC_NO_MEMORY from a store. */
const char *sc_store_error(enum sc_status status);

/* The line for SC_NOT_NUMERIC or SC_NO_MEMORY from any other operation. */
const char *sc_update_error(enum sc_status status);

/* meta.c */
sc_command_fn sc_meta_get, sc_meta_set, sc_meta_delete, sc_meta_delta, sc_meta_examine;
sc_command_fn sc_meta_noop;

/* admin.c */
sc_command_fn sc_admin_version, sc_admin_quit, sc_admin_shutdown, sc_admin_flush;
sc_command_fn sc_admin_verbosity, sc_admin_memlimit, sc_admin_stats, sc_admin_slabs;
sc_command_fn sc_admin_lru, sc_admin_crawler;

#endif
