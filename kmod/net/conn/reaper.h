/* SPDX-License-Identifier: GPL-2.0 */
/* Closes clients that are idle, or that have stalled and hold what others need. */
#ifndef SC_NET_CONN_REAPER_H
#define SC_NET_CONN_REAPER_H

#include "net/conn/state.h"

/**
 * enum sc_shortage - what a client waits for
 * @SC_SHORT_OF_BUFFERS: a buffer that it cannot do without; a worker waits with it
 * @SC_SHORT_OF_LINES: room for a very long get line
 * @SC_SHORT_OF_UPLOADS: room in the cache's share for uploads
 * @SC_SHORT_OF_READS: room in its share for reads
 * @SC_SHORT_OF_PINS: a page, of which uploads or reads hold chunks
 * @SC_SHORT_OF_CREDIT: a deeper send queue, without which it can neither write nor be answered
 * @SC_SHORT_OF_ROOM: nothing in particular, but max_conns or the host's memory has run out
 * @SC_SHORTAGES: their number
 */
enum sc_shortage {
	SC_SHORT_OF_BUFFERS,
	SC_SHORT_OF_LINES,
	SC_SHORT_OF_UPLOADS,
	SC_SHORT_OF_READS,
	SC_SHORT_OF_PINS,
	SC_SHORT_OF_CREDIT,
	SC_SHORT_OF_ROOM,
	SC_SHORTAGES
};

void sc_reaper_init(struct sc_server *server);

/* There is a new connection to watch. */
void sc_reaper_arm(struct sc_server *server);

/* Have the longest-stalled holders of something closed. Never sleeps. */
void sc_reaper_relieve(struct sc_server *server, enum sc_shortage shortage);

/* Close every connection, wait until all have left the table, and stop. */
void sc_reaper_finish(struct sc_server *server);

#endif
