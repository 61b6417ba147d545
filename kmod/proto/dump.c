// SPDX-License-Identifier: GPL-2.0
/*
 * Lists of keys: metadump, mgdump and cachedump. A key may hold any byte, and
 * none may be able to end its line and pass for the next.
 */
#include <linux/base64.h>
#include <linux/errno.h>
#include <linux/kernel.h>

#include "cache/cache.h"
#include "compat.h"
#include "proto/listing.h"

/* Whether a key can stand as it is in a line of text. */
static bool is_plain(const struct sc_walk *item)
{
	unsigned int i;

	for (i = 0; i < item->key_len; i++)
		if ((u8)item->key[i] <= ' ')
			return false;
	return true;
}

/* RFC 3986's "unreserved". The kernel's isalnum() would let Latin-1 letters through. */
static bool is_unreserved(u8 c)
{
	return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
	       c == '-' || c == '.' || c == '_' || c == '~';
}

static void put_percent_encoded(struct sc_io *io, const struct sc_walk *item)
{
	static const char hex[] = "0123456789ABCDEF";
	struct sc_writer writer = sc_reply_begin(io);
	unsigned int i;

	for (i = 0; i < item->key_len; i++) {
		u8 c = item->key[i];

		if (is_unreserved(c)) {
			sc_put_char(&writer, c);
		} else {
			sc_put_char(&writer, '%');
			sc_put_char(&writer, hex[c >> 4]);
			sc_put_char(&writer, hex[c & 0xf]);
		}
	}
	sc_reply_end(io, &writer);
}

static s64 unix_expiry(const struct sc_clock *clock, const struct sc_walk *item, s64 never)
{
	if (item->info.expires == SC_NEVER)
		return never;
	return sc_expiry_to_unix(sc_clock_epoch(clock), item->info.expires);
}

static void put_metadump(struct sc_io *io, const struct sc_clock *clock, const struct sc_walk *item)
{
	const struct sc_item_info *info = &item->info;

	sc_reply(io, "key=");
	put_percent_encoded(io, item);
	sc_reply_format(io, " exp=%lld la=%lld cas=%llu fetch=%s cls=%u size=%u flags=%u\n",
			unix_expiry(clock, item, -1),
			sc_unix_time(sc_clock_epoch(clock), info->accessed),
			info->cas, info->fetched ? "yes" : "no", info->class_id, info->size,
			info->flags);
}

static void put_mgdump(struct sc_io *io, const struct sc_walk *item)
{
	char encoded[DIV_ROUND_UP(SC_KEY_MAX, 3) * 4];

	sc_reply(io, "mg ");
	if (is_plain(item)) {
		sc_reply_bytes(io, item->key, item->key_len);
	} else {
		sc_reply_bytes(io, encoded,
			       sc_base64_encode((const u8 *)item->key, item->key_len, encoded));
		sc_reply(io, " b");
	}
	sc_reply(io, "\r\n");
}

static void put_cachedump(struct sc_io *io, const struct sc_clock *clock,
			  const struct sc_walk *item)
{
	sc_reply(io, "ITEM ");
	sc_reply_bytes(io, item->key, item->key_len);
	sc_reply_format(io, " [%u b; %lld s]\r\n", item->info.value_len,
			unix_expiry(clock, item, 0));
}

static bool next_item(struct sc_session *session, struct sc_io *io)
{
	const struct sc_clock *clock = &session->cache->env->clock;
	struct sc_dump_position *dump = &session->listing->dump;
	enum sc_walk_step step;

	step = dump->left ? sc_walk_next(session->cache, &dump->walk) : SC_WALK_END;
	if (step == SC_WALK_END) {
		sc_answer(io, dump->format == SC_MGDUMP ? "EN\r\n" : "END\r\n");
		return false;
	}
	/* cachedump has no way to encode a key. */
	if (step == SC_WALK_AGAIN || (dump->format == SC_CACHEDUMP && !is_plain(&dump->walk)))
		return true;

	dump->left--;
	if (dump->format == SC_METADUMP)
		put_metadump(io, clock, &dump->walk);
	else if (dump->format == SC_MGDUMP)
		put_mgdump(io, &dump->walk);
	else
		put_cachedump(io, clock, &dump->walk);
	return true;
}

int sc_list_items(struct sc_session *session, enum sc_dump_format format, u64 classes, u64 limit)
{
	struct sc_listing *listing = sc_listing_start(session, next_item);

	if (!listing)
		return -ENOMEM;
	listing->dump.format = format;
	listing->dump.left = limit;
	sc_walk_init(&listing->dump.walk, classes);
	return 0;
}
