// SPDX-License-Identifier: GPL-2.0
/*
 * Measures the cache on this machine's own CPU, whose cache misses and atomics
 * emulation hides. It reads one command a line and answers each with a line of JSON.
 */
#include "bench.h"

#define WORDS_MAX	4

/* Room for two workers and the cache's threads, since each takes a CPU of the shim's. */
#define DEFAULT_CPUS	16

u64 number_from(const char *word)
{
	char *end;
	u64 number = strtoull(word, &end, 10);

	require(number && !*end, "%s is not a number above 0", word);
	return number;
}

static void set_host(char **args)
{
	shim.cpus = number_from(args[0]);
	shim.ram = number_from(args[1]) * SZ_1M;
}

static void set_setting(char **args)
{
	int id = sc_setting_find(args[0], strlen(args[0]));
	struct sc_change change = { id, args[1], strlen(args[1]) };
	struct sc_error error;

	if (id < 0 || sc_settings_parse(&settings, &change, &error))
		printf("\"refused\": 1");
}

static void start(char **args)
{
	start_cache();
}

static void hold_mixed(char **args)
{
	size_t held = capacity(number_from(args[0]), number_from(args[1]), number_from(args[2]));

	maintain();
	printf("\"held\": %zu, \"taken\": %llu", held,
	       figure("total_malloced") + figure("hash_bytes"));
}

static const struct command {
	const char *name;
	const char *arguments;
	unsigned int count;
	bool needs_cache;
	void (*run)(char **args);
} commands[] = {
	{ "host", "CPUS RAM_MB", 2, false, set_host },
	{ "setting", "NAME VALUE", 2, false, set_setting },
	{ "start", "", 0, false, start },
	{ "fill", "ITEMS", 1, true, fill },
	{ "shuffle", "", 0, true, shuffle },
	{ "fill-up", "", 0, true, fill_up },
	{ "time", "THREADS MILLISECONDS", 2, true, time_stores },
	{ "hold-mixed", "FIRST_MB MEMORY_MB BYTES", 3, false, hold_mixed },
	{}
};

static bool obey(char *line)
{
	const struct command *command = commands;
	char *words[WORDS_MAX + 1], *word;
	unsigned int count = 0;

	while (count <= WORDS_MAX && (word = strtok(count ? NULL : line, "\n ")))
		words[count++] = word;
	while (count && command->name && strcmp(command->name, *words))
		command++;
	if (!command->name || count != 1 + command->count || command->needs_cache != !!cache)
		return false;
	printf("{");
	command->run(words + 1);
	printf("}\n");
	fflush(stdout);
	return true;
}

static int usage(void)
{
	const struct command *command;

	fprintf(stderr, "Commands on standard input; those with * need a started cache:\n");
	for (command = commands; command->name; command++)
		fprintf(stderr, "%s%s %s\n", command->needs_cache ? "* " : "  ", command->name,
			command->arguments);
	return 2;
}

int main(int argc, char **argv)
{
	char line[PATH_MAX];

	if (argc > 1)
		return usage();
	shim.cpus = DEFAULT_CPUS;
	shim_cpu_up();
	while (fgets(line, sizeof(line), stdin))
		if (!obey(line))
			return usage();
	return 0;
}
