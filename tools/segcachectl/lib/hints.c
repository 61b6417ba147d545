// SPDX-License-Identifier: GPL-2.0
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "lib/hints.h"

static char **typed;

void hints_init(int argc, char **argv)
{
	typed = must(calloc(argc + 1, sizeof(*typed)));
	memcpy(typed, argv, argc * sizeof(*typed));
}

char *shell_quote(const char *word)
{
	char *quoted, *end;

	if (*word && !strpbrk(word, " \t\n!\"#$&'()*;<>?[\\]^`{|}~"))
		return must(strdup(word));
	quoted = must(malloc(strlen(word) * strlen("'\\''") + sizeof("''")));
	for (end = stpcpy(quoted, "'"); *word; word++)
		end = stpcpy(end, *word == '\'' ? "'\\''" : (char []){ *word, '\0' });
	stpcpy(end, "'");
	return quoted;
}

void die_replace(const char *reason, const char *word, const char *text)
{
	char *line = must(strdup("segcachectl"));

	for (char **each = typed + 1; *each; each++)
		append(&line, " ", *each == word ? text : shell_quote(*each));
	die("%s; type: %s", reason, line);
}

void die_insert(const char *reason, const char *word, const char *text)
{
	die_replace(reason, word, format("%s %s", text, shell_quote(word)));
}

void hint_no_match(const char *key, bool escaped)
{
	const char *star = strchr(key, '*');

	if (escaped)
		return;
	if (!fnmatch("*\\\\x[[:xdigit:]][[:xdigit:]]*", key, 0))
		note("for a key as 'segcachectl keys' shows it, with \\xHH, add --escaped");
	else if (star && star > key && !star[1])
		note("* is taken literally; for the keys that start so, use keys or delete with --prefix %s",
		     shell_quote(format("%.*s", (int)(star - key), key)));
	else if (star)
		note("* is taken literally; 'segcachectl keys' lists every key");
}
