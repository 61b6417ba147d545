// SPDX-License-Identifier: GPL-2.0
/* Every meta command accepts every flag, and ignores those that mean nothing to it. */
#include <linux/base64.h>

#include "cache/cache.h"
#include "compat.h"
#include "proto/meta_flags.h"

/* With its letter. */
#define OPAQUE_MAX	32

#define BAD_TOKEN	"CLIENT_ERROR bad token in command line format\r\n"

#define ECHOED		(SC_FLAG('k') | SC_FLAG('O'))

/* Flags that take no argument. P and L are hints for a proxy. */
#define PLAIN		(SC_FLAG('b') | SC_FLAG('c') | SC_FLAG('f') | SC_FLAG('h') |	\
			 SC_FLAG('k') | SC_FLAG('l') | SC_FLAG('q') | SC_FLAG('s') |	\
			 SC_FLAG('t') | SC_FLAG('u') | SC_FLAG('v') | SC_FLAG('x') |	\
			 SC_FLAG('I') | SC_FLAG('L') | SC_FLAG('P'))

#define INVALID_FLAG	"CLIENT_ERROR invalid flag\r\n"

/* The two errors that sc_meta_delta_error() knows by their address. */
static const char bad_letter[] = SC_BAD_FORMAT;
static const char long_opaque[] = "CLIENT_ERROR opaque token too long\r\n";

static const char *parse_argument(struct sc_meta *meta, struct sc_token flag)
{
	struct sc_token arg = { flag.text + 1, flag.len - 1 };

	switch (flag.text[0]) {
	case 'T':
		return sc_token_exptime(arg, &meta->exptime) ? NULL : BAD_TOKEN;
	case 'N':
		return sc_token_exptime(arg, &meta->vivify_exptime) ? NULL : BAD_TOKEN;
	case 'R':
		return sc_token_exptime(arg, &meta->recache_exptime) ? NULL : BAD_TOKEN;
	case 'C':
		return sc_token_u64(arg, &meta->cas) ? NULL : BAD_TOKEN;
	case 'E':
		return sc_token_u64(arg, &meta->new_cas) ? NULL : BAD_TOKEN;
	case 'F':
		return sc_token_u64(arg, &meta->client_flags) && meta->client_flags <= U32_MAX ?
		       NULL : SC_BAD_FORMAT;
	case 'D':
		return sc_token_u64(arg, &meta->delta) ? NULL :
		       "CLIENT_ERROR invalid numeric delta value\r\n";
	case 'J':
		return sc_token_u64(arg, &meta->initial) ? NULL :
		       "CLIENT_ERROR invalid numeric initial value\r\n";
	case 'M':
		meta->mode = arg.len ? arg.text[0] : '\0';
		return NULL;
	case 'O':
		meta->opaque = flag;
		return flag.len <= OPAQUE_MAX ? NULL : long_opaque;
	default:
		return INVALID_FLAG;
	}
}

static const char *decode_key(struct sc_meta *meta)
{
	struct sc_token sent = meta->key_as_sent;
	int len = sent.len % 4 ? -1 : sc_base64_decode(sent.text, sent.len, meta->decoded);

	if (len <= 0)
		return "CLIENT_ERROR error decoding key\r\n";
	meta->key = (struct sc_token){ (const char *)meta->decoded, len };
	return NULL;
}

const char *sc_meta_parse(struct sc_meta *meta, struct sc_token key, struct sc_token flags)
{
	unsigned int count = 0;
	struct sc_token flag;
	u64 given = 0;

	if (unlikely(key.len > SC_KEY_MAX))
		return SC_BAD_FORMAT;
	memset(meta, 0, offsetof(struct sc_meta, key_as_sent));
	meta->key_as_sent = key;
	meta->key = key;

	while (sc_token_next(&flags, &flag)) {
		u8 letter = flag.text[0];

		if (unlikely(count == SC_META_FLAGS_MAX))
			return "CLIENT_ERROR options flags are too long\r\n";
		if (unlikely(letter < 'A' || letter > 'z'))
			return letter >= '0' && letter <= '9' ? INVALID_FLAG : bad_letter;
		if (unlikely(given & SC_FLAG(letter)))
			return "CLIENT_ERROR duplicate flag\r\n";
		if (!(PLAIN & SC_FLAG(letter))) {
			const char *error = parse_argument(meta, flag);

			if (unlikely(error))
				return error;
		}
		given |= SC_FLAG(letter);
		meta->order[count++] = letter;
	}
	meta->given = given;
	meta->count = count;
	return given & SC_FLAG('b') ? decode_key(meta) : NULL;
}

const char *sc_meta_delta_error(const char *error)
{
	if (error == bad_letter || error == long_opaque)
		return error;
	return "CLIENT_ERROR invalid or duplicate flag\r\n";
}

static __always_inline void put_echo(struct sc_writer *writer, const struct sc_meta *meta,
				     char letter)
{
	if (letter == 'O') {
		sc_put(writer, meta->opaque.text, meta->opaque.len);
		return;
	}
	sc_put_char(writer, 'k');
	sc_put(writer, meta->key_as_sent.text, meta->key_as_sent.len);
	if (sc_meta_has(meta, 'b'))
		sc_put_text(writer, " b");
}

static __always_inline void put_figure(struct sc_writer *writer,
				       const struct sc_meta_result *result, char letter,
				       u32 expires)
{
	const struct sc_item_info *info = result->info;
	u64 figure;

	sc_put_char(writer, letter);
	if (letter == 'f') {
		figure = info->flags;
	} else if (letter == 'c') {
		figure = info->cas;
	} else if (letter == 's') {
		figure = info->value_len;
	} else if (letter == 'h') {
		figure = info->fetched;
	} else if (letter == 'l') {
		figure = sc_clock_age(&result->cache->env->clock, info->accessed);
	} else if (expires != SC_NEVER) {
		figure = sc_clock_ttl(&result->cache->env->clock, expires);
	} else {
		sc_put_text(writer, "-1");
		return;
	}
	sc_put_u64(writer, figure);
}

void sc_meta_put_flags(struct sc_writer *writer, const struct sc_meta *meta,
		       const struct sc_meta_result *result)
{
	u32 expires = result ? result->old_expires : SC_NEVER;
	struct sc_writer out = *writer;
	unsigned int i;

	for (i = 0; i < meta->count; i++) {
		char letter = meta->order[i];

		if (ECHOED & SC_FLAG(letter)) {
			sc_put_char(&out, ' ');
			put_echo(&out, meta, letter);
		} else if (!result) {
			continue;
		} else if (result->shown & SC_FLAG(letter)) {
			sc_put_char(&out, ' ');
			put_figure(&out, result, letter, expires);
		} else if (letter == 'T') {
			expires = result->info->expires;
		} else if (letter == 'N' && result->created) {
			expires = sc_clock_expires(&result->cache->env->clock,
						   meta->vivify_exptime);
		}
	}
	*writer = out;
}
