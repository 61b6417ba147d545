// SPDX-License-Identifier: GPL-2.0
/*
 * What each of memcached's flags means here. Only a value's form is checked: its
 * range is the module's business.
 */
#include <ctype.h>
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flags.h"

#define DIGITS		"0123456789"

/**
 * struct flag - a flag, or an option of -o
 * @letter: its short form, if it has one
 * @name: its long form
 * @argument: its value's name in the help, or NULL if it takes none
 * @apply: act on it; @typed is how messages name it
 * @target: the module parameter that it sets, or why it is ignored or refused
 * @implied: the value if none is given
 */
struct flag {
	char letter;
	const char *name;
	const char *argument;
	void (*apply)(struct plan *plan, const struct flag *flag, const char *typed,
		      const char *value);
	const char *target;
	const char *implied;
};

#define ACTION(name) \
	static void name(struct plan *plan, const struct flag *flag, const char *typed, \
			 const char *value)

ACTION(set_fixed)
{
	plan_set(plan, flag->target, flag->implied);
}

ACTION(set_number)
{
	plan_set(plan, flag->target, format("%d", (int)parse_number(typed, value, INT_MAX)));
}

ACTION(set_port)
{
	plan_set(plan, flag->target, format("%d", (int)parse_number(typed, value, UINT16_MAX)));
}

ACTION(set_size)
{
	const char *unit = value + strspn(value, DIGITS);

	if (unit == value || (*unit && (!strchr("kKmMgG", *unit) || unit[1])))
		die("%s takes a size such as 65536, 512k or 2m, not '%s'", typed, value);
	plan_set(plan, flag->target, format("%.*s%c", (int)(unit - value), value, tolower(*unit)));
}

ACTION(set_decimal)
{
	if (value[strspn(value, DIGITS ".")] || !strpbrk(value, DIGITS) ||
	    strchr(value, '.') != strrchr(value, '.'))
		die("%s takes a decimal such as 1.25, not '%s'", typed, value);
	plan_set(plan, flag->target, format("%.10g", strtod(value, NULL)));
}

ACTION(set_octal)
{
	plan_set(plan, flag->target, format("%04o", parse_mode(typed, value)));
}

ACTION(set_protocol)
{
	if (strcmp(value, "auto") && strcmp(value, "ascii") && strcmp(value, "binary"))
		die("%s takes auto, ascii or binary, not '%s'", typed, value);
	plan_set(plan, flag->target, value);
}

/* The kernel splits parameters at any kind of space, and cannot quote a quote. */
ACTION(set_path)
{
	char *directory;

	if (*value != '/' && *value) {
		directory = getcwd(NULL, 0);
		if (!directory)
			die("%s %s: cannot name the current directory: %m", typed, value);
		value = format("%s/%s", directory, value);
		free(directory);
	}
	if (!*value || strpbrk(value, "\"\t\n\v\f\r"))
		die("%s takes a path without quotes, tabs or line breaks", typed);
	plan_set(plan, flag->target, value);
}

ACTION(add_addresses)
{
	plan_add_addresses(plan, value);
}

ACTION(set_user)
{
	plan->user = (struct entry){ .value = value, .origin = origin };
}

ACTION(ignore)
{
	note("%s is ignored: %s", typed, flag->target);
}

ACTION(refuse)
{
	die("%s is not supported: segcache has no %s", typed, flag->target);
}

ACTION(refuse_unless_zero)
{
	if (parse_number(typed, value, INT_MAX))
		refuse(plan, flag, typed, value);
	note("%s 0 is ignored: segcache has no %s", typed, flag->target);
}

ACTION(set_no_modern)
{
	plan_set(plan, "lru_mode", "flat");
	plan_set(plan, "lru_crawler", "0");
	plan_set(plan, "slab_reassign", "0");
	plan_set(plan, "slab_automove", "0");
}

#define IS_DEFAULT	"segcache behaves so already"
#define NO_PROCESS	"there is no process"
#define NO_LOG		"segcache logs no requests"
#define OWN_INDEX	"the index looks after itself"
#define OWN_CLASSES	"-f and -n shape the size classes"
#define OWN_BUFFERS	"the parameter conn_memory_mb limits buffers"

/* A name that ends in an underscore stands for all that begin so. */
static const struct flag extended[] = {
	{ 0, "hot_lru_pct", "N", set_number, "hot_lru_pct" },
	{ 0, "warm_lru_pct", "N", set_number, "warm_lru_pct" },
	{ 0, "hot_max_factor", "F", set_decimal, "hot_max_factor" },
	{ 0, "warm_max_factor", "F", set_decimal, "warm_max_factor" },
	{ 0, "temporary_ttl", "N", set_number, "temp_ttl" },
	{ 0, "lru_maintainer", NULL, set_fixed, "lru_mode", "segmented" },
	{ 0, "no_lru_maintainer", NULL, set_fixed, "lru_mode", "flat" },
	{ 0, "lru_crawler", NULL, set_fixed, "lru_crawler", "1" },
	{ 0, "no_lru_crawler", NULL, set_fixed, "lru_crawler", "0" },
	{ 0, "lru_crawler_sleep", "N", set_number, "lru_crawler_sleep" },
	{ 0, "lru_crawler_tocrawl", "N", set_number, "lru_crawler_tocrawl" },
	{ 0, "slab_reassign", NULL, set_fixed, "slab_reassign", "1" },
	{ 0, "no_slab_reassign", NULL, set_fixed, "slab_reassign", "0" },
	{ 0, "slab_automove", "N", set_number, "slab_automove", "1" },
	{ 0, "no_slab_automove", NULL, set_fixed, "slab_automove", "0" },
	{ 0, "slab_automove_ratio", "F", set_decimal, "slab_automove_ratio" },
	{ 0, "slab_automove_window", "N", set_number, "slab_automove_window" },
	{ 0, "idle_timeout", "N", set_number, "idle_timeout" },
	{ 0, "track_sizes", NULL, set_fixed, "track_sizes", "1" },
	{ 0, "no_modern", NULL, set_no_modern, "flat LRU, no crawler, no page moves" },
	{ 0, "modern", NULL, ignore, IS_DEFAULT },
	{ 0, "maxconns_fast", NULL, ignore, IS_DEFAULT },
	{ 0, "no_maxconns_fast", NULL, ignore, "a client over the limit is refused at once" },
	{ 0, "no_inline_ascii_resp", NULL, ignore, IS_DEFAULT },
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
	{ 0, "drop_privileges", NULL, refuse, "sandbox" },
	{ 0, "sock_cookie_id", "N", refuse, "socket marks" },
	{ 0, "slab_automove_freeratio", "F", refuse, "external storage (extstore)" },
	{ 0, "ext_", NULL, refuse, "external storage (extstore)" },
	{ 0, "ssl_", NULL, refuse, "TLS" },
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
		if (value && !flag->argument)
			die("%s takes no value", typed);
		if (!value && flag->argument && !flag->implied)
			die("%s needs a value: %s=%s", typed, name, flag->argument);
	}
	flag->apply(plan, flag, typed, value ?: flag->implied);
	free(typed);
}

ACTION(set_extended)
{
	char *rest = must(strdup(value));
	char *option;

	while ((option = strtok_r(rest, ", ", &rest)))
		apply_extended(plan, option);
}

ACTION(set_module)
{
	plan->module = value;
}

ACTION(set_dry_run)
{
	plan->dry_run = true;
}

ACTION(read_config)
{
	flags_from_file(plan, value);
}

/* Those without a letter are our own, and belong on the command line only. */
static const struct flag flags[] = {
	{ 0, "config", "FILE", read_config, "read flags from FILE first" },
	{ 0, "module", "FILE", set_module, "load FILE, not the installed module" },
	{ 0, "dry-run", NULL, set_dry_run, "print the parameters, and load nothing" },
	{ 'm', "memory-limit", "MIB", set_number, "memory_mb" },
	{ 'p', "port", "PORT", set_port, "port" },
	{ 'l', "listen", "HOST[:PORT],...", add_addresses, "listen" },
	{ 's', "unix-socket", "PATH", set_path, "unix_socket" },
	{ 'a', "unix-mask", "MODE", set_octal, "unix_mode" },
	{ 'u', "user", "USER", set_user, "the owner of the Unix socket" },
	{ 'c', "conn-limit", "N", set_number, "max_conns" },
	{ 'b', "listen-backlog", "N", set_number, "backlog" },
	{ 'I', "max-item-size", "SIZE", set_size, "item_size_max" },
	{ 'f', "slab-growth-factor", "F", set_decimal, "growth_factor" },
	{ 'n', "slab-min-size", "BYTES", set_number, "chunk_size" },
	{ 'R', "max-reqs-per-event", "N", set_number, "reqs_per_event" },
	{ 'B', "protocol", "NAME", set_protocol, "protocol" },
	{ 'M', "disable-evictions", NULL, set_fixed, "evictions", "0" },
	{ 'C', "disable-cas", NULL, set_fixed, "cas_enabled", "0" },
	{ 'F', "disable-flush-all", NULL, set_fixed, "flush_enabled", "0" },
	{ 'X', "disable-dumping", NULL, set_fixed, "dump_enabled", "0" },
	{ 'o', "extended", "OPTION,...", set_extended, "see below" },
	{ 'd', "daemon", NULL, ignore, NO_PROCESS },
	{ 'P', "pidfile", "FILE", ignore, NO_PROCESS },
	{ 'r', "enable-coredumps", NULL, ignore, NO_PROCESS },
	{ 't', "threads", "N", ignore, "every CPU serves clients" },
	{ 'N', "napi-ids", "N", ignore, "every CPU serves clients" },
	{ 'k', "lock-memory", NULL, ignore, "kernel memory is never swapped" },
	{ 'L', "enable-largepages", NULL, ignore, "the kernel maps its own memory" },
	{ 'v', "verbose", NULL, ignore, NO_LOG },
	{ 'W', "disable-watch", NULL, ignore, "network clients can never watch" },
	{ 'U', "udp-port", "PORT", refuse_unless_zero, "UDP" },
	{ 'S', "enable-sasl", NULL, refuse, "SASL authentication" },
	{ 'Y', "auth-file", "FILE", refuse, "authentication" },
	{ 'Z', "enable-ssl", NULL, refuse, "TLS" },
	{ 'e', "memory-file", "FILE", refuse, "memory file to restart from" },
	{ 'A', "enable-shutdown", NULL, refuse, "shutdown command" },
	{ 'D', "prefix-delimiter", "CHAR", refuse, "statistics by prefix" },
	{}
};

/* getopt_long() returns a long flag as its index plus this. */
#define LONG_FLAG	256

static const struct flag *next_flag(int argc, char **argv, bool *is_long)
{
	char letters[2 * ARRAY_SIZE(flags) + 2] = "+:";
	struct option names[ARRAY_SIZE(flags)] = {};
	const char *word = argv[optind ?: 1];
	const struct flag *flag;
	int found;

	for (int i = 0; flags[i].name; i++) {
		names[i] = (struct option){ flags[i].name, !!flags[i].argument,
					    NULL, LONG_FLAG + i };
		if (flags[i].letter)
			sprintf(strchr(letters, '\0'), "%c%s", flags[i].letter,
				flags[i].argument ? ":" : "");
	}

	found = getopt_long(argc, argv, letters, names, NULL);
	if (found == ':')
		die("%s needs a value", word);
	if (found == '?')
		die("%s is not a known flag; see 'segcachectl start --help'", word);
	if (found < 0 && optind < argc)
		die("'%s' is neither a flag nor a flag's value",
		    escape_text(argv[optind], strlen(argv[optind])));
	if (found < 0)
		return NULL;

	*is_long = found >= LONG_FLAG;
	if (*is_long)
		return &flags[found - LONG_FLAG];
	for (flag = flags; flag->letter != found; flag++)
		;
	return flag;
}

struct use {
	const struct flag *flag;
	const char *value;
	bool is_long;
};

/*
 * Scan all of a line before any of it is applied, because getopt cannot be
 * nested. The new list ends with a NULL flag.
 */
static struct use *scan(int argc, char **argv)
{
	struct use *uses = NULL;
	size_t count = 0;

	optind = 0;
	do {
		uses = must(reallocarray(uses, count + 1, sizeof(*uses)));
		uses[count].flag = next_flag(argc, argv, &uses[count].is_long);
		uses[count].value = optarg;
	} while (uses[count++].flag);
	return uses;
}

static void apply(struct plan *plan, const struct use *use)
{
	const struct flag *flag = use->flag;
	char *typed = use->is_long ? format("--%s", flag->name) : format("-%c", flag->letter);

	flag->apply(plan, flag, typed, use->value);
	free(typed);
}

void flags_from_line(struct plan *plan, int argc, char **argv)
{
	struct use *uses = scan(argc, argv);

	for (const struct use *use = uses; use->flag; use++) {
		if (!use->flag->letter)
			die("--%s belongs on the command line", use->flag->name);
		apply(plan, use);
	}
	free(uses);
}

void flags_from_command_line(struct plan *plan, int argc, char **argv)
{
	struct use *uses = scan(argc, argv);

	for (const struct use *use = uses; use->flag; use++)
		if (!use->flag->letter)
			apply(plan, use);
	for (const struct use *use = uses; use->flag; use++)
		if (use->flag->letter)
			apply(plan, use);
	free(uses);
}

#define HELP_COLUMN	36

static void describe(const struct flag *flag, int column)
{
	if (flag->argument)
		column += printf("=%s", flag->argument);
	printf("%*s", HELP_COLUMN - column, "");
	if (flag->apply == ignore)
		puts("ignored");
	else if (flag->apply == refuse)
		puts("refused");
	else if (flag->apply == refuse_unless_zero)
		puts("refused, unless 0");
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
