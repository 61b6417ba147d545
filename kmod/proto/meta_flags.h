/* SPDX-License-Identifier: GPL-2.0 */
/* The flags of the meta commands: reading them, and writing those that return something. */
#ifndef SC_PROTO_META_FLAGS_H
#define SC_PROTO_META_FLAGS_H

#include <linux/bits.h>

#include "proto/step.h"
#include "proto/token.h"

/* A line has at most 20 tokens, of which the command and the key are two. */
#define SC_META_FLAGS_MAX	18

/* A flag's bit in struct sc_meta's @given. */
#define SC_FLAG(letter)		BIT_ULL((letter) - 'A')

/**
 * struct sc_meta - the key and flags of a meta command
 * @given: the flags that are present; a number whose flag is not is 0
 * @cas: C
 * @new_cas: E
 * @delta: D
 * @initial: J
 * @client_flags: F
 * @exptime: T
 * @vivify_exptime: N
 * @recache_exptime: R
 * @key_as_sent: to echo
 * @key: the item's key
 * @opaque: O, with its letter
 * @mode: the first letter of M
 * @count: flags in @order
 * @order: the flags as they were written
 * @decoded: room for a key that came in base64
 */
struct sc_meta {
	u64 given;
	u64 cas;
	u64 new_cas;
	u64 delta;
	u64 initial;
	u64 client_flags;
	s64 exptime;
	s64 vivify_exptime;
	s64 recache_exptime;
	struct sc_token key_as_sent;
	struct sc_token key;
	struct sc_token opaque;
	char mode;
	u8 count;
	char order[SC_META_FLAGS_MAX];
	u8 decoded[SC_KEY_MAX / 4 * 3];
};

static inline bool sc_meta_has(const struct sc_meta *meta, char letter)
{
	return meta->given & SC_FLAG(letter);
}

/**
 * sc_meta_parse() - read a meta command's key and flags
 * @meta: the result, which points into the line; need not be initialised
 * @key: the key as sent
 * @flags: the rest of the line
 *
 * Return: NULL, or the error line to answer with.
 */
const char *sc_meta_parse(struct sc_meta *meta, struct sc_token key, struct sc_token flags);

/* What ma answers for an @error of sc_meta_parse(): memcached has one line for nearly all. */
const char *sc_meta_delta_error(const char *error);

/**
 * struct sc_meta_result - what return flags can show of an item
 * @shown: which of c, f, h, l, s and t this reply has
 * @info: the item
 * @old_expires: its expiry before the request; t shows this if it precedes T and N
 * @created: N made the item
 * @cache: for its clock; needed if l or t is shown, or with @created
 */
struct sc_meta_result {
	u64 shown;
	const struct sc_item_info *info;
	u32 old_expires;
	bool created;
	const struct sc_cache *cache;
};

/* Write the return flags in the order of the request. With no @result, only k and O. */
void sc_meta_put_flags(struct sc_writer *writer, const struct sc_meta *meta,
		       const struct sc_meta_result *result);

#endif
