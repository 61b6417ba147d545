// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "flags/environment.h"
#include "flags/flags.h"
#include "flags/sysconfig.h"
#include "flags/words.h"

#define CAPITALS	"ABCDEFGHIJKLMNOPQRSTUVWXYZ"

/*
 * Red Hat's names and SUSE's. Those without a flag hold flags, and come last
 * because they win, as on the command line of memcached's service.
 */
static const struct {
	const char *name;
	char *flag;
} known[] = {
	{ "PORT", "-p" },
	{ "USER", "-u" },
	{ "MEMCACHED_USER", "-u" },
	{ "CACHESIZE", "-m" },
	{ "MAXCONN", "-c" },
	{ "OPTIONS" },
	{ "MEMCACHED_PARAMS" },
};

static bool is_assignment(const char *word)
{
	return strspn(word, CAPITALS) && word[strspn(word, CAPITALS DIGITS "_")] == '=';
}

static char **skip_export(char **words)
{
	return words + (words[1] && !strcmp(words[0], "export"));
}

bool sysconfig_recognizes(char **words)
{
	return is_assignment(*skip_export(words));
}

/* A shell takes several assignments on a line, and systemd a value with blanks but no quotes. */
void sysconfig_assign(struct entry **variables, char **words)
{
	for (words = skip_export(words); *words;) {
		char *value = *words++;
		struct entry *variable = entry_for(variables, strsep(&value, "="));

		value = must(strdup(value));
		while (*words && !is_assignment(*words))
			append(&value, " ", *words++);
		variable->value = value;
	}
}

/* Drop what older start scripts left to the shell: ">> FILE", "2>&1", "| logger" and "&". */
static void drop_redirections(char **words)
{
	char **kept = words, **word;

	for (word = words; *word && **word != '|'; word++) {
		const char *sign = *word + strspn(*word, DIGITS "&");

		if (*sign != '>' && strcmp(*word, "&"))
			*kept++ = *word;
		else if (*sign && !sign[strspn(sign, ">&")] && word[1])
			word++;
	}
	if (*kept)
		note("the redirection of output is ignored: " OWN_LOG);
	*kept = NULL;
}

static void apply_options(struct plan *plan, const char *value)
{
	char *line = must(strdup(value));
	const char *rest = line;
	char **words;

	for (char *end = line; (end = strchr(end, '\n'));)
		*end = ' ';
	words = split_line(&rest);
	drop_redirections(words);
	flags_from_words(plan, words);
}

static void require_literal(const struct entry *variable)
{
	origin = variable->origin;
	if (strpbrk(variable->value, "$`"))
		die("nothing is expanded or run here; write out the value of %s", variable->name);
}

static void keep_for_gate(struct plan *plan, const struct entry *variable)
{
	require_literal(variable);
	entry_for(&plan->environment, variable->name)->value = variable->value;
}

static void apply_variable(struct plan *plan, const struct entry *variable, char *flag)
{
	require_literal(variable);
	if (!flag)
		apply_options(plan, variable->value);
	else if (*variable->value)
		flags_from_words(plan, (char *[]){ flag, (char *)variable->value, NULL });
}

static bool is_known(const struct entry *variable)
{
	for (size_t i = 0; i < ARRAY_SIZE(known); i++)
		if (!strcmp(variable->name, known[i].name))
			return true;
	return false;
}

/* Flags under another name might ask for a password, so they cannot just be left out. */
static void ignore_variable(const struct entry *variable)
{
	origin = variable->origin;
	if (*variable->value == '-')
		die("%s is not read; put its flags in OPTIONS", variable->name);
	note("%s is ignored: it stands for none of memcached's flags", variable->name);
}

void sysconfig_apply(struct plan *plan, const struct entry *variables)
{
	const char *file = origin;
	bool found = false;

	for (const struct entry *variable = variables; variable; variable = variable->next) {
		if (is_known(variable))
			found = true;
		else if (environment_takes(variable->name))
			keep_for_gate(plan, variable);
		else
			ignore_variable(variable);
	}
	origin = file;
	if (!found)
		die("none of PORT, USER, CACHESIZE, MAXCONN and OPTIONS is set");
	for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
		const struct entry *variable = entry_find(variables, known[i].name);

		if (variable)
			apply_variable(plan, variable, known[i].flag);
	}
}
