// SPDX-License-Identifier: GPL-2.0
/* The file of --config: flags as in Debian's memcached.conf, or variables as in sysconfig. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flags/flags.h"
#include "flags/sysconfig.h"
#include "flags/words.h"

#define FILE_SIZE_MAX	(1024 * 1024)

enum kind { EMPTY, FLAGS, VARIABLES };

static void unify_line_ends(char *text)
{
	for (const char *at = text; *at; at++)
		if (!starts_with(at, "\r\n"))
			*text++ = *at == '\r' ? '\n' : *at;
	*text = '\0';
}

static char *read_text(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	char *text;
	size_t len;

	if (fd < 0)
		die("cannot open %s: %m", path);
	text = read_all(fd, path, FILE_SIZE_MAX, &len);
	close(fd);
	if (len > FILE_SIZE_MAX)
		die("%s is too long to be a file of flags", path);
	if (strlen(text) != len)
		die("%s holds NUL bytes, as UTF-16 does; save it as UTF-8", path);
	unify_line_ends(text);
	return text;
}

static void apply_flags(struct plan *plan, char **words)
{
	size_t count;

	/* A stray quote must not hide the flags on the lines up to the next one. */
	for (count = 0; words[count]; count++)
		if (strchr(words[count], '\n'))
			die("a quote is not closed on this line");
	if (count <= 2 && !strcmp(words[0], "logfile"))
		note("logfile is ignored: " OWN_LOG);
	else
		flags_from_words(plan, words);
}

/* memcached's start scripts each read one kind of line, so a mixed file has no sure meaning. */
static enum kind kind_of(char **words, enum kind file)
{
	enum kind line = sysconfig_recognizes(words) ? VARIABLES : FLAGS;

	if (file == FLAGS && line == VARIABLES)
		die("a file of flags cannot set variables; write flags such as -m 64 instead");
	if (file == VARIABLES && line == FLAGS)
		die("'%s' is not NAME=VALUE; in a file of variables, flags belong in OPTIONS",
		    words[0]);
	return line;
}

/* Apply its flags, or gather its variables. */
static void read_file(struct plan *plan, const char *path, struct entry **variables)
{
	const char *at = read_text(path), *counted = at;
	enum kind kind = EMPTY;
	unsigned int number = 1;

	while (*at) {
		char **words;

		while (counted < at)
			number += *counted++ == '\n';
		origin = format("%s:%u", path, number);
		words = split_line(&at);
		if (!*words)
			continue;
		kind = kind_of(words, kind);
		if (kind == VARIABLES)
			sysconfig_assign(variables, words);
		else
			apply_flags(plan, words);
	}
	origin = NULL;
}

void flags_from_files(struct plan *plan, const char *base, const char *path, const char *port)
{
	struct entry *variables = NULL;

	if (base)
		read_file(plan, base, &variables);
	read_file(plan, path, &variables);
	origin = path;
	if (port)
		entry_for(&variables, "PORT")->value = port;
	if (variables)
		sysconfig_apply(plan, variables);
	origin = NULL;
}
