// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/util.h"

const char *origin;

/* Not through die(), which needs memory. */
static __noreturn void out_of_memory(void)
{
	fputs("segcachectl: out of memory\n", stderr);
	exit(EXIT_ERROR);
}

static __printf(1, 0) void say(const char *text, va_list args)
{
	char *message, *line, *shown;

	if (vasprintf(&message, text, args) < 0)
		out_of_memory();
	line = format("%s%s%s", origin ?: "", origin ? ": " : "", message);
	shown = escape_line(line);
	fprintf(stderr, "segcachectl: %s\n", shown);
	free(shown);
	free(line);
	free(message);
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

void use_cache(const char *name)
{
	struct sc_error error;

	if (!choose_cache(name, &error))
		die("'%s' will not do: %s", name, error.text);
}

void name_cache(const char *name)
{
	if (chosen.is_given && strcmp(chosen.name, name))
		die("--cache takes one cache, not %s and %s", chosen.name, name);
	chosen.is_given = true;
	use_cache(name);
}

const struct sc_settings *module_settings(void)
{
	static struct sc_settings settings;

	loaded_settings(&settings);
	return &settings;
}

bool module_is_paused(void)
{
	return module_settings()->paused;
}

const char *pause_advice(void)
{
	return format("the cache is paused, to be saved or restored; if no start or stop is running, run 'segcachectl stop%s'",
		      chosen.option);
}

void die_unreachable(const char *if_running)
{
	if (module_is_paused())
		die("%s", pause_advice());
	if (cache_is_running())
		die("the module is loaded, but %s", if_running);
	if (access(SYSFS_FOLDER, F_OK))
		die("the module is not loaded; run 'segcachectl start%s' as root", chosen.option);
	die("the cache %s is not running; 'segcachectl caches' lists those that are", chosen.name);
}

void die_without_device(void)
{
	die_unreachable(format("%s is missing here", chosen.device));
}

void *must(void *pointer)
{
	if (!pointer)
		out_of_memory();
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

void append(char **text, const char *separator, const char *more)
{
	char *longer = format("%s%s%s", *text, **text ? separator : "", more);

	free(*text);
	*text = longer;
}

size_t starts_with(const char *text, const char *prefix)
{
	return strncmp(text, prefix, strlen(prefix)) ? 0 : strlen(prefix);
}

bool matches(const char *pattern, const char *text)
{
	return !fnmatch(pattern, text, FNM_EXTMATCH | FNM_CASEFOLD);
}

uint64_t parse_range(const char *what, const char *text, uint64_t min, uint64_t max)
{
	uint64_t number;
	char *end;

	errno = 0;
	number = strtoull(text, &end, 10);
	if (!isdigit((unsigned char)*text) || *end || errno || number < min || number > max)
		die("%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", what, min,
		    max, text);
	return number;
}

uint64_t parse_number(const char *what, const char *text, uint64_t max)
{
	return parse_range(what, text, 0, max);
}

struct sc_address_text parse_host(const char *text, unsigned int port)
{
	struct sc_address_text address;
	struct sc_error error;

	if (sc_split_host(&address, text, port, &error))
		die("%s", error.text);
	return address;
}

unsigned int parse_mode(const char *what, const char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (!*text || text[strspn(text, "01234567")] || mode > 0777)
		die("%s takes octal permissions such as 0770, not '%s'", what, text);
	return mode;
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
