// SPDX-License-Identifier: GPL-2.0
/* Debian's /etc/memcached.conf: flags as a shell would split them, and comments. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flags.h"

#define FILE_SIZE_MAX	(1024 * 1024)
#define BYTE_ORDER_MARK	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"

static size_t starts_with(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? 0 : strlen(prefix);
}

/* The length of the blank at @text, counting those that an editor does not show as special. */
static size_t blank_len(const char *text)
{
	return strspn(text, " \t\f\v") ?: starts_with(text, NO_BREAK_SPACE) ?:
	       starts_with(text, BYTE_ORDER_MARK);
}

/* Take the next word from @line as a new string, or NULL at its end or at a comment. */
static char *next_word(const char **line)
{
	const char *at = *line;
	char quote = 0;
	char *word;
	char *end;

	while (blank_len(at))
		at += blank_len(at);
	if (!*at || *at == '#')
		return NULL;

	word = must(malloc(strlen(at) + 1));
	for (end = word; *at && (quote || (*at != '#' && !blank_len(at))); at++) {
		if (*at == quote)
			quote = 0;
		else if (!quote && (*at == '"' || *at == '\''))
			quote = *at;
		else if (!quote && *at == '\\' && at[1])
			*end++ = *++at;
		else
			*end++ = *at;
	}
	if (quote)
		die("a quote (%c) is not closed", quote);
	*end = '\0';
	*line = at;
	return word;
}

static void apply_line(struct plan *plan, const char *line)
{
	char **words = must(calloc(strlen(line) + 2, sizeof(*words)));
	int count = 1;

	words[0] = "segcachectl";
	while ((words[count] = next_word(&line)))
		count++;
	if (count > 1 && count <= 3 && !strcmp(words[1], "logfile"))
		note("logfile is ignored: segcache writes to the kernel log");
	else
		flags_from_line(plan, count, words);
	free(words);
}

void flags_from_file(struct plan *plan, const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	char *text, *line, *next;
	unsigned int number = 0;
	size_t len;

	if (fd < 0)
		die("cannot open %s: %m", path);
	text = read_all(fd, path, FILE_SIZE_MAX, &len);
	close(fd);
	if (len > FILE_SIZE_MAX)
		die("%s is too long to be a file of flags", path);
	if (strlen(text) != len)
		die("%s holds NUL bytes, as UTF-16 does; save it as UTF-8", path);

	for (line = text; *line; line = next) {
		char *end = line + strcspn(line, "\r\n");

		next = end + (starts_with(end, "\r\n") ?: *end != '\0');
		*end = '\0';
		origin = format("%s:%u", path, ++number);
		apply_line(plan, line);
	}
	origin = NULL;
	free(text);
}
