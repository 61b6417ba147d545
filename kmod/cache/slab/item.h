/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The layout of a chunk: a 32-byte header, the key, the fields that only some
 * items have, and the value. A value too long for one chunk goes on in pieces,
 * which are further chunks of the same class.
 */
#ifndef SC_SLAB_ITEM_H
#define SC_SLAB_ITEM_H

#include <linux/atomic.h>
#include <linux/build_bug.h>
#include <linux/cache.h>
#include <linux/compiler.h>
#include <linux/minmax.h>
#include <linux/prefetch.h>
#include <linux/string.h>
#include <linux/types.h>

#include "base/clock.h"
#include "base/limits.h"

/**
 * struct sc_item - the header of every chunk
 * @serial: the order of its store. It is the CAS, unless the item has its own,
 *	and what a flush is compared with.
 * @newer: its neighbour towards the head of its LRU list
 * @older: its neighbour towards the tail; the tail's own is stale
 * @hash_next: the next item in its bucket
 * @expires: its expiry (base/clock.h), or SC_NEVER
 * @prev_piece: of a piece: the piece before it, or 0
 * @next_piece: of a piece: the piece after it, or 0
 * @owner: of a piece: its item's first chunk
 * @owner_hash: of a piece: the hash of that item's key
 * @next_free: of a free chunk: the next in its page
 * @accessed: when it was stored or last counted as used
 * @shape: the length of the value, and which optional fields follow the key
 * @key_len: the length of the key
 * @state: the kind of chunk, the LRU segment and the flags
 * @data: the key, and all that follows
 *
 * Links are chunk references. The LRU's lock guards @newer, @older and the
 * segment; the key's stripe lock guards the rest. Both may clear ACTIVE. The key
 * and @shape do not change while the item is in a list.
 */
struct sc_item {
	u64 serial;
	union {
		struct {
			u32 newer;
			u32 older;
			u32 hash_next;
			u32 expires;
		};
		struct {
			u32 prev_piece;
			u32 next_piece;
			u32 owner;
			u32 owner_hash;
		};
		u32 next_free;
	};
	u32 accessed;
	u16 shape;
	u8 key_len;
	u8 state;
	char data[];
};

static_assert(sizeof(struct sc_item) == 32);

/**
 * struct sc_chunked - the optional field of an item whose value is in pieces
 * @value_len: the length of the whole value
 * @first_piece: where it goes on after the item's own chunk
 * @pins: readers that are copying it; it is not moved or freed under them
 * @booked: a client is or was among them, so it counts as in transit
 */
struct sc_chunked {
	u32 value_len;
	u32 first_piece;
	u32 pins : 31;
	u32 booked : 1;
} __packed;

#define SC_SHAPE_LENGTH		0x3fff
#define SC_SHAPE_CHUNKED	SC_SHAPE_LENGTH
#define SC_SHAPE_FLAGS		0x4000
#define SC_SHAPE_CAS		0x8000

static_assert(SC_SHAPE_CAS / SC_SHAPE_FLAGS == sizeof(u64) / sizeof(u32));
static_assert(SC_CHUNK_MAX - sizeof(struct sc_item) < SC_SHAPE_CHUNKED);

#define SC_ITEM_SEGMENT		0x03
#define SC_ITEM_FETCHED		0x04
#define SC_ITEM_ACTIVE		0x08
#define SC_ITEM_STALE		0x10
#define SC_ITEM_CLAIMED		0x20
#define SC_ITEM_KIND		0xc0

/* An item has been fetched if it has either. Adaptive mode keeps a count in the two. */
#define SC_ITEM_HITS		(SC_ITEM_FETCHED | SC_ITEM_ACTIVE)

/**
 * enum sc_chunk_kind - what a chunk is used for
 * @SC_CHUNK_FREE: nothing
 * @SC_CHUNK_HELD: it belongs to whoever is filling, reading or freeing it
 * @SC_CHUNK_LINKED: an item, in the index and in a list
 * @SC_CHUNK_PIECE: part of a long value
 */
enum sc_chunk_kind {
	SC_CHUNK_FREE	= 0x00,
	SC_CHUNK_HELD	= 0x40,
	SC_CHUNK_LINKED	= 0x80,
	SC_CHUNK_PIECE	= 0xc0,
};

static inline enum sc_chunk_kind sc_chunk_kind(const struct sc_item *item)
{
	return READ_ONCE(item->state) & SC_ITEM_KIND;
}

static inline enum sc_segment sc_item_segment(const struct sc_item *item)
{
	return READ_ONCE(item->state) & SC_ITEM_SEGMENT;
}

/* As the crawler plans by it. SC_NEVER stays what it is. */
static inline u32 sc_item_last_second(const struct sc_item *item)
{
	return sc_expiry_second(READ_ONCE(item->expires));
}

static inline bool sc_item_is(const struct sc_item *item, u8 flags)
{
	return READ_ONCE(item->state) & flags;
}

/* Start fetching a header, its key and the start of its value. Any address will do. */
static inline void sc_item_prefetch(const struct sc_item *item)
{
	prefetch(item);
	prefetch((const char *)item + SMP_CACHE_BYTES);
	prefetch((const char *)item + 2 * SMP_CACHE_BYTES);
}

/* Two locks share the byte, so this is atomic, and a full barrier. Returns the old state. */
static inline u8 sc_item_change(struct sc_item *item, u8 clear, u8 set)
{
	u8 state = READ_ONCE(item->state);

	while (!try_cmpxchg(&item->state, &state, (u8)((state & ~clear) | set)))
		continue;
	return state;
}

static inline bool sc_shape_is_chunked(u16 shape)
{
	return (shape & SC_SHAPE_LENGTH) == SC_SHAPE_CHUNKED;
}

/* These offsets count from the start of the chunk. */
static inline u32 sc_flags_offset(u32 key_len)
{
	return sizeof(struct sc_item) + key_len;
}

static inline u32 sc_cas_offset(u32 key_len, u16 shape)
{
	return sc_flags_offset(key_len) + (shape & SC_SHAPE_FLAGS ? sizeof(u32) : 0);
}

static inline u32 sc_chunked_offset(u32 key_len, u16 shape)
{
	/* The two bits, read as a number, count the 4-byte words of their fields. */
	return sc_flags_offset(key_len) + shape / SC_SHAPE_FLAGS * sizeof(u32);
}

static inline u32 sc_value_offset(u32 key_len, u16 shape)
{
	return sc_chunked_offset(key_len, shape) +
	       (sc_shape_is_chunked(shape) ? sizeof(struct sc_chunked) : 0);
}

/*
 * The shape of a new item. A client may give any item a CAS of its own later,
 * and that must not make it chunked or copy pieces: so a plain item leaves
 * room for the field in the largest chunk, and a chunked one always has it.
 */
static inline u16 sc_shape(u32 key_len, size_t value_len, u32 flags, bool own_cas)
{
	u16 shape = flags ? SC_SHAPE_FLAGS : 0;

	if (sc_value_offset(key_len, shape | SC_SHAPE_CAS) + value_len > SC_CHUNK_MAX)
		return shape | SC_SHAPE_CAS | SC_SHAPE_CHUNKED;
	return shape | (own_cas ? SC_SHAPE_CAS : 0) | value_len;
}

static inline bool sc_item_is_chunked(const struct sc_item *item)
{
	return sc_shape_is_chunked(item->shape);
}

static inline struct sc_chunked *sc_item_chunked(const struct sc_item *item)
{
	return (void *)item + sc_chunked_offset(item->key_len, item->shape);
}

static inline bool sc_item_is_pinned(const struct sc_item *item)
{
	return sc_item_is_chunked(item) && sc_item_chunked(item)->pins;
}

/* The value, or the part of it that is in the item's own chunk. */
static inline char *sc_item_value(const struct sc_item *item)
{
	return (char *)item + sc_value_offset(item->key_len, item->shape);
}

static inline u32 sc_item_value_len(const struct sc_item *item)
{
	if (sc_item_is_chunked(item))
		return sc_item_chunked(item)->value_len;
	return item->shape & SC_SHAPE_LENGTH;
}

static inline u32 sc_item_size(const struct sc_item *item)
{
	return sc_value_offset(item->key_len, item->shape) + sc_item_value_len(item);
}

/* A reader without the lock passes the key length and shape that it has validated. */
static inline u32 sc_read_flags(const struct sc_item *item, u32 key_len, u16 shape)
{
	u32 flags = 0;

	if (shape & SC_SHAPE_FLAGS)
		memcpy(&flags, (const char *)item + sc_flags_offset(key_len), sizeof(flags));
	return flags;
}

static inline u64 sc_read_cas(const struct sc_item *item, u32 key_len, u16 shape)
{
	u64 cas = item->serial;

	if (shape & SC_SHAPE_CAS)
		memcpy(&cas, (const char *)item + sc_cas_offset(key_len, shape), sizeof(cas));
	return cas;
}

static inline u32 sc_item_flags(const struct sc_item *item)
{
	return sc_read_flags(item, item->key_len, item->shape);
}

static inline u64 sc_item_cas(const struct sc_item *item)
{
	return sc_read_cas(item, item->key_len, item->shape);
}

/* The key length of a chunk that is read without its lock, cut so that it stays inside. */
static inline u32 sc_item_key_len_within(const struct sc_item *item, u32 chunk_size)
{
	u32 most = min_t(u32, chunk_size - sizeof(*item), SC_KEY_MAX);

	return min_t(u32, READ_ONCE(item->key_len), most);
}

static inline u64 sc_word_at(const char *bytes, size_t at)
{
	u64 word;

	memcpy(&word, bytes + at, sizeof(word));
	return word;
}

/* Inline and in whole words, where the kernel's memcmp() is a call that ends bytewise. */
static inline bool sc_keys_equal(const char *a, const char *b, size_t len)
{
	if (len < sizeof(u64))
		return !memcmp(a, b, len);
	for (; len > sizeof(u64); len -= sizeof(u64))
		if (sc_word_at(a, len - sizeof(u64)) != sc_word_at(b, len - sizeof(u64)))
			return false;
	return sc_word_at(a, 0) == sc_word_at(b, 0);
}

static inline void sc_item_set_flags(struct sc_item *item, u32 flags)
{
	if (item->shape & SC_SHAPE_FLAGS)
		memcpy((char *)item + sc_flags_offset(item->key_len), &flags, sizeof(flags));
}

static inline void sc_item_set_cas(struct sc_item *item, u64 cas)
{
	if (item->shape & SC_SHAPE_CAS)
		memcpy((char *)item + sc_cas_offset(item->key_len, item->shape), &cas, sizeof(cas));
}

/* Write all of an item that its shape decides: not its value, CAS, times or links. */
static inline void sc_item_format(struct sc_item *item, const char *key, u32 key_len, u16 shape,
				  u32 flags)
{
	item->shape = shape;
	item->key_len = key_len;
	memcpy(item->data, key, key_len);
	sc_item_set_flags(item, flags);
}

#endif
