/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a memcached's replies, which may be any bytes at all. Nothing here dies over them. */
#ifndef SEGCACHECTL_REPLIES_H
#define SEGCACHECTL_REPLIES_H

#include "bulk/layout.h"
#include "bulk/tally.h"

/**
 * struct link - a connection; all but @fd starts as zeroes
 * @fd: the socket
 * @tls: its session, or NULL
 * @receive: with @tls, what takes the place of read()
 * @has_spoken: a whole line has come
 * @start: of the bytes in @data that are not yet parsed
 * @end: of those
 * @fault: what went wrong; empty as long as nothing has
 * @data: holds any line
 */
struct link {
	int fd;
	void *tls;
	ssize_t (*receive)(struct link *link, void *to, size_t len);
	bool has_spoken;
	size_t start;
	size_t end;
	char fault[400];
	char data[64 << 10];
};

/* What "stats" tells of a server: its Unix time, its items, and the writes that it has counted. */
struct server_stats {
	int64_t time;
	uint64_t items;
	uint64_t writes;
	bool wants_login;
};

/**
 * struct listed - a line of a metadump
 * @cas: its CAS, or 0
 * @expires: a Unix time by the server's clock, or 0 for never
 * @fetched: the item has been read
 * @key_len: from 1 to SEGCACHE_KEY_MAX
 * @key: any bytes
 */
struct listed {
	uint64_t cas;
	int64_t expires;
	bool fetched;
	uint8_t key_len;
	char key[SEGCACHE_KEY_MAX];
};

enum dump_step {
	DUMP_KEY,
	DUMP_END,
	DUMP_BUSY,	/* the dump has not begun, and may later */
	DUMP_NO_HASH,	/* the dump has not begun, as the server can only walk its LRU lists */
	DUMP_FAULT,
};

/**
 * struct item_block - the items that replies have brought
 * @records: their records
 * @size: the size of those
 * @room: the size of the allocation
 * @value_max: a longer value is skipped
 * @tally: counts the keys that brought no record
 */
struct item_block {
	char *records;
	size_t size;
	size_t room;
	uint32_t value_max;
	struct tally *tally;
};

/* Each of these reads one reply, and all but the last return false on a fault. */

/* To "stats". */
bool read_server_stats(struct link *link, struct server_stats *stats);

/* To a login. */
bool read_stored(struct link *link);

/* To "mn". */
bool read_meta_noop(struct link *link);

/* To "mg KEY v f t", which was sent at the Unix time @now. */
bool read_meta_value(struct link *link, const struct listed *listed, int64_t now,
		     struct item_block *block);

/* To a binary get, which does not tell when the item @expires. */
bool read_binary_value(struct link *link, const struct listed *listed, int64_t expires,
		       struct item_block *block);

/* The next line of the reply to "lru_crawler metadump". */
enum dump_step read_dump_line(struct link *link, struct listed *listed);

#endif
