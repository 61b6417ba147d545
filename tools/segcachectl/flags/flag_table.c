// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <string.h>

#include "flags/flag_table.h"
#include "flags/flags.h"

#define IS_DEFAULT	"segcache behaves so already"
#define NO_PROCESS	"there is no process"
#define NO_LOG		"segcache logs no requests"
#define OWN_INDEX	"the index looks after itself"
#define OWN_CLASSES	"-f and -n shape the size classes"
#define OWN_BUFFERS	"the parameter conn_memory_mb limits buffers"

/* A name that ends in an underscore stands for all that begin so. */
static const struct flag extended[] = {
	{ 0, "hot_lru_pct", "N", set_value, "hot_lru_pct" },
	{ 0, "warm_lru_pct", "N", set_value, "warm_lru_pct" },
	{ 0, "hot_max_factor", "F", set_value, "hot_max_factor" },
	{ 0, "warm_max_factor", "F", set_value, "warm_max_factor" },
	{ 0, "temporary_ttl", "N", set_value, "temp_ttl" },
	{ 0, "lru_maintainer", NULL, set_fixed, "lru_mode", "segmented" },
	{ 0, "no_lru_maintainer", NULL, set_fixed, "lru_mode", "flat" },
	{ 0, "lru_crawler", NULL, set_fixed, "lru_crawler", "1" },
	{ 0, "no_lru_crawler", NULL, set_fixed, "lru_crawler", "0" },
	{ 0, "lru_crawler_sleep", "N", set_value, "lru_crawler_sleep" },
	{ 0, "lru_crawler_tocrawl", "N", set_capped, "lru_crawler_tocrawl" },
	{ 0, "slab_reassign", NULL, set_fixed, "slab_reassign", "1" },
	{ 0, "no_slab_reassign", NULL, set_fixed, "slab_reassign", "0" },
	{ 0, "slab_automove", "N", set_value, "slab_automove", "1" },
	{ 0, "no_slab_automove", NULL, set_fixed, "slab_automove", "0" },
	{ 0, "slab_automove_ratio", "F", set_value, "slab_automove_ratio" },
	{ 0, "slab_automove_window", "N", set_capped, "slab_automove_window" },
	{ 0, "idle_timeout", "N", set_value, "idle_timeout" },
	{ 0, "track_sizes", NULL, set_fixed, "track_sizes", "1" },
	{ 0, "lru_mode", "MODE", set_value, "lru_mode" },
	{ 0, "shards", "N", set_value, "shards" },
	{ 0, "ssl_chain_cert", "FILE", set_path, "ssl_chain_cert" },
	{ 0, "ssl_key", "FILE", set_path, "ssl_key" },
	{ 0, "ssl_ca_cert", "FILE", set_path, "ssl_ca_cert" },
	{ 0, "ssl_verify_mode", "N", set_value, "ssl_verify_mode" },
	{ 0, "ssl_min_version", "N", set_tls_version, "ssl_min_version" },
	{ 0, "ssl_keyformat", "N", check_key_format, "PEM and DER are told apart by content" },
	{ 0, "no_modern", NULL, set_no_modern, "flat LRU, no crawler, no page moves" },
	{ 0, "modern", NULL, ignore, IS_DEFAULT },
	{ 0, "maxconns_fast", NULL, ignore, IS_DEFAULT },
	{ 0, "no_maxconns_fast", NULL, ignore, "a client over the limit is refused at once" },
	{ 0, "no_inline_ascii_resp", NULL, ignore, IS_DEFAULT },
	{ 0, "inline_ascii_resp", NULL, ignore, "replies are the same without it" },
	{ 0, "tail_repair_time", "N", ignore, "the parameter stall_timeout frees held items" },
	{ 0, "hashpower", "N", ignore, OWN_INDEX },
	{ 0, "hash_algorithm", "NAME", ignore, OWN_INDEX },
	{ 0, "no_hashexpand", NULL, ignore, OWN_INDEX },
	{ 0, "slab_chunk_max", "N", ignore, OWN_CLASSES },
	{ 0, "slab_sizes", "LIST", ignore, OWN_CLASSES },
	{ 0, "no_chunked_items", NULL, ignore, OWN_CLASSES },
	{ 0, "read_buf_mem_limit", "N", ignore, OWN_BUFFERS },
	{ 0, "resp_obj_mem_limit", "N", ignore, OWN_BUFFERS },
	{ 0, "watcher_logbuf_size", "N", ignore, NO_LOG },
	{ 0, "worker_logbuf_size", "N", ignore, NO_LOG },
	{ 0, "no_drop_privileges", NULL, ignore, NO_PROCESS },
	{ 0, "relaxed_privileges", NULL, ignore, NO_PROCESS },
	{ 0, "ssl_kernel_tls", NULL, ignore, IS_DEFAULT },
	{ 0, "ssl_wbuf_size", "N", ignore, OWN_BUFFERS },
	{ 0, "ssl_session_cache", NULL, ignore, "sessions are always resumed, by ticket" },
	{ 0, "ssl_ciphers", "LIST", ignore,
	  "only AES-GCM and ChaCha20-Poly1305 are offered, which the kernel has" },
	{ 0, "drop_privileges", NULL, refuse, "sandbox" },
	{ 0, "sock_cookie_id", "N", refuse, "socket marks" },
	{ 0, "slab_automove_freeratio", "F", refuse, "external storage (extstore)" },
	{ 0, "ext_", NULL, refuse, "external storage (extstore)" },
	{ 0, "proxy_", NULL, refuse, "proxy" },
	{}
};

static const struct flag *find_extended(const char *name)
{
	for (const struct flag *flag = extended; flag->name; flag++) {
		size_t len = strlen(flag->name);

		if (!strncmp(name, flag->name, flag->name[len - 1] == '_' ? len : len + 1))
			return flag;
	}
	die("-o %s is unknown; see 'segcachectl start --help'", name);
}

static void apply_extended(struct plan *plan, char *value)
{
	const char *name = strsep(&value, "=");
	const struct flag *flag = find_extended(name);
	char *typed = format("-o %s", name);

	if (flag->apply != refuse) {
		/* memcached overlooks a switch's value, even one that says "off". */
		if (value && !flag->argument && !matches("@(1|yes|on|true)", value))
			die("%s takes no value", typed);
		if (!value && flag->argument && !flag->implied)
			die("%s needs a value: %s=%s", typed, name, flag->argument);
	}
	flag->apply(plan, flag, typed, value ?: flag->implied);
}

static ACTION(set_extended)
{
	char *rest = must(strdup(value));
	char *option;

	while ((option = strtok_r(rest, ", ", &rest)))
		apply_extended(plan, option);
}

/* Those without a letter are our own, and belong on the command line only. */
const struct flag flags[] = {
	{ 0, "cache", "NAME", set_cache, "start this cache, not the default one" },
	{ 0, "cgroup", "FOLDER", set_cgroup, "charge its pages and index to this cgroup" },
	{ 0, "config", "FILE", read_config, "read flags from FILE first" },
	{ 0, "module", "FILE", set_module, "load FILE, not the installed module" },
	{ 0, "unit", NULL, set_for_unit, "find its file, and charge our own cgroup" },
	{ 0, "dry-run", NULL, set_dry_run, "judge and print the parameters; load nothing" },
	{ 'm', "memory-limit", "MIB", set_memory, "memory_mb" },
	{ 'p', "port", "PORT", set_value, "port" },
	{ 'l', "listen", "HOST[:PORT],...", add_addresses, "listen" },
	{ 's', "unix-socket", "PATH", set_path, "unix_socket" },
	{ 'a', "unix-mask", "MODE", set_value, "unix_mode" },
	{ 'u', "user", "USER", set_user, "gate_user; owns its socket, or a named cache" },
	{ 'c', "conn-limit", "N", set_capped, "max_conns" },
	{ 'b', "listen-backlog", "N", set_capped, "backlog" },
	{ 'I', "max-item-size", "SIZE", set_size, "item_size_max" },
	{ 'f', "slab-growth-factor", "F", set_value, "growth_factor" },
	{ 'n', "slab-min-size", "BYTES", set_capped, "chunk_size" },
	{ 'R', "max-reqs-per-event", "N", set_capped, "reqs_per_event" },
	{ 'B', "protocol", "NAME", set_value, "protocol" },
	{ 'M', "disable-evictions", NULL, set_fixed, "evictions", "0" },
	{ 'k', "lock-memory", NULL, lock_memory, "memory_floor_mb; the whole limit" },
	{ 'C', "disable-cas", NULL, set_fixed, "cas_enabled", "0" },
	{ 'F', "disable-flush-all", NULL, set_fixed, "flush_enabled", "0" },
	{ 'X', "disable-dumping", NULL, set_fixed, "dump_enabled", "0" },
	{ 'e', "memory-file", "FILE", set_path, "memory_file" },
	{ 'S', "enable-sasl", NULL, set_fixed, "sasl", "1" },
	{ 'Y', "auth-file", "FILE", set_path, "auth_file" },
	{ 'Z', "enable-ssl", NULL, set_fixed, "ssl_enabled", "1" },
	{ 'o', "extended", "OPTION,...", set_extended, "see below" },
	{ 'd', "daemon", NULL, ignore, NO_PROCESS },
	{ 'P', "pidfile", "FILE", ignore, NO_PROCESS },
	{ 'r', "enable-coredumps", NULL, ignore, NO_PROCESS },
	{ 't', "threads", "N", ignore, "every CPU serves clients" },
	{ 'N', "napi-ids", "N", ignore, "every CPU serves clients" },
	{ 'L', "enable-largepages", NULL, ignore, "the kernel maps its own memory" },
	{ 'v', "verbose", NULL, ignore, NO_LOG },
	{ 'W', "disable-watch", NULL, ignore, "network clients can never watch" },
	{ 'U', "udp-port", "PORT", set_udp_port, "UDP is not offered, so clients must use TCP" },
	{ 'A', "enable-shutdown", NULL, ignore,
	  "the shutdown command is not offered; 'segcachectl stop' stops the cache" },
	{ 'D', "prefix-delimiter", "CHAR", ignore, "statistics by key prefix are not offered" },
	{}
};

_Static_assert(ARRAY_SIZE(flags) <= FLAGS_MAX, "raise FLAGS_MAX");

#define HELP_COLUMN	36

static void describe(const struct flag *flag, int column)
{
	if (flag->argument)
		column += printf("=%s", flag->argument);
	printf("%*s", HELP_COLUMN - column, "");
	if (flag->apply == ignore || flag->apply == set_udp_port)
		puts("ignored");
	else if (flag->apply == refuse)
		puts("refused");
	else if (flag->apply == set_fixed)
		printf("%s=%s\n", flag->target, flag->implied);
	else
		puts(flag->target);
}

void flags_help(void)
{
	const struct flag *flag;

	puts("\nOptions:");
	for (flag = flags; !flag->letter; flag++)
		describe(flag, printf("  --%s", flag->name));
	puts("\nmemcached's flags, and the module parameters that they set:");
	for (; flag->name; flag++)
		describe(flag, printf("  -%c, --%s", flag->letter, flag->name));
	puts("\nOptions of -o:");
	for (flag = extended; flag->name; flag++)
		describe(flag, printf("  %s%s", flag->name,
				      flag->name[strlen(flag->name) - 1] == '_' ? "*" : ""));
}
