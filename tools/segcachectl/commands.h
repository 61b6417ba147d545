/* SPDX-License-Identifier: GPL-2.0 */
/* The commands. Each returns an exit status, or dies. */
#ifndef SEGCACHECTL_COMMANDS_H
#define SEGCACHECTL_COMMANDS_H

#include "lib/util.h"

/* The longest delay of a flush. An exptime above it is a Unix time. */
#define RELATIVE_MAX	(30 * 24 * 60 * 60)

enum option_id {
	OPT_json,
	OPT_ttl,
	OPT_flags,
	OPT_cas,
	OPT_prefix,
	OPT_class,
	OPT_escaped,
	OPT_delay,
	OPT_reset,
	OPT_mode,
	OPT_netns,
	OPT_id,
	OPT_interval,
	OPT_count,
	OPT_max_ttl,
	OPT_login,
	OPT_tls,
	OPT_ca,
	OPT_cert,
	OPT_tls_name,
	OPT_all,
	OPT_cache,
	OPTION_COUNT
};

/**
 * struct args - what a command was given
 * @words: the arguments that are not options, ending with NULL
 * @count: their number, which is within the command's limits
 * @option: each option's value, which is empty if it takes none; NULL if it is absent
 * @opcode: the command's enum segcache_verb, if it is an item operation
 */
struct args {
	char **words;
	int count;
	char *option[OPTION_COUNT];
	int opcode;
};

/* The value of a numeric option, from 0 to @max, or @absent. */
uint64_t option_number(const struct args *args, enum option_id id, uint64_t max, uint64_t absent);

/* The length of a key or a prefix, after --escaped has been applied to it in place. */
size_t key_length(const struct args *args, char *key);

/* The class in @text, from @least to the module's last, or die. Call it before request_start(). */
uint32_t parse_class(const char *what, const char *text, uint32_t least);

/* change/ */
int cmd_get(const struct args *args);
int cmd_store(const struct args *args);
int cmd_delete(const struct args *args);
int cmd_touch(const struct args *args);
int cmd_count(const struct args *args);
int cmd_delete_prefix(const struct args *args);
int cmd_flush(const struct args *args);
int cmd_config(const struct args *args);
int cmd_crawl(const struct args *args);
int cmd_move(const struct args *args);
int cmd_listen(const struct args *args);
int cmd_reload(const struct args *args);

/* show/ */
int cmd_caches(const struct args *args);
int cmd_conns(const struct args *args);
int cmd_lru(const struct args *args);
int cmd_slabs(const struct args *args);
int cmd_keys(const struct args *args);
int cmd_watch(const struct args *args);
int cmd_stats(const struct args *args);
int cmd_status(const struct args *args);
int cmd_top(const struct args *args);
int cmd_metrics(const struct args *args);

/* bulk/ */
int cmd_save(const struct args *args);
int cmd_restore(const struct args *args);

/* import/ */
int cmd_import(const struct args *args);

/* start/ */
int cmd_start(const struct args *args);
int cmd_stop(const struct args *args);
int cmd_wait(const struct args *args);

#endif
