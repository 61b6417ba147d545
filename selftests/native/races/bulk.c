// SPDX-License-Identifier: GPL-2.0
/* Exports and restores, beside the clients. A record is as whole as a get's value. */
#include "cache/ops/bulk.h"
#include "races.h"

#define RESTORED_KEYS	16

u64 records_exported, records_restored;

/* Returns the record's size in the buffer, which lacks a value that is in @stream. */
static u32 check_record(const struct segcache_record *record, struct sc_stream *stream)
{
	static char streamed[VALUE_MAX];
	const char *key = (const char *)(record + 1), *value = key + record->key_len;
	u32 size = SEGCACHE_RECORD_SIZE(record->key_len, record->value_len), number;

	require(record->value_len <= VALUE_MAX, "a wrong value: a record is too long");
	if (stream) {
		shim_maybe_stall();
		sc_stream_read(stream, streamed, record->value_len);
		size = value - (const char *)record;
		value = streamed;
	}
	if (name_parse(key, record->key_len, &number) == 'v')
		check_version(number, record->item_flags, record->cas, value, record->value_len);
	shared_add(records_exported, 1);
	return size;
}

void export_items(void)
{
	static char buffer[SC_EXPORT_BUFFER] __attribute__((aligned(8)));
	struct sc_export export = { .buffer = buffer };

	do {
		u32 at = 0;

		export.room = U32_MAX;
		require(!sc_export(cache, &export), "an export failed");
		while (at < export.used) {
			const struct segcache_record *record = (void *)buffer + at;
			bool is_last = at + sizeof(*record) + record->key_len == export.used;

			at += check_record(record, is_last && sc_stream_is_open(&export.value) ?
						   &export.value : NULL);
		}
		sc_stream_close(&export.value);
	} while (export.position != SEGCACHE_EXPORT_END);
}

static void restore_item(u32 number, struct segcache_restore *restore)
{
	static char buffer[SEGCACHE_RECORD_SIZE(SC_KEY_MAX, VALUE_MAX)] __attribute__((aligned(8)));
	struct segcache_record *record = (void *)buffer;
	char *text = (char *)(record + 1);
	struct sc_delete del = {};
	struct sc_get get = {};
	struct name name;
	const struct sc_key *key = name_key(&name, 'r', number);
	u32 len = shim_below(VALUE_MAX) >> shim_below(12);
	u32 size = SEGCACHE_RECORD_SIZE(key->len, len);

	*record = (struct segcache_record) { .key_len = key->len, .value_len = len };
	memcpy(text, key->data, key->len);
	pattern_fill(text + key->len, len, number);
	require(sc_restore(cache, record, size, restore) == size, "a restore failed");

	if (any_get(key, &get, buffer) == SC_MISS) {
		require(scenario->lossy, "a wrong miss: a restored item is lost");
		return;
	}
	require(get.info.value_len == len && pattern_matches(buffer, len, number),
		"a wrong value: restored key %u", number);
	any_delete(key, &del);
	shared_add(records_restored, 1);
}

void restore_items(void)
{
	struct segcache_restore restore = {};
	struct segcache_outline outline;
	u32 number;

	sc_outline(cache, &outline);
	restore.cas = outline.cas + RESTORED_KEYS;
	require(!sc_restore_prepare(cache, restore.cas, outline.items + RESTORED_KEYS),
		"a restore was refused");
	for (number = 0; number < RESTORED_KEYS; number++)
		restore_item(number, &restore);
}
