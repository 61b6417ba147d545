// SPDX-License-Identifier: GPL-2.0
/* The replies to "stats", in either protocol. */
#include <linux/errno.h>
#include <linux/kernel.h>

#include "cache/cache.h"
#include "proto/binary.h"
#include "proto/listing.h"

#define STAT_NAME_MAX	64

static __printf(4, 5) void put_stat(struct sc_session *session, struct sc_io *io,
				    const char *text, const char *name_format, ...)
{
	char name[STAT_NAME_MAX];
	va_list args;

	va_start(args, name_format);
	vscnprintf(name, sizeof(name), name_format, args);
	va_end(args);
	if (session->binary)
		sc_binary_put_stat(io, session->listing->stats.opaque, name, text);
	else
		sc_reply_format(io, "STAT %s %s\r\n", name, text);
}

static const char *as_text(char digits[SC_U64_DIGITS + 1], u64 number)
{
	digits[sc_format_u64(digits, number)] = '\0';
	return digits;
}

static bool put_end(struct sc_session *session, struct sc_io *io)
{
	if (session->binary)
		sc_binary_put_stat(io, session->listing->stats.opaque, "", "");
	else
		sc_reply(io, "END\r\n");
	return false;
}

static bool next_figure(struct sc_session *session, struct sc_io *io)
{
	struct sc_stats_position *at = &session->listing->stats;
	struct sc_stat stat;

	if (!sc_stat_read(session->cache, at->report, 0, at->index++, &stat))
		return put_end(session, io);
	put_stat(session, io, stat.text, "%s", stat.name);
	return true;
}

/* Move to the next class that has something to report, if there is one. */
static bool next_class(struct sc_cache *cache, struct sc_stats_position *at)
{
	at->index = 0;
	while (++at->class_id <= sc_class_count(cache))
		if (sc_class_is_reported(cache, at->report, at->class_id))
			return true;
	return false;
}

static bool next_class_figure(struct sc_session *session, struct sc_io *io)
{
	struct sc_stats_position *at = &session->listing->stats;
	struct sc_stat stat;

	if (at->class_id &&
	    sc_stat_read(session->cache, at->report, at->class_id, at->index++, &stat)) {
		put_stat(session, io, stat.text, "%s%u:%s",
			 at->report == SC_REPORT_ITEMS ? "items:" : "", at->class_id, stat.name);
		return true;
	}
	if (next_class(session->cache, at))
		return true;
	if (at->report == SC_REPORT_ITEMS)
		return put_end(session, io);
	at->report = SC_REPORT_SLAB_TOTALS;
	session->listing->next = next_figure;
	return true;
}

static bool next_size(struct sc_session *session, struct sc_io *io)
{
	u32 *size = &session->listing->stats.last;
	char digits[SC_U64_DIGITS + 1];
	u64 items;

	if (!sc_setting(session->cache, track_sizes)) {
		put_stat(session, io, "disabled", "sizes_status");
		return put_end(session, io);
	}
	items = sc_stat_next_size(session->cache, size);
	if (!items)
		return put_end(session, io);
	put_stat(session, io, as_text(digits, items), "%u", *size);
	return true;
}

static bool next_conn(struct sc_session *session, struct sc_io *io)
{
	u32 *last = &session->listing->stats.last;
	char digits[SC_U64_DIGITS + 1];
	struct sc_conn_info conn;

	if (!session->ops->next_conn(session, *last, &conn))
		return put_end(session, io);
	*last = conn.id;
	put_stat(session, io, conn.address, "%u:addr", conn.id);
	if (conn.listen_address[0])
		put_stat(session, io, conn.listen_address, "%u:listen_addr", conn.id);
	put_stat(session, io, conn.state, "%u:state", conn.id);
	put_stat(session, io, as_text(digits, conn.idle), "%u:secs_since_last_cmd", conn.id);
	return true;
}

static const struct {
	const char *name;
	sc_listing_fn *next;
	enum sc_report report;
} reports[] = {
	{ "", next_figure, SC_REPORT_STATS },
	{ "settings", next_figure, SC_REPORT_SETTINGS },
	{ "items", next_class_figure, SC_REPORT_ITEMS },
	{ "slabs", next_class_figure, SC_REPORT_SLABS },
	{ "sizes", next_size },
	{ "conns", next_conn },
};

int sc_list_stats(struct sc_session *session, struct sc_token name, u32 opaque)
{
	struct sc_listing *listing;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(reports); i++) {
		if (!sc_token_is(name, reports[i].name))
			continue;
		listing = sc_listing_start(session, reports[i].next);
		if (!listing)
			return -ENOMEM;
		listing->stats.report = reports[i].report;
		listing->stats.opaque = opaque;
		return 0;
	}
	return -ENOENT;
}
