/* SPDX-License-Identifier: GPL-2.0 */
/* Messages, numbers and memory, for every part of the tool. */
#ifndef SEGCACHECTL_UTIL_H
#define SEGCACHECTL_UTIL_H

#include "tools/common/loaded.h"

#define __noreturn		__attribute__((__noreturn__))

#define DIGITS			"0123456789"

enum { EXIT_MISS = 1, EXIT_ERROR = 2 };

/* Where the input at hand came from, such as "FILE:LINE", or NULL. Messages begin with it. */
extern const char *origin;

/* Say something on standard error, through escape_line(). */
__printf(1, 2) void note(const char *text, ...);

/* The same, then exit with EXIT_ERROR. */
__printf(1, 2) __noreturn void die(const char *text, ...);

/* Make this the cache that all else is for, or die. */
void use_cache(const char *name);

/* The same for --cache, which may be given once. */
void name_cache(const char *name);

/* The cache's settings just now, or the defaults. The next call overwrites them. */
const struct sc_settings *module_settings(void);

bool module_is_paused(void);

/* What to say if it is. */
const char *pause_advice(void);

/* Die because the cache does not answer: for the reason @if_running, unless absent or paused. */
__noreturn void die_unreachable(const char *if_running);

/* The same, after its device could not be opened. */
__noreturn void die_without_device(void);

/* Return @pointer, the result of an allocation, or die if it is NULL. */
void *must(void *pointer);

/* A new string, formatted. */
__printf(1, 2) char *format(const char *text, ...);

/* Lengthen the allocated string @text. @separator is left out if it was empty. */
void append(char **text, const char *separator, const char *more);

/* The length of @prefix if @text starts with it, else 0. */
size_t starts_with(const char *text, const char *prefix);

/* Whether all of @text fits a @pattern of ksh, in any case. */
bool matches(const char *pattern, const char *text);

/* The decimal number in @text, from @min to @max, or die naming @what. */
uint64_t parse_range(const char *what, const char *text, uint64_t min, uint64_t max);

/* The same, from 0. */
uint64_t parse_number(const char *what, const char *text, uint64_t max);

/* "HOST", "HOST:PORT" or "[HOST]:PORT" taken apart, or die. @port is for the first. */
struct sc_address_text parse_host(const char *text, unsigned int port);

/* The permission bits in @text, or die naming @what. */
unsigned int parse_mode(const char *what, const char *text);

/* A new string of printable ASCII, with \xHH for a backslash and for every other byte. */
char *escape_text(const void *bytes, size_t len);

/* The same with spaces escaped too, so that a key is one word. */
char *escape_key(const void *bytes, size_t len);

/* As escape_text(), but printable UTF-8 stays: for paths and other names that people chose. */
char *escape_name(const void *bytes, size_t len);

/* As escape_name(), but backslashes stay too: for a line that is only to be safe on a terminal. */
char *escape_line(const char *text);

/* Undo any but the last in place and return the length, or die. */
size_t unescape(char *text);

/*
 * Read a file into a new buffer and terminate it, or die naming @what. Reading
 * stops early once @len exceeds @limit.
 */
char *read_all(int fd, const char *what, size_t limit, size_t *len);

/* Write out standard output, or die. */
void flush_output(void);

#endif
