// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>

#include "base/number.h"
#include "import/binary_header.h"
#include "import/replies.h"

/* Bytes of a reply that a message quotes. */
#define QUOTE_MAX	80

/* Above any real time or TTL, and far enough from the end of 64 bits to add two. */
#define SECONDS_MAX	(1ULL << 40)

/* Part of a line. It may hold NUL bytes, and has no terminator. */
struct text {
	const char *at;
	size_t len;
};

static bool fail(struct link *link, const char *why)
{
	snprintf(link->fault, sizeof(link->fault), "%s", why);
	return false;
}

static bool unexpected(struct link *link, const char *request, struct text line)
{
	char *quoted = escape_text(line.at, MIN(line.len, QUOTE_MAX));

	snprintf(link->fault, sizeof(link->fault), "it answered %s with '%s'", request, quoted);
	free(quoted);
	return false;
}

static bool receive_more(struct link *link)
{
	ssize_t got;

	link->end -= link->start;
	memmove(link->data, link->data + link->start, link->end);
	link->start = 0;
	if (link->end == sizeof(link->data))
		return fail(link, "it sent a line that is too long");
	/* Continuing a stopped process interrupts a call on a socket that has a timeout. */
	do {
		size_t room = sizeof(link->data) - link->end;

		got = link->tls ? link->receive(link, link->data + link->end, room) :
				  read(link->fd, link->data + link->end, room);
	} while (got < 0 && errno == EINTR);
	if (got < 0)
		return fail(link, errno == EAGAIN ? "it has stopped answering" : strerror(errno));
	link->end += got;
	return got || fail(link, "it closed the connection");
}

/* The line is without its end, and lasts until the next read. */
static bool read_line(struct link *link, struct text *line)
{
	const char *end;

	while (!(end = memchr(link->data + link->start, '\n', link->end - link->start)))
		if (!receive_more(link))
			return false;
	link->has_spoken = true;
	line->at = link->data + link->start;
	line->len = end - line->at;
	link->start += line->len + 1;
	line->len -= line->len && end[-1] == '\r';
	return true;
}

/* With @to NULL the bytes are dropped. */
static bool read_bytes(struct link *link, void *to, uint64_t len)
{
	while (len) {
		size_t step;

		if (link->start == link->end && !receive_more(link))
			return false;
		step = MIN(len, link->end - link->start);
		if (to)
			to = mempcpy(to, link->data + link->start, step);
		link->start += step;
		len -= step;
	}
	return true;
}

static bool cut_prefix(struct text *text, const char *prefix)
{
	size_t len = strlen(prefix);

	if (text->len < len || memcmp(text->at, prefix, len))
		return false;
	text->at += len;
	text->len -= len;
	return true;
}

static bool is(struct text text, const char *word)
{
	return cut_prefix(&text, word) && !text.len;
}

static struct text cut_word(struct text *rest)
{
	const char *space = memchr(rest->at, ' ', rest->len);
	struct text word = { rest->at, space ? (size_t)(space - rest->at) : rest->len };

	rest->at += word.len + !!space;
	rest->len -= word.len + !!space;
	return word;
}

static bool to_number(struct text word, uint64_t max, uint64_t *number)
{
	u64 parsed;

	if (!sc_parse_u64(word.at, word.len, &parsed) || parsed > max)
		return false;
	*number = parsed;
	return true;
}

/* Seconds after @since, where -1 stands for never, as a Unix time or 0. */
static bool to_expiry(struct text word, int64_t since, int64_t *expires)
{
	uint64_t seconds;

	if (is(word, "-1"))
		*expires = 0;
	else if (to_number(word, SECONDS_MAX, &seconds))
		*expires = MAX(since + (int64_t)seconds, 1);
	else
		return false;
	return true;
}

/* @figure is a name and a number. */
static uint64_t writes_in(struct text figure)
{
	static const char *const names[] = {
		"cmd_set ", "cmd_flush ", "touch_hits ", "delete_hits ", "incr_hits ", "decr_hits ",
	};
	uint64_t count;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (cut_prefix(&figure, names[i]) && to_number(figure, UINT64_MAX, &count))
			return count;
	return 0;
}

bool read_server_stats(struct link *link, struct server_stats *stats)
{
	uint64_t time = 0;
	struct text line;

	*stats = (struct server_stats){};
	while (read_line(link, &line)) {
		struct text rest = line;

		if (is(line, "END")) {
			stats->time = time;
			return time || fail(link, "its stats do not have the time");
		}
		stats->wants_login = is(line, "CLIENT_ERROR unauthenticated");
		if (stats->wants_login)
			return fail(link, "it asks for a password; give --login FILE");
		if (!cut_prefix(&rest, "STAT ") ||
		    (cut_prefix(&rest, "time ") && !to_number(rest, SECONDS_MAX, &time)) ||
		    (cut_prefix(&rest, "curr_items ") &&
		     !to_number(rest, UINT64_MAX, &stats->items)))
			return unexpected(link, "stats", line);
		stats->writes += writes_in(rest);
	}
	return false;
}

bool read_stored(struct link *link)
{
	struct text line;

	return read_line(link, &line) && (is(line, "STORED") || unexpected(link, "the login", line));
}

bool read_meta_noop(struct link *link)
{
	struct text line;

	return read_line(link, &line) &&
	       (is(line, "MN") || fail(link, "it lacks the meta commands of memcached 1.6"));
}

static int hex_digit(unsigned char digit)
{
	return isdigit(digit) ? digit - '0' : isxdigit(digit) ? tolower(digit) - 'a' + 10 : -1;
}

static bool decode_key(struct text word, struct listed *listed)
{
	for (size_t i = 0; i < word.len; i++) {
		char byte = word.at[i];

		if (byte == '%') {
			if (word.len - i < 3 || hex_digit(word.at[i + 1]) < 0 ||
			    hex_digit(word.at[i + 2]) < 0)
				return false;
			byte = hex_digit(word.at[i + 1]) << 4 | hex_digit(word.at[i + 2]);
			i += 2;
		}
		if (listed->key_len == SEGCACHE_KEY_MAX)
			return false;
		listed->key[listed->key_len++] = byte;
	}
	return listed->key_len;
}

/* Fields that it does not know are passed over, as later versions add some. */
static bool parse_listed(struct text rest, struct listed *listed)
{
	bool has_expiry = false;

	listed->key_len = 0;
	listed->cas = 0;
	listed->fetched = false;
	if (!cut_prefix(&rest, "key=") || !decode_key(cut_word(&rest), listed))
		return false;
	while (rest.len) {
		struct text word = cut_word(&rest);

		if (cut_prefix(&word, "exp="))
			has_expiry = to_expiry(word, 0, &listed->expires);
		else if (cut_prefix(&word, "cas="))
			to_number(word, UINT64_MAX, &listed->cas);
		else if (is(word, "fetch=yes"))
			listed->fetched = true;
	}
	return has_expiry;
}

enum dump_step read_dump_line(struct link *link, struct listed *listed)
{
	struct text line, rest;

	/* From 1.6.43 on, a dump begins with OK. */
	do {
		if (!read_line(link, &line))
			return DUMP_FAULT;
	} while (is(line, "OK"));

	if (parse_listed(line, listed))
		return DUMP_KEY;
	if (is(line, "END"))
		return DUMP_END;
	rest = line;
	/* The second is while the hash table grows. */
	if (cut_prefix(&rest, "BUSY") || cut_prefix(&rest, "ERROR locked"))
		return DUMP_BUSY;
	if (cut_prefix(&rest, "BADCLASS"))
		return DUMP_NO_HASH;
	unexpected(link, "lru_crawler metadump", line);
	return DUMP_FAULT;
}

/* Read the value that @record tells of, and add the two to the block unless it is too long. */
static bool add_to_block(struct link *link, const struct listed *listed,
			 struct segcache_record record, struct item_block *block)
{
	uint64_t size = SEGCACHE_RECORD_SIZE(listed->key_len, record.value_len);
	char *start;

	if (record.value_len > block->value_max) {
		block->tally->skipped[SKIP_TOO_LARGE]++;
		return read_bytes(link, NULL, record.value_len);
	}
	if (block->size + size > block->room) {
		block->room = block->size + size + BLOCK_SIZE;
		block->records = must(realloc(block->records, block->room));
	}
	record.key_len = listed->key_len;
	record.flags |= listed->fetched ? SEGCACHE_RECORD_FETCHED : 0;

	start = block->records + block->size;
	memset(start + size - sizeof(uint64_t), 0, sizeof(uint64_t));
	start = mempcpy(start, &record, sizeof(record));
	if (!read_bytes(link, mempcpy(start, listed->key, listed->key_len), record.value_len))
		return false;
	block->size += size;
	return true;
}

/* W means that this very request won the item, so no client has. */
static bool parse_meta_value(struct text rest, int64_t now, struct segcache_record *record)
{
	bool has_flags = false, has_expiry = false;
	uint64_t len, flags = 0;
	int64_t expires = 0;

	if (!cut_prefix(&rest, "VA ") || !to_number(cut_word(&rest), UINT32_MAX, &len))
		return false;
	while (rest.len) {
		struct text word = cut_word(&rest);

		if (cut_prefix(&word, "f"))
			has_flags = to_number(word, UINT32_MAX, &flags);
		else if (cut_prefix(&word, "t"))
			has_expiry = to_expiry(word, now, &expires);
		else if (is(word, "X"))
			record->flags |= SEGCACHE_RECORD_STALE;
		else if (is(word, "Z"))
			record->flags |= SEGCACHE_RECORD_CLAIMED;
	}
	record->value_len = len;
	record->item_flags = flags;
	record->expires = expires;
	return has_flags && has_expiry;
}

bool read_meta_value(struct link *link, const struct listed *listed, int64_t now,
		     struct item_block *block)
{
	struct segcache_record record = {};
	size_t size_before = block->size;
	struct text line;
	char end[2];

	if (!read_line(link, &line))
		return false;
	if (is(line, "EN")) {
		block->tally->skipped[SKIP_EXPIRED]++;
		return true;
	}
	if (!parse_meta_value(line, now, &record))
		return unexpected(link, "mg", line);
	if (add_to_block(link, listed, record, block) && read_bytes(link, end, sizeof(end)) &&
	    (!memcmp(end, "\r\n", sizeof(end)) || fail(link, "it sent a value of the wrong length")))
		return true;
	block->size = size_before;
	return false;
}

bool read_binary_value(struct link *link, const struct listed *listed, int64_t expires,
		       struct item_block *block)
{
	struct segcache_record record = { .expires = expires };
	struct binary_header header;
	uint32_t body_len, flags;

	if (!read_bytes(link, &header, sizeof(header)))
		return false;
	body_len = be32toh(header.body_len);
	if (header.magic == BINARY_REPLY && be16toh(header.status) == BINARY_NOT_FOUND) {
		block->tally->skipped[SKIP_EXPIRED]++;
		return read_bytes(link, NULL, body_len);
	}
	if (header.magic != BINARY_REPLY || header.status || header.key_len ||
	    header.extras_len != sizeof(flags) || body_len < sizeof(flags))
		return unexpected(link, "a binary get",
				  (struct text){ (char *)&header, sizeof(header) });
	if (!read_bytes(link, &flags, sizeof(flags)))
		return false;
	record.item_flags = be32toh(flags);
	record.value_len = body_len - sizeof(flags);
	return add_to_block(link, listed, record, block);
}
