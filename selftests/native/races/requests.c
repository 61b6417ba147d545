// SPDX-License-Identifier: GPL-2.0
/* Keys, values and ways of asking that all scenarios share. */
#include "cache/ops/stream.h"
#include "races.h"

#define BUSY_RETRY_US	100

static size_t name_format(char *text, char letter, u32 number)
{
	size_t len = 1 + sizeof(number) + (number % 16 ? number % 23 : number % (SC_KEY_MAX - 4));

	memset(text, letter, len);
	memcpy(text + 1, &number, sizeof(number));
	return len;
}

const struct sc_key *name_key(struct name *name, char letter, u32 number)
{
	sc_key_init(cache, &name->key, name->text, name_format(name->text, letter, number));
	return &name->key;
}

char name_parse(const char *text, size_t len, u32 *number)
{
	char expected[SC_KEY_MAX];

	require(len > sizeof(*number), "a key that nobody stored");
	memcpy(number, text + 1, sizeof(*number));
	require(len == name_format(expected, *text, *number) && !memcmp(text, expected, len),
		"a key that nobody stored");
	return *text;
}

/* Eight bytes at a time, and unwatched, or the test would spend its time here. */
#define UNWATCHED	__attribute__((no_sanitize("address", "thread", "undefined")))

static UNWATCHED u64 pattern_word(u64 seed, size_t at)
{
	u64 word = (seed + 1) * 0x9e3779b97f4a7c15 + at * 0xbf58476d1ce4e5b9;

	return word ^ word >> 32;
}

UNWATCHED void pattern_fill(char *bytes, size_t len, u64 seed)
{
	size_t at;

	for (at = 0; at + sizeof(u64) <= len; at += sizeof(u64))
		*(u64 *)(bytes + at) = pattern_word(seed, at);
	for (; at < len; at++)
		bytes[at] = pattern_word(seed, at);
}

UNWATCHED bool pattern_matches(const char *bytes, size_t len, u64 seed)
{
	size_t at;

	for (at = 0; at + sizeof(u64) <= len; at += sizeof(u64))
		if (*(const u64 *)(bytes + at) != pattern_word(seed, at))
			return false;
	for (; at < len; at++)
		if (bytes[at] != (char)pattern_word(seed, at))
			return false;
	return true;
}

#define softirq_first(operation, key, request) ({			\
	enum sc_status __status = SC_WOULD_SLEEP;			\
									\
	(request)->nowait = shim_one_in(2);				\
	if ((request)->nowait) {					\
		local_bh_disable();					\
		__status = operation(cache, key, request);		\
		local_bh_enable();					\
		(request)->nowait = false;				\
	}								\
	__status == SC_WOULD_SLEEP ? operation(cache, key, request) : __status; \
})

static size_t next_part(const struct sc_stream *stream)
{
	shim_maybe_stall();
	return min(stream->remaining, 1 + shim_below(SZ_32K));
}

static enum sc_status either_get(struct sc_cache *from, const struct sc_key *key,
				 struct sc_get *get)
{
	struct sc_key batched = { key->data, key->len };

	get->now = 0;
	if (get->touch || get->no_bump || get->uncounted || get->may_win || get->vivify ||
	    shim_one_in(2))
		return sc_get(from, key, get);
	get->now = sc_keys_init(from, &batched, 1);
	return sc_get_value(from, &batched, get);
}

enum sc_status any_get(const struct sc_key *key, struct sc_get *get, char *value)
{
	struct sc_stream pin = {};
	enum sc_status status;

	get->loan = shim_one_in(2) ? &pin : NULL;
	get->buf = value;
	get->room = shim_one_in(2) ? VALUE_MAX : SC_CHUNK_MAX;
	get->pin = &pin;
	while ((status = softirq_first(either_get, key, get)) == SC_BUSY)
		usleep_range(BUSY_RETRY_US, BUSY_RETRY_US);
	get->pin = NULL;
	get->loan = NULL;
	require(status == SC_OK || status == SC_MISS, "a get ended with status %d", status);
	require(status == SC_MISS || get->info.value_len <= VALUE_MAX, "a wrong value: too long");

	if (pin.remaining && shim_one_in(16))
		shim_stall();
	while (pin.remaining)
		sc_stream_read(&pin, value + get->info.value_len - pin.remaining, next_part(&pin));
	sc_stream_close(&pin);
	return status;
}

static enum sc_status upload(const struct sc_key *key, struct sc_store *store, bool abandon)
{
	struct sc_stream stream = {};
	enum sc_status status;

	while ((status = sc_upload_open(cache, key, store, &stream)) == SC_BUSY)
		usleep_range(BUSY_RETRY_US, BUSY_RETRY_US);
	if (status != SC_OK)
		return status;
	while (stream.remaining) {
		const char *part = (const char *)store->value + store->value_len - stream.remaining;
		size_t len = next_part(&stream);

		if (sc_stream_write(&stream, part, len) < len || abandon)
			break;
	}
	if (!abandon)
		return sc_upload_commit(&stream, store);
	sc_stream_close(&stream);
	return SC_NOT_STORED;
}

enum sc_status any_store(const struct sc_key *key, struct sc_store *store)
{
	if (shim_one_in(64))
		upload(key, store, true);
	if (shim_one_in(store->value_len < SC_CHUNK_MAX ? 16 : 2))
		return upload(key, store, false);
	return softirq_first(sc_store, key, store);
}

enum sc_status any_delete(const struct sc_key *key, struct sc_delete *del)
{
	return softirq_first(sc_delete, key, del);
}

enum sc_status any_delta(const struct sc_key *key, struct sc_delta *delta)
{
	return softirq_first(sc_delta, key, delta);
}
