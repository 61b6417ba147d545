/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one table of settings. Module parameters, netlink and the admin commands
 * all parse, check and print through it.
 */
#ifndef SC_BASE_SETTINGS_H
#define SC_BASE_SETTINGS_H

#include <linux/limits.h>
#include <linux/types.h>

#include "base/limits.h"

/**
 * enum sc_setting_type - how a setting is typed and held
 * @SC_SETTING_INT: a decimal integer
 * @SC_SETTING_BOOL: 0 or 1; yes, no, on, off, true, false, y and n are understood
 * @SC_SETTING_SIZE: bytes, with an optional k, m or g
 * @SC_SETTING_MILLI: a decimal fraction, held as thousandths
 * @SC_SETTING_OCTAL: permission bits
 * @SC_SETTING_LRU_MODE: an enum sc_lru_mode, by name
 * @SC_SETTING_PROTOCOL: an enum sc_protocol, by name
 * @SC_SETTING_TEXT: a string
 */
enum sc_setting_type {
	SC_SETTING_INT,
	SC_SETTING_BOOL,
	SC_SETTING_SIZE,
	SC_SETTING_MILLI,
	SC_SETTING_OCTAL,
	SC_SETTING_LRU_MODE,
	SC_SETTING_PROTOCOL,
	SC_SETTING_TEXT,
};

enum sc_lru_mode { SC_LRU_SEGMENTED, SC_LRU_FLAT, SC_LRU_ADAPTIVE };
enum sc_protocol { SC_PROTOCOL_AUTO, SC_PROTOCOL_ASCII, SC_PROTOCOL_BINARY };

#define SC_LIVE		true
#define SC_AT_LOAD	false

/* name, type, when it can be set, default, least, most, description */
#define SC_NUMBER_SETTINGS(X)								\
X(memory_mb, INT, SC_LIVE, 64, 2, SC_MEMORY_MB_MAX, "Limit on slab pages, in MiB")	\
X(memory_floor_mb, INT, SC_LIVE, 8, 0, SC_MEMORY_MB_MAX,				\
	"MiB that the cache keeps under memory pressure")				\
X(shards, INT, SC_AT_LOAD, 0, 0, SC_SHARDS_MAX,						\
	"Parts that are locked apart; 0 to choose by CPUs and memory")			\
X(item_size_max, SIZE, SC_LIVE, SZ_1M, SZ_1K, SZ_1G, "Largest item")			\
X(growth_factor, MILLI, SC_AT_LOAD, 0, 0, 100000,					\
	"Ratio between size classes; 0 for graded spacing")				\
X(chunk_size, INT, SC_AT_LOAD, 16, 1, SZ_8K,						\
	"Bytes for key and value in the smallest chunk")				\
X(evictions, BOOL, SC_LIVE, 1, 0, 1, "Evict when full, instead of refusing stores")	\
X(cas_enabled, BOOL, SC_AT_LOAD, 1, 0, 1, "Show and compare CAS values")		\
X(track_sizes, BOOL, SC_AT_LOAD, 0, 0, 1, "Keep the histogram for stats sizes")		\
X(lru_mode, LRU_MODE, SC_LIVE, SC_LRU_SEGMENTED, 0, SC_LRU_ADAPTIVE,			\
	"segmented, flat or adaptive")							\
X(hot_lru_pct, INT, SC_LIVE, 20, 1, 79, "HOT's share of a class")			\
X(warm_lru_pct, INT, SC_LIVE, 40, 1, 79, "WARM's share of a class")			\
X(hot_max_factor, MILLI, SC_LIVE, 200, 1, 1000000000,					\
	"HOT's age cap, relative to COLD's tail")					\
X(warm_max_factor, MILLI, SC_LIVE, 2000, 1, 1000000000,					\
	"WARM's age cap, relative to COLD's tail")					\
X(temp_ttl, INT, SC_LIVE, -1, INT_MIN, INT_MAX,						\
	"TTLs up to this go to TEMP; negative for off")					\
X(temp_evict, BOOL, SC_LIVE, 0, 0, 1, "Evict from TEMP as a last resort")		\
X(lru_crawler, BOOL, SC_LIVE, 1, 0, 1, "Run the expiry crawler")			\
X(lru_crawler_sleep, INT, SC_LIVE, 100, 0, 1000000,					\
	"Microseconds that the crawler rests every 1000 items")				\
X(lru_crawler_tocrawl, INT, SC_LIVE, 0, 0, INT_MAX,					\
	"Items that one crawl visits in a list; 0 for all")				\
X(slab_reassign, BOOL, SC_LIVE, 1, 0, 1, "Allow requested and automatic page moves")	\
X(slab_automove, INT, SC_LIVE, 1, 0, 2, "Rebalancing: 0 off, 1 on, 2 eager")		\
X(slab_automove_ratio, MILLI, SC_LIVE, 800, 1, 1000,					\
	"Move a page when the taker's age is below this part of the giver's")		\
X(slab_automove_window, INT, SC_LIVE, 10, 3, 1800,					\
	"Seconds after which a class counts as undisturbed")				\
X(port, INT, SC_AT_LOAD, 11211, 0, 65535, "TCP port; 0 for none")			\
X(unix_mode, OCTAL, SC_AT_LOAD, 0700, 0, 0777, "Permissions of the Unix socket")	\
X(backlog, INT, SC_AT_LOAD, 1024, 1, 65535, "Connections waiting to be accepted")	\
X(max_conns, INT, SC_LIVE, 1024, 1, SZ_1M, "Clients at one time")			\
X(idle_timeout, INT, SC_LIVE, 0, 0, INT_MAX,						\
	"Idle seconds before a client is closed; 0 for never")				\
X(stall_timeout, INT, SC_LIVE, 0, 0, 3600,						\
	"Seconds that a client may lag 16 KiB/s; 0 for as long as there is room")	\
X(conn_memory_mb, INT, SC_LIVE, 64, 8, SZ_16K,						\
	"MiB for the buffers and unread replies of all connections")			\
X(reqs_per_event, INT, SC_LIVE, 256, 1, 4096,						\
	"Requests that a connection runs before others get a turn")			\
X(softirq, BOOL, SC_LIVE, 1, 0, 1, "Answer small requests in softirq context")		\
X(in_sender, BOOL, SC_LIVE, 1, 0, 1,							\
	"Answer small requests on a Unix socket inside the client's send()")		\
X(protocol, PROTOCOL, SC_LIVE, SC_PROTOCOL_AUTO, 0, SC_PROTOCOL_BINARY,			\
	"auto, ascii or binary")							\
X(flush_enabled, BOOL, SC_LIVE, 1, 0, 1, "Let clients flush")				\
X(dump_enabled, BOOL, SC_LIVE, 1, 0, 1, "Let network clients list keys")		\
X(event_keys, BOOL, SC_LIVE, 1, 0, 1, "Name the item's key in netlink events")		\
X(sasl, BOOL, SC_AT_LOAD, 0, 0, 1, "Clients must log in at the gate, with SASL")		\
X(ssl_enabled, BOOL, SC_AT_LOAD, 0, 0, 1, "TCP clients must come through the gate, with TLS") \
X(ssl_verify_mode, INT, SC_AT_LOAD, 0, 0, 3,						\
	"Client certificates: 0 not asked for, 1 checked if shown, 2 or 3 required")	\
X(ssl_min_version, INT, SC_AT_LOAD, 2, 2, 3, "Oldest TLS: 2 for 1.2, 3 for 1.3")	\
X(paused, BOOL, SC_AT_LOAD, 0, 0, 1, "Keep clients out until the cache is resumed")	\
X(verbosity, INT, SC_LIVE, 0, 0, INT_MAX, "Shown in stats settings; nothing is logged")

/* The longest value of a setting, with its terminator. A list must fit a page and a datagram. */
#define SC_TEXT_MAX		512
#define SC_LIST_MAX		3072

/* name, default, size, description. These are set at load only. */
#define SC_TEXT_SETTINGS(X)								\
X(listen, "127.0.0.1", SC_LIST_MAX, "IPv4 and IPv6 addresses, comma-separated")		\
X(unix_socket, "", SC_TEXT_MAX, "Path of a Unix socket to listen on")			\
X(memory_file, "", SC_TEXT_MAX, "File that segcachectl stop saves the items to")	\
X(auth_file, "", SC_TEXT_MAX,								\
	"Clients must log in at the gate, with a password from this file")		\
X(ssl_chain_cert, "", SC_TEXT_MAX, "File with the gate's certificate and its chain")	\
X(ssl_key, "", SC_TEXT_MAX, "File with the gate's private key")				\
X(ssl_ca_cert, "", SC_TEXT_MAX, "File with the authorities that sign client certificates") \
X(gate_user, "", SC_TEXT_MAX, "User that the gate runs as")				\
X(cgroup, "", SC_TEXT_MAX, "Cgroup that pages and index are charged to, such as /web")	\
X(cpus, "", SC_TEXT_MAX, "CPUs that workers and threads may use, such as 0-3,8")

/* Their memory is charged to nobody, and the holder of a gate handle needs no privilege. */
#define SC_LISTENERS_MAX	1024

/* The longest path of a Unix socket, with its terminator. */
#define SC_SOCKET_PATH_MAX	108

#define SC_SETTING_ID(name, ...)	SC_SETTING_##name,
#define SC_NUMBER_FIELD(name, ...)	int name;
#define SC_TEXT_FIELD(name, initial, size, ...)	char name[size];

enum sc_setting_id {
	SC_NUMBER_SETTINGS(SC_SETTING_ID)
	SC_TEXT_SETTINGS(SC_SETTING_ID)
	SC_SETTING_COUNT
};

struct sc_settings {
	SC_NUMBER_SETTINGS(SC_NUMBER_FIELD)
	SC_TEXT_SETTINGS(SC_TEXT_FIELD)
	/* Until they are, memory_floor_mb and conn_memory_mb follow other settings. */
	bool floor_is_set;
	bool conn_memory_is_set;
};

#define SC_NUMBER_DEFAULT(name, type, live, initial, ...)	.name = initial,
#define SC_TEXT_DEFAULT(name, initial, ...)			.name = initial,

/* An initialiser for a struct sc_settings. */
#define SC_DEFAULT_SETTINGS								\
	{ SC_NUMBER_SETTINGS(SC_NUMBER_DEFAULT) SC_TEXT_SETTINGS(SC_TEXT_DEFAULT) }

struct sc_setting {
	const char *name;
	const char *description;
	enum sc_setting_type type;
	bool live;
	int min;
	int max;
	size_t offset;
};

extern const struct sc_setting sc_setting_table[SC_SETTING_COUNT];
extern const struct sc_settings sc_default_settings;

static inline bool sc_settings_demand_login(const struct sc_settings *settings)
{
	return *settings->auth_file || settings->sasl;
}

/* @notls: the address waives TLS. As in memcached, a Unix socket never has any. */
static inline bool sc_needs_tls(const struct sc_settings *settings, bool is_unix, bool notls)
{
	return settings->ssl_enabled && !is_unix && !notls;
}

static inline bool sc_needs_gate(const struct sc_settings *settings)
{
	return sc_settings_demand_login(settings) || settings->ssl_enabled;
}

/* Why something was refused, in words for the person who asked. */
struct sc_error {
	char text[128];
};

/* Describe a refusal in @error, and return @code. */
__printf(3, 4) int sc_refuse(struct sc_error *error, int code, const char *format, ...);

/* One new value as it was typed, without a terminator or a newline. */
struct sc_change {
	enum sc_setting_id id;
	const char *text;
	size_t len;
};

/* The change that a module parameter asks for. @value is NULL for a bare name. */
struct sc_change sc_change_of_parameter(enum sc_setting_id id, const char *value);

/* The id of the setting called @name, or -ENOENT. */
int sc_setting_find(const char *name, size_t len);

/* The value of a setting that is not SC_SETTING_TEXT. */
int sc_setting_number(const struct sc_settings *settings, enum sc_setting_id id);

/* The value of one that is. */
const char *sc_setting_text(const struct sc_settings *settings, enum sc_setting_id id);

/* Copy a number into settings that others may be reading. */
void sc_setting_copy(struct sc_settings *to, const struct sc_settings *from, enum sc_setting_id id);

/* Print a value as it can be typed, with a terminator, and return its length. */
int sc_setting_format(const struct sc_settings *settings, enum sc_setting_id id,
		      char *buf, size_t size);

/* Parse one value into settings that no cache uses yet. Returns 0, -EINVAL or -ERANGE. */
int sc_settings_parse(struct sc_settings *settings, const struct sc_change *change,
		      struct sc_error *error);

/* Check the rules that span several settings. Returns 0 or -ERANGE. */
int sc_settings_check(const struct sc_settings *settings, struct sc_error *error);

/* The part of that which concerns the whole module. */
int sc_check_cpus(const struct sc_settings *settings, struct sc_error *error);

/* Parse and check changes in @proposed, a copy of a running cache's settings. */
int sc_settings_change(struct sc_settings *proposed, const struct sc_change *changes,
		       unsigned int count, struct sc_error *error);

/* Check the form of a Unix socket's path. Returns 0, -EINVAL or -ENAMETOOLONG. */
int sc_check_socket_path(const char *path, struct sc_error *error);

/* Check a cache's name. Returns 0 or -EINVAL. */
int sc_check_name(const char *name, struct sc_error *error);

/* The MiB that a cache keeps, whoever else needs them. */
int sc_kept_mb(const struct sc_settings *settings);

/* The most that memory_mb can be on this machine. */
unsigned int sc_memory_mb_limit(void);

/* The most that any number setting can be on this machine, beside the other @settings. */
int sc_setting_max(const struct sc_settings *settings, enum sc_setting_id id);

#endif
