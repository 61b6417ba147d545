// SPDX-License-Identifier: GPL-2.0
/* Finding the flags in a list of words. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "flags/flag_table.h"
#include "flags/flags.h"
#include "lib/hints.h"
#include "start/unit.h"

/* getopt_long() returns a long flag as its index plus this. */
#define LONG_FLAG	256

/* getopt_long() returns this for a word that is no flag. */
#define NOT_A_FLAG	1

static __noreturn void refuse_parameter(const char *word, int id)
{
	const char *name = sc_setting_table[id].name;

	for (const struct flag *flag = flags; flag->name; flag++)
		if (flag->argument && !strcmp(flag->target, name))
			die_replace("start takes memcached's flags", word,
				    format("-%c %s", flag->letter,
					   shell_quote(word + strlen(name) + 1)));
	if (chosen.is_named)
		die("start takes memcached's flags; change others with 'segcachectl config%s'",
		    chosen.option);
	die("start takes memcached's flags; put 'options segcache %s' in /etc/modprobe.d", word);
}

static __noreturn void refuse_word(const char *word)
{
	int id = strchr(word, '=') ? sc_setting_find(word, strcspn(word, "=")) : -1;

	if (!origin && id >= 0)
		refuse_parameter(word, id);
	if (!origin && flags_is_file(word))
		die_insert("a file needs --config", word, "--config");
	die("'%s' is neither a flag nor a flag's value", escape_text(word, strlen(word)));
}

bool flags_is_file(const char *word)
{
	return strchr(word, '/') || matches("*.conf", word);
}

bool flags_is_flag(const char *word)
{
	for (const struct flag *flag = flags; *word == '-' && flag->name; flag++)
		if ((flag->letter && word[1] == flag->letter) ||
		    (word[1] == '-' && starts_with(word + 2, flag->name)))
			return true;
	return false;
}

static const struct flag *next_flag(int argc, char **argv, bool *is_long)
{
	char letters[2 * FLAGS_MAX + 2] = "-:";
	struct option names[FLAGS_MAX] = {};
	const struct flag *flag;
	const char *word;
	int found;

	for (int i = 0; flags[i].name; i++) {
		names[i] = (struct option){ flags[i].name, !!flags[i].argument,
					    NULL, LONG_FLAG + i };
		if (flags[i].letter)
			sprintf(strchr(letters, '\0'), "%c%s", flags[i].letter,
				flags[i].argument ? ":" : "");
	}

	/* A template leaves an empty argument where it has nothing to say. */
	do {
		word = argv[optind ?: 1];
		found = getopt_long(argc, argv, letters, names, NULL);
	} while (found == NOT_A_FLAG && !*word);
	if (found == ':')
		die("%s needs a value", word);
	if (found == '?')
		die("%s is not a known flag; see 'segcachectl start --help'", word);
	if (found == NOT_A_FLAG)
		refuse_word(word);
	if (found < 0 && optind < argc)
		refuse_word(argv[optind]);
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
static struct use *scan(char **words)
{
	struct use *uses = NULL;
	size_t count = 0;
	int argc = 1;
	char **argv;

	/* getopt skips the first word, as a program's name. */
	while (words[argc - 1])
		argc++;
	argv = must(calloc(argc + 1, sizeof(*argv)));
	memcpy(argv + 1, words, argc * sizeof(*argv));

	optind = 0;
	do {
		uses = must(reallocarray(uses, count + 1, sizeof(*uses)));
		uses[count].flag = next_flag(argc, argv, &uses[count].is_long);
		uses[count].value = optarg;
	} while (uses[count++].flag);
	free(argv);
	return uses;
}

/* "-m 64" given as one argument has a blank before its value. */
static const char *without_blanks(const char *value)
{
	size_t len;

	value += strspn(value, " \t");
	for (len = strlen(value); len && strchr(" \t", value[len - 1]); len--)
		;
	return must(strndup(value, len));
}

static void apply(struct plan *plan, const struct use *use)
{
	const struct flag *flag = use->flag;
	char *typed = use->is_long ? format("--%s", flag->name) : format("-%c", flag->letter);

	flag->apply(plan, flag, typed, use->value ? without_blanks(use->value) : NULL);
}

void flags_from_words(struct plan *plan, char **words)
{
	struct use *uses = scan(words);

	for (const struct use *use = uses; use->flag; use++) {
		if (!use->flag->letter)
			die("--%s belongs on the command line", use->flag->name);
		apply(plan, use);
	}
	free(uses);
}

void flags_from_command_line(struct plan *plan, char **words)
{
	struct use *uses = scan(words);

	for (const struct use *use = uses; use->flag; use++)
		if (!use->flag->letter)
			apply(plan, use);
	if (plan->for_unit)
		plan_for_unit(plan);
	for (const struct use *use = uses; use->flag; use++)
		if (use->flag->letter)
			apply(plan, use);
	free(uses);
}
