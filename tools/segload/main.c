// SPDX-License-Identifier: GPL-2.0
/*
 * segload: a load generator that checks every byte that it reads. The timed commands know each
 * reply beforehand, and so cost as little as a client can. The checked ones take any outcome.
 */
#include <err.h>
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "commands.h"
#include "data.h"
#include "options.h"

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))

struct options options = { .prefix = "" };

static const struct rule {
	uint32_t *field;
	const char *flag;
	uint32_t initial, least, most;
	const char *description;
} rules[] = {
	{ &options.port, "port", 11211, 1, 65535, "TCP port on 127.0.0.1" },
	{ &options.tls, "tls", 0, 0, 1, "1 for TLS 1.3 with AES-128-GCM" },
	{ &options.resume, "resume", 0, 0, 1, "1 if later TLS connections must resume the first" },
	{ &options.seed, "seed", 1, 0, UINT32_MAX, "start of the random choices" },
	{ &options.first_key, "first-key", 0, 0, INT32_MAX, "number of the first key" },
	{ &options.keys, "keys", 10000, 1, INT32_MAX, "number of keys" },
	{ &options.key_size, "key-size", 18, 1, KEY_SIZE_MAX, "digits in a key" },
	{ &options.value_size, "value-size", 100, sizeof(struct record), 1 << 30,
	  "bytes in a value" },
	{ &options.ttl, "ttl", 0, 0, 2592000, "seconds that a stored item lives; 0 for ever" },

	{ &options.meter, "meter", 0, 0, 65535, "timed: port of a meter, to report its CPU time" },
	{ &options.any_address, "any-address", 0, 0, 1, "1 for a meter to listen beyond loopback" },
	{ &options.millis, "millis", 1000, 1, 3600000, "timed: length of the window" },
	{ &options.warmup, "warmup", 200, 0, 3600000, "timed: milliseconds of load before it" },
	{ &options.workers, "workers", 1, 1, 64, "timed: processes, or threads for the device" },
	{ &options.connections, "connections", 1, 1, 1024, "timed: connections of each process" },
	{ &options.reconnect, "reconnect", 0, 0, 1, "timed: 1 for a connection for each batch" },
	{ &options.pipeline, "pipeline", 1, 1, BATCH_KEYS_MAX, "timed: commands sent at once" },
	{ &options.multiget, "multiget", 1, 1, BATCH_KEYS_MAX, "timed: keys in a get" },
	{ &options.set_percent, "set-percent", 0, 0, 100, "timed: commands in 100 that are sets" },

	{ &options.value_size_max, "value-size-max", 0, 0, 1 << 30,
	  "checked: sizes go up to this, with as many in each octave" },
	{ &options.device, "device", 0, 0, 1, "checked: 1 for /dev/segcache in place of TCP" },
	{ &options.batch, "batch", 64, 1, REQUESTS_MAX, "checked: requests sent at once" },
	{ &options.passes, "passes", 1, 0, INT32_MAX, "checked: over the keys; 0 until stdin ends" },
	{ &options.rest, "rest", 0, 0, 3600000, "checked: with those, milliseconds after a batch" },
	{ &options.flags, "flags", 0, 0, 1, "checked: 1 for an item's flags to be its number" },
	{ &options.faults, "faults", 0, 0, 1,
	  "checked: 1 to expose ioctls to fault injection, and bear lost connections" },
};

static const struct command {
	const char *name;
	void (*run)(void);
	const char *description;
} commands[] = {
	{ "run", command_run, "timed: gets and sets of random keys; a miss is an error" },
	{ "device", command_device, "timed: gets of random keys through libsegcache" },
	{ "idle", command_idle, "timed: read a meter over a window with no load" },
	{ "meter", command_meter, "in the background, tell clients this machine's CPU time" },
	{ "set", command_set, "checked: store each key" },
	{ "get", command_get, "checked: read each key" },
	{ "lookaside", command_lookaside, "checked: get random keys, and set each miss" },
	{ "replay", command_replay, "checked: the same for the big-endian 32-bit keys on stdin" },
	{ "stress", command_stress, "checked: every operation until stdin ends; a byte flushes" },
};

static void usage(FILE *to)
{
	fputs("Usage: segload COMMAND [--OPTION VALUE]...\n"
	      "Prints its figures as JSON. A wrong reply ends it with status 1.\n\n", to);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(to, "  %-16s %s\n", commands[i].name, commands[i].description);
	fputc('\n', to);
	for (size_t i = 0; i < ARRAY_SIZE(rules); i++)
		fprintf(to, "  --%-14s %s (%u)\n", rules[i].flag, rules[i].description,
			rules[i].initial);
	fprintf(to, "  --%-14s %s\n", "socket", "a Unix socket, in place of the port");
	fprintf(to, "  --%-14s %s\n", "prefix", "checked: text before the digits of a key");
}

static void set_option(const struct rule *rule, const char *text)
{
	char *end;
	long long value = strtoll(text, &end, 10);

	if (end == text || *end || value < rule->least || value > rule->most)
		errx(EXIT_USAGE, "--%s takes a number from %u to %u, not '%s'",
		     rule->flag, rule->least, rule->most, text);
	*rule->field = value;
}

static void parse_options(int argc, char **argv)
{
	struct option flags[ARRAY_SIZE(rules) + 4] = {
		[ARRAY_SIZE(rules)] = { "help", no_argument, NULL, 'h' },
		{ "prefix", required_argument, NULL, 'p' },
		{ "socket", required_argument, NULL, 's' },
	};
	int found, index;

	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		*rules[i].field = rules[i].initial;
		flags[i] = (struct option) { rules[i].flag, required_argument };
	}
	while ((found = getopt_long(argc, argv, "h", flags, &index)) == 0 || found == 'p' ||
	       found == 's') {
		if (found)
			*(found == 'p' ? &options.prefix : &options.socket) = optarg;
		else
			set_option(&rules[index], optarg);
	}
	if (found == 'h') {
		usage(stdout);
		exit(EXIT_SUCCESS);
	}
	if (found != -1)
		exit(EXIT_USAGE);
}

static void check_options(void)
{
	options.value_size_max = MAX(options.value_size, options.value_size_max);
	if (strlen(options.prefix) > PREFIX_MAX)
		errx(EXIT_USAGE, "--prefix has at most %d bytes", PREFIX_MAX);
	if (options.socket && strlen(options.socket) > SOCKET_PATH_MAX)
		errx(EXIT_USAGE, "--socket has at most %d bytes", SOCKET_PATH_MAX);
	if ((double)options.first_key + options.keys > pow(10, options.key_size))
		errx(EXIT_USAGE, "--key-size is too small for the last key");
	if (options.pipeline * options.multiget > BATCH_KEYS_MAX)
		errx(EXIT_USAGE, "--pipeline times --multiget is at most %d", BATCH_KEYS_MAX);
	if (options.reconnect && options.connections > 1)
		errx(EXIT_USAGE, "--reconnect takes one connection in each process");
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	check_options();
	for (size_t i = 0; optind == argc - 1 && i < ARRAY_SIZE(commands); i++) {
		if (!strcmp(argv[optind], commands[i].name)) {
			data_init();
			commands[i].run();
			return EXIT_SUCCESS;
		}
	}
	usage(stderr);
	return EXIT_USAGE;
}
