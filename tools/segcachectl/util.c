// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util.h"

const char *origin;

static __printf(1, 0) void say(const char *text, va_list args)
{
	int cause = errno;

	fputs("segcachectl: ", stderr);
	if (origin)
		fprintf(stderr, "%s: ", origin);
	errno = cause;
	vfprintf(stderr, text, args);
	fputc('\n', stderr);
}

void note(const char *text, ...)
{
	va_list args;

	va_start(args, text);
	say(text, args);
	va_end(args);
}

void die(const char *text, ...)
{
	va_list args;

	va_start(args, text);
	say(text, args);
	va_end(args);
	exit(EXIT_ERROR);
}

void die_unreachable(const char *if_loaded)
{
	if (!access("/sys/kernel/segcache", F_OK))
		die("the module is loaded, but %s", if_loaded);
	die("the module is not loaded; run 'segcachectl start' as root");
}

void *must(void *pointer)
{
	if (!pointer)
		die("out of memory");
	return pointer;
}

char *format(const char *text, ...)
{
	va_list args;
	char *result;

	va_start(args, text);
	if (vasprintf(&result, text, args) < 0)
		result = NULL;
	va_end(args);
	return must(result);
}

uint64_t parse_number(const char *what, const char *text, uint64_t max)
{
	uint64_t number;
	char *end;

	errno = 0;
	number = strtoull(text, &end, 10);
	if (!isdigit((unsigned char)*text) || *end || errno || number > max)
		die("%s takes a whole number from 0 to %" PRIu64 ", not '%s'", what, max, text);
	return number;
}

unsigned int parse_mode(const char *what, const char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (!*text || text[strspn(text, "01234567")] || mode > 0777)
		die("%s takes octal permissions such as 0770, not '%s'", what, text);
	return mode;
}

static char *escape(const void *bytes, size_t len, char lowest)
{
	char *text = must(malloc(len * strlen("\\xff") + 1));
	const unsigned char *byte = bytes;
	char *end = text;

	for (; len--; byte++) {
		if (*byte >= lowest && *byte <= '~' && *byte != '\\')
			*end++ = *byte;
		else
			end += sprintf(end, "\\x%02x", *byte);
	}
	*end = '\0';
	return text;
}

char *escape_text(const void *bytes, size_t len)
{
	return escape(bytes, len, ' ');
}

char *escape_key(const void *bytes, size_t len)
{
	return escape(bytes, len, '!');
}

size_t unescape(char *text)
{
	size_t len = 0;

	for (const char *at = text; *at; len++) {
		if (*at != '\\') {
			text[len] = *at++;
			continue;
		}
		if (at[1] != 'x' || strspn(at + 2, "0123456789abcdefABCDEF") < 2)
			die("with --escaped, a backslash must begin \\xHH");
		text[len] = strtoul((char []){ at[2], at[3], '\0' }, NULL, 16);
		at += strlen("\\xff");
	}
	return len;
}

char *read_all(int fd, const char *what, size_t limit, size_t *len)
{
	size_t room = 0;
	char *buf = NULL;
	ssize_t got;

	*len = 0;
	do {
		if (*len == room) {
			room = room ? 2 * room : BUFSIZ;
			buf = must(realloc(buf, room + 1));
		}
		got = read(fd, buf + *len, room - *len);
		if (got < 0)
			die("cannot read %s: %m", what);
		*len += got;
	} while (got && *len <= limit);
	buf[*len] = '\0';
	return buf;
}

void flush_output(void)
{
	if (fflush(stdout) || ferror(stdout))
		die("cannot write the output: %m");
}
