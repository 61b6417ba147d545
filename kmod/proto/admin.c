// SPDX-License-Identifier: GPL-2.0
/* The text commands that concern the whole cache. */
#include <linux/bits.h>
#include <linux/errno.h>
#include <linux/kernel.h>

#include "cache/cache.h"
#include "proto/listing.h"
#include "proto/text.h"

#define OK		"OK\r\n"
#define ERROR		"ERROR\r\n"
#define BAD_CLASS	"BADCLASS invalid class id\r\n"
#define CRAWLER_OFF	"CLIENT_ERROR lru crawler disabled\r\n"

/* memcached's least for cache_memlimit. */
#define MEMLIMIT_MIN_MB	8

/* Whether a line is @word and @count more arguments, not counting a noreply. */
static bool is_form(const struct sc_line *line, const char *word, unsigned int count)
{
	return line->count - line->noreply == count + 1 && sc_token_is(line->arg[0], word);
}

static struct sc_change change_to(enum sc_setting_id id, struct sc_token value)
{
	return (struct sc_change){ id, value.text, value.len };
}

/* A value that parses but is refused is answered with @prefix and the cache's own reason. */
static enum sc_session_need configure(struct sc_session *session, struct sc_io *io,
				      const struct sc_change *changes, unsigned int count,
				      const char *prefix)
{
	struct sc_error why;
	int error = sc_configure(session->cache, changes, count, SC_BY_CLIENT, &why);

	if (!error)
		return sc_answer(io, OK);
	if (error == -EINVAL)
		return sc_answer(io, ERROR);
	sc_reply_format(io, "%s %s\r\n", prefix, why.text);
	return SC_STEP_DONE;
}

static enum sc_session_need configure_one(struct sc_session *session, struct sc_io *io,
					  enum sc_setting_id id, struct sc_token value,
					  const char *prefix)
{
	struct sc_change change = change_to(id, value);

	return configure(session, io, &change, 1, prefix);
}

/* To memcached a minus sign makes such a number malformed, rather than out of range. */
static enum sc_session_need configure_unsigned(struct sc_session *session, struct sc_io *io,
					       enum sc_setting_id id, struct sc_token value,
					       const char *prefix)
{
	u64 number;

	if (!sc_token_u64(value, &number))
		return sc_answer(io, SC_BAD_FORMAT);
	return configure_one(session, io, id, value, prefix);
}

enum sc_session_need sc_admin_version(struct sc_session *session, struct sc_io *io,
				      const struct sc_line *line)
{
	return sc_answer(io, "VERSION " SC_PROTOCOL_VERSION "\r\n");
}

enum sc_session_need sc_admin_quit(struct sc_session *session, struct sc_io *io,
				   const struct sc_line *line)
{
	return SC_SESSION_CLOSE;
}

enum sc_session_need sc_admin_shutdown(struct sc_session *session, struct sc_io *io,
				       const struct sc_line *line)
{
	return sc_answer(io, "SERVER_ERROR: shutdown not enabled\r\n");
}

/* flush_all [delay] */
enum sc_session_need sc_admin_flush(struct sc_session *session, struct sc_io *io,
				    const struct sc_line *line)
{
	s64 delay = 0;

	if (line->count > line->noreply && !sc_token_exptime(line->arg[0], &delay))
		return sc_answer(io, SC_BAD_EXPTIME);
	if (!sc_session_flush(session, delay))
		return sc_answer(io, "CLIENT_ERROR flush_all not allowed\r\n");
	return sc_answer(io, OK);
}

/* verbosity level */
enum sc_session_need sc_admin_verbosity(struct sc_session *session, struct sc_io *io,
					const struct sc_line *line)
{
	if (!line->count)
		return sc_answer(io, SC_BAD_FORMAT);
	return configure_unsigned(session, io, SC_SETTING_verbosity, line->arg[0], "CLIENT_ERROR");
}

/* cache_memlimit MiB */
enum sc_session_need sc_admin_memlimit(struct sc_session *session, struct sc_io *io,
				       const struct sc_line *line)
{
	u64 megabytes;

	if (!sc_token_u64(line->arg[0], &megabytes))
		return sc_answer(io, ERROR);
	if (megabytes < MEMLIMIT_MIN_MB)
		return sc_answer(io, "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m\r\n");
	return configure_one(session, io, SC_SETTING_memory_mb, line->arg[0],
			     "MEMLIMIT_ADJUST_FAILED");
}

static enum sc_session_need answer_listing(struct sc_io *io, int error)
{
	if (error)
		sc_answer(io, error == -ENOENT ? ERROR : SC_NO_MEMORY_LINE);
	return SC_STEP_DONE;
}

/* stats cachedump class limit */
static enum sc_session_need run_cachedump(struct sc_session *session, struct sc_io *io,
					  const struct sc_line *line)
{
	u64 class_id, limit;

	if (!sc_setting(session->cache, dump_enabled))
		return sc_answer(io, "CLIENT_ERROR stats cachedump not allowed\r\n");
	if (line->count < 3)
		return sc_answer(io, "CLIENT_ERROR bad command line\r\n");
	if (!sc_token_u64(line->arg[1], &class_id) || !sc_token_u64(line->arg[2], &limit))
		return sc_answer(io, SC_BAD_FORMAT);
	if (class_id >= SC_CLASS_IDS)
		return sc_answer(io, "CLIENT_ERROR Illegal slab id\r\n");
	return answer_listing(io, sc_list_items(session, SC_CACHEDUMP, BIT_ULL(class_id),
						limit ?: U64_MAX));
}

/* stats [report] */
enum sc_session_need sc_admin_stats(struct sc_session *session, struct sc_io *io,
				    const struct sc_line *line)
{
	struct sc_token name = line->count ? line->arg[0] : (struct sc_token){ "", 0 };

	if (sc_token_is(name, "cachedump"))
		return run_cachedump(session, io, line);
	if (sc_token_is(name, "reset")) {
		/* It reads every counter of every CPU, so a pipeline of them gets one a turn. */
		io->requests_left = 1;
		sc_stats_reset(session->cache);
		return sc_answer(io, "RESET\r\n");
	}
	return answer_listing(io, sc_list_stats(session, name, 0));
}

/* slabs reassign from to */
static enum sc_session_need run_reassign(struct sc_session *session, struct sc_io *io,
					 const struct sc_line *line)
{
	static const char * const replies[] = {
		[SC_MOVE_OK] = OK,
		[SC_MOVE_BUSY] = "BUSY currently processing reassign request\r\n",
		[SC_MOVE_BAD_CLASS] = "BADCLASS invalid src or dst class id\r\n",
		[SC_MOVE_NO_SPARE] = "NOSPARE source class has no spare pages\r\n",
		[SC_MOVE_SAME] = "SAME src and dst class are identical\r\n",
		[SC_MOVE_DISABLED] = "CLIENT_ERROR slab reassignment disabled\r\n",
	};
	s64 from, to;

	if (!sc_token_s64(line->arg[1], &from) || !sc_token_s64(line->arg[2], &to) ||
	    from != (int)from || to != (int)to)
		return sc_answer(io, SC_BAD_FORMAT);
	/* A move waits for a grace period, so a pipeline of them gets one a turn. */
	io->requests_left = 1;
	return sc_answer(io, replies[sc_request_move(session->cache, from, to)]);
}

enum sc_session_need sc_admin_slabs(struct sc_session *session, struct sc_io *io,
				    const struct sc_line *line)
{
	if (is_form(line, "reassign", 2))
		return run_reassign(session, io, line);
	if (is_form(line, "automove", 1) && !sc_token_is(line->arg[1], "ratio"))
		return configure_unsigned(session, io, SC_SETTING_slab_automove, line->arg[1],
					  "ERROR");
	if (is_form(line, "automove", 2) && sc_token_is(line->arg[1], "ratio"))
		return configure_one(session, io, SC_SETTING_slab_automove_ratio, line->arg[2],
				     "ERROR");
	if (is_form(line, "automove", 2) && sc_token_is(line->arg[1], "window"))
		return configure_unsigned(session, io, SC_SETTING_slab_automove_window,
					  line->arg[2], "ERROR");
	return sc_answer(io, ERROR);
}

/* lru tune hot_pct warm_pct hot_factor warm_factor */
static enum sc_session_need run_tune(struct sc_session *session, struct sc_io *io,
				     const struct sc_line *line)
{
	struct sc_change changes[] = {
		change_to(SC_SETTING_hot_lru_pct, line->arg[1]),
		change_to(SC_SETTING_warm_lru_pct, line->arg[2]),
		change_to(SC_SETTING_hot_max_factor, line->arg[3]),
		change_to(SC_SETTING_warm_max_factor, line->arg[4]),
	};

	return configure(session, io, changes, ARRAY_SIZE(changes), "ERROR");
}

enum sc_session_need sc_admin_lru(struct sc_session *session, struct sc_io *io,
				  const struct sc_line *line)
{
	if (is_form(line, "tune", 4))
		return run_tune(session, io, line);
	if (is_form(line, "mode", 1))
		return configure_one(session, io, SC_SETTING_lru_mode, line->arg[1], "ERROR");
	if (is_form(line, "temp_ttl", 1))
		return configure_one(session, io, SC_SETTING_temp_ttl, line->arg[1], "ERROR");
	return sc_answer(io, ERROR);
}

/* "all", or class ids between commas, as a mask. 0 if it is neither. */
static u64 parse_classes(struct sc_token list)
{
	struct sc_token token;
	u64 classes = 0, id;

	if (sc_token_is(list, "all"))
		return SC_ALL_CLASSES;
	while (sc_token_split(&list, ',', &token)) {
		if (!sc_token_u64(token, &id) || !id || id >= SC_CLASS_IDS)
			return 0;
		classes |= BIT_ULL(id);
	}
	return classes;
}

/* lru_crawler crawl classes */
static enum sc_session_need run_crawl(struct sc_session *session, struct sc_io *io,
				      const struct sc_line *line)
{
	u64 classes = parse_classes(line->arg[1]);

	if (!classes)
		return sc_answer(io, BAD_CLASS);
	return sc_answer(io, sc_crawler_request(session->cache, classes) ? CRAWLER_OFF : OK);
}

/* lru_crawler metadump|mgdump classes|hash */
static enum sc_session_need run_dump(struct sc_session *session, struct sc_io *io,
				     const struct sc_line *line, enum sc_dump_format format)
{
	struct sc_token which = line->arg[1];
	u64 classes = sc_token_is(which, "hash") ? SC_ALL_CLASSES : parse_classes(which);

	/* A dump does not need the crawler. This refusal is for being like memcached. */
	if (!sc_setting(session->cache, lru_crawler))
		return sc_answer(io, CRAWLER_OFF);
	if (!sc_setting(session->cache, dump_enabled))
		return sc_answer(io, format == SC_METADUMP ? "ERROR metadump not allowed\r\n" :
				 "ERROR key dump not allowed\r\n");
	if (!classes)
		return sc_answer(io, BAD_CLASS);
	return answer_listing(io, sc_list_items(session, format, classes, U64_MAX));
}

enum sc_session_need sc_admin_crawler(struct sc_session *session, struct sc_io *io,
				      const struct sc_line *line)
{
	static const struct sc_token on = { "1", 1 }, off = { "0", 1 };

	if (is_form(line, "enable", 0))
		return configure_one(session, io, SC_SETTING_lru_crawler, on, "ERROR");
	if (is_form(line, "disable", 0))
		return configure_one(session, io, SC_SETTING_lru_crawler, off, "ERROR");
	if (is_form(line, "sleep", 1))
		return configure_unsigned(session, io, SC_SETTING_lru_crawler_sleep, line->arg[1],
					  "CLIENT_ERROR");
	if (is_form(line, "tocrawl", 1))
		return configure_unsigned(session, io, SC_SETTING_lru_crawler_tocrawl, line->arg[1],
					  "CLIENT_ERROR");
	if (is_form(line, "crawl", 1))
		return run_crawl(session, io, line);
	if (is_form(line, "metadump", 1))
		return run_dump(session, io, line, SC_METADUMP);
	if (is_form(line, "mgdump", 1))
		return run_dump(session, io, line, SC_MGDUMP);
	return sc_answer(io, ERROR);
}
