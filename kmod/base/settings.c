// SPDX-License-Identifier: GPL-2.0
/*
 * The rules for settings. The tools compile this file, address_text.c and number.c too, so
 * these may use only what tools/common/kernel.h supplies.
 */
#include <linux/kernel.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/overflow.h>
#include <linux/string.h>

#include "base/number.h"
#include "base/settings.h"
#include "uapi/segcache.h"

#define SC_MEMORY_PERCENT_MAX	80
#define SC_LRU_PERCENT_MAX	80

#define SC_NUMBER_ROW(id, kind, when, initial, least, most, words)			\
	{ #id, words, SC_SETTING_##kind, when, least, most, offsetof(struct sc_settings, id) },
#define SC_TEXT_ROW(id, initial, size, words)						\
	{ #id, words, SC_SETTING_TEXT, SC_AT_LOAD, 0, size, offsetof(struct sc_settings, id) },

const struct sc_setting sc_setting_table[SC_SETTING_COUNT] = {
	SC_NUMBER_SETTINGS(SC_NUMBER_ROW)
	SC_TEXT_SETTINGS(SC_TEXT_ROW)
};

const struct sc_settings sc_default_settings = SC_DEFAULT_SETTINGS;

/* A word's value is its place; for a boolean, the lowest bit of that. */
static const char * const bool_words[] = {
	"0", "1", "no", "yes", "off", "on", "n", "y", "N", "Y", "false", "true", NULL
};

static const char * const lru_mode_words[] = { "segmented", "flat", "adaptive", NULL };
static const char * const protocol_words[] = { "auto", "ascii", "binary", NULL };

static const char * const expected[] = {
	[SC_SETTING_INT] = "a whole number",
	[SC_SETTING_BOOL] = "0 or 1",
	[SC_SETTING_SIZE] = "a number of bytes, with k, m or g if you like",
	[SC_SETTING_MILLI] = "a decimal number such as 0.2",
	[SC_SETTING_OCTAL] = "an octal number such as 0770",
	[SC_SETTING_LRU_MODE] = "segmented, flat or adaptive",
	[SC_SETTING_PROTOCOL] = "auto, ascii or binary",
};

int sc_refuse(struct sc_error *error, int code, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(error->text, sizeof(error->text), format, args);
	va_end(args);
	return code;
}

static bool is_word(const char *text, size_t len, const char *word)
{
	return strlen(word) == len && !memcmp(text, word, len);
}

int sc_setting_find(const char *name, size_t len)
{
	int id;

	for (id = 0; id < SC_SETTING_COUNT; id++)
		if (is_word(name, len, sc_setting_table[id].name))
			return id;
	return -ENOENT;
}

static void *field_of(const struct sc_settings *settings, enum sc_setting_id id)
{
	return (char *)settings + sc_setting_table[id].offset;
}

int sc_setting_number(const struct sc_settings *settings, enum sc_setting_id id)
{
	return READ_ONCE(*(int *)field_of(settings, id));
}

const char *sc_setting_text(const struct sc_settings *settings, enum sc_setting_id id)
{
	return field_of(settings, id);
}

void sc_setting_copy(struct sc_settings *to, const struct sc_settings *from, enum sc_setting_id id)
{
	WRITE_ONCE(*(int *)field_of(to, id), sc_setting_number(from, id));
}

static int format_milli(int value, char *buf, size_t size)
{
	int len = scnprintf(buf, size, "%d.%03d", value / SC_MILLI, value % SC_MILLI);

	while (len > 2 && buf[len - 1] == '0' && buf[len - 2] != '.')
		buf[--len] = '\0';
	return len;
}

static int format_number(enum sc_setting_type type, int value, char *buf, size_t size)
{
	switch (type) {
	case SC_SETTING_MILLI:
		return format_milli(value, buf, size);
	case SC_SETTING_OCTAL:
		return scnprintf(buf, size, "%04o", value);
	case SC_SETTING_LRU_MODE:
		return scnprintf(buf, size, "%s", lru_mode_words[value]);
	case SC_SETTING_PROTOCOL:
		return scnprintf(buf, size, "%s", protocol_words[value]);
	default:
		return scnprintf(buf, size, "%d", value);
	}
}

int sc_setting_format(const struct sc_settings *settings, enum sc_setting_id id,
		      char *buf, size_t size)
{
	enum sc_setting_type type = sc_setting_table[id].type;

	if (type == SC_SETTING_TEXT)
		return scnprintf(buf, size, "%s", sc_setting_text(settings, id));
	return format_number(type, sc_setting_number(settings, id), buf, size);
}

static bool parse_word(const char *text, size_t len, const char * const *words, u64 *value)
{
	for (*value = 0; words[*value]; ++*value)
		if (is_word(text, len, words[*value]))
			return true;
	return false;
}

static bool parse_size(const char *text, size_t len, u64 *value)
{
	static const char suffixes[] = "kKmMgG";
	const char *suffix = len ? memchr(suffixes, text[len - 1], sizeof(suffixes) - 1) : NULL;
	u64 unit = suffix ? 1ULL << 10 * ((suffix - suffixes) / 2 + 1) : 1;

	return sc_parse_u64(text, len - !!suffix, value) &&
	       !check_mul_overflow(*value, unit, value);
}

static bool parse_octal(const char *text, size_t len, u64 *value)
{
	size_t at;

	*value = 0;
	for (at = 0; at < len; at++) {
		if (text[at] < '0' || text[at] > '7' || *value > U32_MAX)
			return false;
		*value = *value * 8 + text[at] - '0';
	}
	return len;
}

static bool parse_number(enum sc_setting_type type, const char *text, size_t len, s64 *number)
{
	u64 value = 0;
	bool valid;

	switch (type) {
	case SC_SETTING_BOOL:
		valid = parse_word(text, len, bool_words, &value);
		value &= 1;
		break;
	case SC_SETTING_SIZE:
		valid = parse_size(text, len, &value);
		break;
	case SC_SETTING_MILLI:
		valid = sc_parse_milli(text, len, &value);
		break;
	case SC_SETTING_OCTAL:
		valid = parse_octal(text, len, &value);
		break;
	case SC_SETTING_LRU_MODE:
		valid = parse_word(text, len, lru_mode_words, &value);
		break;
	case SC_SETTING_PROTOCOL:
		valid = parse_word(text, len, protocol_words, &value);
		break;
	default:
		return sc_parse_s64(text, len, number);
	}
	*number = min_t(u64, value, S64_MAX);
	return valid;
}

/* Whether @text ends before the last byte of a UTF-8 character. */
static bool ends_in_character(const u8 *text, size_t len)
{
	static const u8 first_of_longer[] = { 0xc2, 0xe0, 0xf0 };
	size_t after;

	for (after = 0; after < ARRAY_SIZE(first_of_longer) && len--; after++)
		if ((text[len] & 0xc0) != 0x80)
			return text[len] >= first_of_longer[after];
	return false;
}

static int parse_text(struct sc_settings *settings, const struct sc_change *change,
		      struct sc_error *error)
{
	const char *name = sc_setting_table[change->id].name;
	size_t size = sc_setting_table[change->id].max;
	char *field = field_of(settings, change->id);

	if (change->len >= size)
		return sc_refuse(error, -ERANGE, "%s must be shorter than %zu bytes", name, size);
	/* The kernel ends an unquoted value at 0xA0, which is a byte of many characters. */
	if (ends_in_character((const u8 *)change->text, change->len))
		return sc_refuse(error, -EINVAL,
				 "%s ends within a UTF-8 character; put its value in double quotes",
				 name);
	memcpy(field, change->text, change->len);
	field[change->len] = '\0';
	return 0;
}

struct sc_change sc_change_of_parameter(enum sc_setting_id id, const char *value)
{
	struct sc_change change = { .id = id, .text = value };

	/* A bare name switches a boolean on. */
	if (!value)
		change.text = sc_setting_table[id].type == SC_SETTING_BOOL ? "1" : "";
	change.len = strlen(change.text);
	if (change.len && change.text[change.len - 1] == '\n')
		change.len--;
	return change;
}

static void follow_with_defaults(struct sc_settings *settings, enum sc_setting_id changed)
{
	const struct sc_settings *usual = &sc_default_settings;
	int most = sc_setting_table[SC_SETTING_conn_memory_mb].max, least = usual->conn_memory_mb;

	settings->floor_is_set |= changed == SC_SETTING_memory_floor_mb;
	settings->conn_memory_is_set |= changed == SC_SETTING_conn_memory_mb;
	/* Whoever switches evictions off wants no item lost, not even to a host that is short. */
	if (!settings->floor_is_set)
		settings->memory_floor_mb = settings->evictions ? usual->memory_floor_mb :
								  settings->memory_mb;
	/* Clients may hold as much in buffers as in the cache itself. */
	if (!settings->conn_memory_is_set)
		settings->conn_memory_mb = clamp_t(int, settings->memory_mb, least, most);
}

int sc_settings_parse(struct sc_settings *settings, const struct sc_change *change,
		      struct sc_error *error)
{
	const struct sc_setting *setting = &sc_setting_table[change->id];
	char least[16], most[16];
	s64 number;

	if (setting->type == SC_SETTING_TEXT)
		return parse_text(settings, change, error);
	if (!parse_number(setting->type, change->text, change->len, &number))
		return sc_refuse(error, -EINVAL, "%s must be %s", setting->name,
				 expected[setting->type]);
	if (number < setting->min || number > setting->max) {
		format_number(setting->type, setting->min, least, sizeof(least));
		format_number(setting->type, setting->max, most, sizeof(most));
		return sc_refuse(error, -ERANGE, "%s must be from %s to %s", setting->name, least,
				 most);
	}
	*(int *)field_of(settings, change->id) = number;
	follow_with_defaults(settings, change->id);
	return 0;
}

int sc_check_socket_path(const char *path, struct sc_error *error)
{
	if (*path != '/')
		return sc_refuse(error, -EINVAL, "a Unix socket needs an absolute path, not \"%s\"",
				 path);
	if (strlen(path) >= SC_SOCKET_PATH_MAX)
		return sc_refuse(error, -ENAMETOOLONG, "a Unix socket's path has at most %d bytes",
				 SC_SOCKET_PATH_MAX - 1);
	return 0;
}

int sc_check_name(const char *name, struct sc_error *error)
{
	size_t len = strspn(name, SEGCACHE_NAME_BYTES);

	if (!len || name[len] || len > SEGCACHE_NAME_MAX || strchr("-_.", *name))
		return sc_refuse(error, -EINVAL, "a cache's name has up to %d letters and digits, %s",
				 SEGCACHE_NAME_MAX, "and after the first also - _ and .");
	return 0;
}

int sc_kept_mb(const struct sc_settings *settings)
{
	return min_t(int, settings->memory_floor_mb, settings->memory_mb);
}

unsigned int sc_memory_mb_limit(void)
{
	u64 ram = (u64)totalram_pages() * PAGE_SIZE;

	return min_t(u64, ram * SC_MEMORY_PERCENT_MAX / 100 / SZ_1M, SC_MEMORY_MB_MAX);
}

int sc_setting_max(const struct sc_settings *settings, enum sc_setting_id id)
{
	if (id != SC_SETTING_memory_mb)
		return sc_setting_table[id].max;
	return min_t(int, sc_memory_mb_limit(),
		     (settings->shards ?: SC_SHARDS_MAX) * SC_SHARD_MB_MAX);
}

static int check_against_ram(const struct sc_settings *settings, struct sc_error *error)
{
	if ((unsigned int)settings->memory_mb > sc_memory_mb_limit())
		return sc_refuse(error, -ERANGE, "memory_mb must be at most %u, %d%% of RAM",
				 sc_memory_mb_limit(), SC_MEMORY_PERCENT_MAX);
	return 0;
}

static int check_together(const struct sc_settings *settings, struct sc_error *error)
{
	if ((s64)settings->memory_mb * SZ_1M < 2LL * settings->item_size_max)
		return sc_refuse(error, -ERANGE,
				 "memory_mb (%d) must be at least twice item_size_max (%d bytes)",
				 settings->memory_mb, settings->item_size_max);
	if (settings->shards && settings->memory_mb > settings->shards * SC_SHARD_MB_MAX)
		return sc_refuse(error, -ERANGE,
				 "memory_mb must be at most %d with shards=%d; load with more shards",
				 settings->shards * SC_SHARD_MB_MAX, settings->shards);
	if (settings->hot_lru_pct + settings->warm_lru_pct > SC_LRU_PERCENT_MAX)
		return sc_refuse(error, -ERANGE,
				 "hot_lru_pct and warm_lru_pct must add up to at most %d",
				 SC_LRU_PERCENT_MAX);
	if (settings->growth_factor && settings->growth_factor <= SC_MILLI)
		return sc_refuse(error, -ERANGE, "growth_factor must be above 1");
	return 0;
}

static bool take_cpu(const char **list, u64 *cpu)
{
	const char *digits = *list;

	*list += strspn(digits, "0123456789");
	return sc_parse_u64(digits, *list - digits, cpu) && *cpu < nr_cpu_ids;
}

static bool is_cpu_list(const char *list)
{
	u64 first, last;

	for (; take_cpu(&list, &first); list++) {
		if (*list == '-') {
			list++;
			if (!take_cpu(&list, &last) || last < first)
				return false;
		}
		if (*list != ',')
			return !*list;
	}
	return false;
}

int sc_check_cpus(const struct sc_settings *settings, struct sc_error *error)
{
	if (*settings->cpus && !is_cpu_list(settings->cpus))
		return sc_refuse(error, -ERANGE,
				 "cpus must be a list such as 0-3,8 of CPUs from 0 to %u",
				 nr_cpu_ids - 1);
	return 0;
}

static int check_gate(const struct sc_settings *settings, struct sc_error *error)
{
	if (*settings->auth_file && settings->sasl)
		return sc_refuse(error, -ERANGE, "auth_file and sasl exclude each other");
	if (settings->ssl_enabled && !*settings->ssl_chain_cert)
		return sc_refuse(error, -ERANGE, "ssl_enabled needs ssl_chain_cert");
	if (!settings->ssl_enabled && (*settings->ssl_chain_cert || *settings->ssl_key ||
				       *settings->ssl_ca_cert || settings->ssl_verify_mode))
		return sc_refuse(error, -ERANGE,
				 "the settings for certificates need ssl_enabled, or there is no TLS");
	return 0;
}

int sc_settings_check(const struct sc_settings *settings, struct sc_error *error)
{
	return check_against_ram(settings, error) ?: check_together(settings, error) ?:
	       sc_check_cpus(settings, error) ?: check_gate(settings, error);
}

int sc_settings_change(struct sc_settings *proposed, const struct sc_change *changes,
		       unsigned int count, struct sc_error *error)
{
	int memory_mb = proposed->memory_mb;

	for (; count; count--, changes++) {
		const struct sc_setting *setting = &sc_setting_table[changes->id];
		int err;

		if (!setting->live)
			return sc_refuse(error, -EPERM,
					 "%s can be set only when the cache is started",
					 setting->name);
		err = sc_settings_parse(proposed, changes, error);
		if (err)
			return err;
	}
	/* RAM that has been unplugged since must not stand in the way of other changes. */
	if (proposed->memory_mb <= memory_mb)
		return check_together(proposed, error);
	return sc_settings_check(proposed, error);
}
