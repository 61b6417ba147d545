/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Replies of many lines: statistics and dumps. They are made as the client
 * reads, from a position that holds nothing in the cache.
 */
#ifndef SC_PROTO_LISTING_H
#define SC_PROTO_LISTING_H

#include "base/settings.h"
#include "cache/ops/walk.h"
#include "proto/step.h"
#include "proto/token.h"
#include "stats/stats.h"

/* The longest line is that of a setting. */
#define SC_LISTING_ROOM	(SC_STEP_ROOM + SC_LIST_MAX)

/**
 * struct sc_stats_position - how far a stats reply has come
 * @report: the list being read
 * @class_id: the class being read, in a report by class
 * @index: the next figure
 * @last: the last size or connection id listed
 * @opaque: to echo to a binary client
 */
struct sc_stats_position {
	enum sc_report report;
	unsigned int class_id;
	unsigned int index;
	u32 last;
	u32 opaque;
};

enum sc_dump_format {
	SC_METADUMP,
	SC_MGDUMP,
	SC_CACHEDUMP,
};

/**
 * struct sc_dump_position - how far a dump has come
 * @format: how items are shown
 * @left: items that may still be shown
 * @walk: the place among the items
 */
struct sc_dump_position {
	enum sc_dump_format format;
	u64 left;
	struct sc_walk walk;
};

/*
 * Writes a little more, within SC_LISTING_ROOM, and may sleep. Returns false once
 * it has written the end.
 */
typedef bool sc_listing_fn(struct sc_session *session, struct sc_io *io);

struct sc_listing {
	sc_listing_fn *next;
	union {
		struct sc_stats_position stats;
		struct sc_dump_position dump;
	};
};

/* Enter SC_STATE_LISTING with a zeroed position, or return NULL for want of memory. */
struct sc_listing *sc_listing_start(struct sc_session *session, sc_listing_fn *next);

/* The step for SC_STATE_LISTING. */
enum sc_session_need sc_listing_step(struct sc_session *session, struct sc_io *io);

/* Start the reply to "stats @name". Returns 0, -ENOENT or -ENOMEM. */
int sc_list_stats(struct sc_session *session, struct sc_token name, u32 opaque);

/* Start a dump of up to @limit items of @classes. Returns 0 or -ENOMEM. */
int sc_list_items(struct sc_session *session, enum sc_dump_format format, u64 classes, u64 limit);

#endif
