// SPDX-License-Identifier: GPL-2.0
/* The tables of commands and options, and the help that is made from them. */
#include <getopt.h>
#include <limits.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "flags/flags.h"
#include "lib/hints.h"
#include "lib/output.h"
#include "libsegcache.h"
#include "uapi/segcache.h"

static const struct {
	const char *name;
	const char *argument;
	const char *help;
} options[OPTION_COUNT] = {
	[OPT_json] = { "--json", NULL, "print JSON" },
	[OPT_ttl] = { "--ttl", "SECONDS", "expire after this long; 0 for never" },
	[OPT_flags] = { "--flags", "N", "32 bits to keep with the item" },
	[OPT_cas] = { "--cas", "N", "only if the item's CAS is still N" },
	[OPT_prefix] = { "--prefix", "P", "the keys that start with P" },
	[OPT_class] = { "--class", "N", "only this slab class" },
	[OPT_escaped] = { "--escaped", NULL, "read \\xHH in a key or prefix as that byte" },
	[OPT_delay] = { "--delay", "SECONDS", "not now, but after this long" },
	[OPT_reset] = { "--reset", NULL, "start the counters again from zero" },
	[OPT_mode] = { "--mode", "MODE", "a Unix socket's permissions, in octal" },
	[OPT_netns] = { "--netns", "PATH", "in this network namespace, such as /proc/PID/ns/net" },
	[OPT_id] = { "--id", "N", "remove the listener with this id" },
	[OPT_interval] = { "--interval", "SECONDS", "time between updates; 1 by default" },
	[OPT_count] = { "--count", "N", "stop after N" },
	[OPT_max_ttl] = { "--max-ttl", "SECONDS", "allow writes meanwhile; no item lives longer" },
	[OPT_login] = { "--login", "FILE", "log in with the first USER:PASSWORD in FILE" },
	[OPT_tls] = { "--tls", NULL, "speak TLS; the next three imply it" },
	[OPT_ca] = { "--ca", "FILE", "trust these authorities, not the system's" },
	[OPT_cert] = { "--cert", "FILE", "show this certificate; FILE has its key too" },
	[OPT_tls_name] = { "--tls-name", "NAME", "the name in the server's certificate" },
	[OPT_all] = { "--all", NULL, "every cache, each with the label cache" },
	[OPT_cache] = { "--cache", "NAME", "this cache, not the default one" },
};

#define OPT(name)	(1U << OPT_##name)
#define ON_ITEM		(OPT(escaped) | OPT(cas))
#define NEW_ITEM	(OPT(escaped) | OPT(ttl) | OPT(flags))
#define OVER_TLS	(OPT(tls) | OPT(ca) | OPT(cert) | OPT(tls_name))
#define MANY		INT_MAX

/**
 * struct command - one row of the dispatch table
 * @name: as typed
 * @usage: its arguments, for the help
 * @summary: what it does
 * @run: does it
 * @least: arguments that it needs
 * @most: arguments that it takes
 * @options: the OPT() bits of the options that it takes
 * @opcode: passed on in struct args
 * @own_help: set if it parses its options itself; lists them
 */
static const struct command {
	const char *name;
	const char *usage;
	const char *summary;
	int (*run)(const struct args *args);
	int least;
	int most;
	unsigned int options;
	int opcode;
	void (*own_help)(void);
} commands[] = {
	{ "status", "", "Show the cache on one screen (the default)", cmd_status, 0, 0, OPT(json) },
	{ "caches", "", "List the caches, one a line", cmd_caches, 0, 0, OPT(json) },
	{ "top", "", "Show rates and segments, live; q quits",
	  cmd_top, 0, 0, OPT(json) | OPT(interval) | OPT(count) },
	{ "stats", "[NAME... | REPORT]", "Show figures, under memcached's names",
	  cmd_stats, 0, MANY, OPT(json) | OPT(reset) },
	{ "lru", "", "Show each class's LRU segments", cmd_lru, 0, 0, OPT(json) | OPT(class) },
	{ "slabs", "", "Show each class's memory", cmd_slabs, 0, 0, OPT(json) | OPT(class) },
	{ "conns", "[close ID]", "List the clients, or close one", cmd_conns, 0, 2, OPT(json) },
	{ "metrics", "", "Print figures in Prometheus's text format", cmd_metrics, 0, 0, OPT(all) },
	{ "watch", "[EVENT...]", "Follow evict, expire, page_move, shrink, flush",
	  cmd_watch, 0, MANY, OPT(json) | OPT(count) },
	{ "get", "KEY", "Write a value to standard output",
	  cmd_get, 1, 1, OPT(json) | OPT(escaped), SEGCACHE_GET },
	{ "set", "KEY [VALUE]", "Store VALUE, or standard input",
	  cmd_store, 1, 2, NEW_ITEM | ON_ITEM, SEGCACHE_SET },
	{ "add", "KEY [VALUE]", "Store only if the key is absent",
	  cmd_store, 1, 2, NEW_ITEM, SEGCACHE_ADD },
	{ "replace", "KEY [VALUE]", "Store only if the key is present",
	  cmd_store, 1, 2, NEW_ITEM | ON_ITEM, SEGCACHE_REPLACE },
	{ "append", "KEY [VALUE]", "Add to the end of a value",
	  cmd_store, 1, 2, ON_ITEM, SEGCACHE_APPEND },
	{ "prepend", "KEY [VALUE]", "Add to the start of a value",
	  cmd_store, 1, 2, ON_ITEM, SEGCACHE_PREPEND },
	{ "delete", "KEY | --prefix P", "Delete an item, or all with a prefix",
	  cmd_delete, 0, 1, ON_ITEM | OPT(prefix) | OPT(json), SEGCACHE_DELETE },
	{ "touch", "KEY SECONDS", "Set an item's time to live; 0 for ever",
	  cmd_touch, 1, 2, OPT(escaped) | OPT(ttl), SEGCACHE_TOUCH },
	{ "incr", "KEY [N]", "Add 1, or N, to a decimal value",
	  cmd_count, 1, 2, ON_ITEM | OPT(json), SEGCACHE_INCR },
	{ "decr", "KEY [N]", "Subtract 1, or N, stopping at 0",
	  cmd_count, 1, 2, ON_ITEM | OPT(json), SEGCACHE_DECR },
	{ "keys", "", "List the keys, one a line",
	  cmd_keys, 0, 0, OPT(json) | OPT(prefix) | OPT(class) | OPT(escaped) },
	{ "flush", "", "Invalidate every item", cmd_flush, 0, 0, OPT(delay) },
	{ "config", "[NAME[=VALUE]...]", "Show settings, or change them, all or none",
	  cmd_config, 0, MANY, OPT(json) },
	{ "crawl", "[CLASS...]", "Start a search for expired items", cmd_crawl, 0, MANY },
	{ "move", "FROM TO", "Move a page between classes; FROM may be any",
	  cmd_move, 2, 2 },
	{ "listen", "[add|remove ADDRESS]", "List, add or remove listeners",
	  cmd_listen, 0, 2, OPT(json) | OPT(mode) | OPT(netns) | OPT(id) },
	{ "save", "FILE", "Write the items to FILE, or with - to a pipe", cmd_save, 1, 1, OPT(json) },
	{ "restore", "FILE", "Add the items that save wrote", cmd_restore, 1, 1, OPT(json) },
	{ "import", "HOST[:PORT]", "Add the items of a running memcached",
	  cmd_import, 1, 1, OPT(json) | OPT(max_ttl) | OPT(login) | OVER_TLS },
	{ "start", "[FLAG...]", "Start a cache, given memcached's flags",
	  cmd_start, .own_help = flags_help },
	{ "reload", "", "Reread certificates and passwords; revive a gate", cmd_reload },
	{ "stop", "", "Stop a cache; only -e keeps its items", cmd_stop },
	{ "wait", "", "Return once a cache has been stopped", cmd_wait },
	{}
};

#define COMMAND_COLUMN	31
#define OPTION_COLUMN	24

/* Those that are parsed here, which is not so for start. */
static unsigned int options_of(const struct command *command)
{
	return command->own_help ? 0 : command->options | OPT(cache);
}

static void general_help(void)
{
	puts("Usage: segcachectl [COMMAND] [ARGUMENT...] [OPTION...]\n\nCommands:");
	for (const struct command *command = commands; command->name; command++) {
		int column = printf("  %s %s", command->name, command->usage);

		printf("%*s%s\n", COMMAND_COLUMN - column, "", command->summary);
	}
	puts("\n'segcachectl COMMAND --help' lists a command's options; see also segcachectl(8).");
	puts("Each is for the default cache, unless --cache NAME names another.");
	puts("The exit status is 0, 1 for a miss or an item not stored, or 2 for an error.");
}

static void command_help(const struct command *command)
{
	printf("Usage: segcachectl %s%s%s%s\n\n%s.\n", command->name, *command->usage ? " " : "",
	       command->usage, options_of(command) ? " [OPTION...]" : "", command->summary);
	if (command->own_help)
		command->own_help();
	if (options_of(command))
		puts("\nOptions:");
	for (int id = 0; id < OPTION_COUNT; id++) {
		int column;

		if (!(options_of(command) & 1U << id))
			continue;
		column = printf("  %s %s", options[id].name, options[id].argument ?: "");
		printf("%*s%s\n", OPTION_COLUMN - column, "", options[id].help);
	}
}

static __noreturn void refuse_command(const char *name)
{
	static const char *const memcached_words[][2] = {
		{ "flush_all", "flush" }, { "gets", "get --json" }, { "version", "--version" },
		{ "items", "stats items" }, { "settings", "config" },
		{ "refresh_certs", "reload" },
	};
	const char *reason = format("there is no command '%s'", name);

	for (size_t i = 0; i < ARRAY_SIZE(memcached_words); i++)
		if (!strcmp(name, memcached_words[i][0]))
			die_replace(reason, name, memcached_words[i][1]);
	if (flags_is_file(name))
		die_insert(reason, name, "start --config");
	die("%s; see 'segcachectl --help'", reason);
}

static const struct command *find_command(const char *name)
{
	for (const struct command *command = commands; command->name; command++)
		if (!strcmp(command->name, name))
			return command;
	refuse_command(name);
}

static bool is_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h");
}

static bool wants_help(char **words)
{
	for (; *words && strcmp(*words, "--"); words++)
		if (is_help(*words))
			return true;
	return false;
}

/* One argument too many is most likely the value of an option; the first of these that fits. */
static void suggest_option(const struct command *command, const char *word)
{
	static const enum option_id likely[] = {
		OPT_prefix, OPT_delay, OPT_class, OPT_interval, OPT_ttl
	};
	bool is_number = *word && !word[strspn(word, DIGITS ".")];

	for (size_t i = 0; i < ARRAY_SIZE(likely); i++)
		if (command->options & 1U << likely[i] &&
		    (likely[i] == OPT_prefix ? !command->most : is_number))
			die_insert(format("'%s' needs an option before it", word), word,
				   options[likely[i]].name);
}

/* getopt_long() returns an option as its id plus this. */
#define LONG_OPTION	256

static void parse(const struct command *command, int argc, char **argv, struct args *args)
{
	struct option names[OPTION_COUNT + 1] = {};
	struct option *name = names;
	int found;

	for (int id = 0; id < OPTION_COUNT; id++)
		if (options_of(command) & 1U << id)
			*name++ = (struct option){ options[id].name + strlen("--"),
						   !!options[id].argument, NULL, LONG_OPTION + id };

	while ((found = getopt_long(argc, argv, ":", names, NULL)) >= LONG_OPTION) {
		args->option[found - LONG_OPTION] = optarg ?: "";
		if (found - LONG_OPTION == OPT_cache)
			name_cache(optarg);
	}
	if (found == ':')
		die("%s needs a value", argv[optind - 1]);
	if (found == '?' && optopt && optopt < LONG_OPTION)
		die("-%c is not an option; put -- before arguments that start with a dash", optopt);
	if (found == '?')
		die("%s does not take %s; see 'segcachectl %s --help'", command->name,
		    argv[optind - 1], command->name);

	args->words = argv + optind;
	args->count = argc - optind;
	if (args->count - 1 == command->most)
		suggest_option(command, args->words[command->most]);
	if (args->count < command->least || args->count > command->most)
		die("usage: segcachectl %s %s", command->name, command->usage);
}

uint64_t option_number(const struct args *args, enum option_id id, uint64_t max, uint64_t absent)
{
	return args->option[id] ? parse_number(options[id].name, args->option[id], max) : absent;
}

size_t key_length(const struct args *args, char *key)
{
	size_t len = args->option[OPT_escaped] ? unescape(key) : strlen(key);

	if (!len || len > SEGCACHE_KEY_MAX)
		die("a key or prefix has from 1 to %d bytes, not %zu", SEGCACHE_KEY_MAX, len);
	return len;
}

/* @argv[0] stands for the command, and its arguments follow. */
static int run(const struct command *command, int argc, char **argv)
{
	struct args args = { .words = argv + 1, .count = argc - 1, .opcode = command->opcode };

	if (wants_help(args.words)) {
		command_help(command);
		return EXIT_SUCCESS;
	}
	if (!command->own_help)
		parse(command, argc, argv, &args);
	output_json = args.option[OPT_json];
	return command->run(&args);
}

/* As with ip(8), two options may also come before the command. Returns the place after them. */
static int skip_leading_options(int argc, char **argv)
{
	int at = 1;

	while (at < argc) {
		if (!strcmp(argv[at], options[OPT_cache].name))
			at += 2;
		else if (!strcmp(argv[at], options[OPT_json].name) || starts_with(argv[at], "--cache="))
			at++;
		else
			break;
	}
	return at;
}

static int dispatch(int argc, char **argv)
{
	const char *first = argc > 1 ? argv[1] : "--";
	int at = skip_leading_options(argc, argv);
	const struct command *command;

	if (!strcmp(first, "--version") || !strcmp(first, "-V")) {
		puts("segcachectl " SEGCACHE_VERSION);
		return EXIT_SUCCESS;
	}
	if (is_help(first) || !strcmp(first, "help")) {
		if (argc > 2)
			command_help(find_command(argv[2]));
		else
			general_help();
		return EXIT_SUCCESS;
	}
	if (at < argc && *argv[at] != '-') {
		command = find_command(argv[at]);
		memmove(argv + 2, argv + 1, (at - 1) * sizeof(*argv));
		return run(command, argc - 1, argv + 1);
	}
	if (at < argc && flags_is_flag(argv[at]))
		die_insert("memcached's flags go after the command start", first, "start");
	return run(find_command("status"), argc, argv);
}

int main(int argc, char **argv)
{
	int status;

	/* Text is UTF-8 whatever the environment says, so that output does not depend on it. */
	setlocale(LC_CTYPE, "C.UTF-8");
	hints_init(argc, argv);
	use_cache(SEGCACHE_DEFAULT_NAME);
	status = dispatch(argc, argv);
	flush_output();
	return status;
}
