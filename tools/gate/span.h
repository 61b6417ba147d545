/* SPDX-License-Identifier: GPL-2.0 */
/* Some bytes of a longer text, which may hold any byte and has no terminator. */
#ifndef GATE_SPAN_H
#define GATE_SPAN_H

#include <stdbool.h>
#include <string.h>

struct span {
	const char *start;
	size_t len;
};

static inline bool span_has(struct span span, char byte)
{
	return memchr(span.start, byte, span.len);
}

static inline bool span_equals(struct span one, struct span other)
{
	return one.len == other.len && !memcmp(one.start, other.start, one.len);
}

/* Take what comes before the first @separator from @rest, or all of it, and drop the separator. */
static inline struct span span_cut(struct span *rest, char separator)
{
	const char *end = memchr(rest->start, separator, rest->len);
	struct span front = { rest->start, end ? (size_t)(end - rest->start) : rest->len };
	size_t used = front.len + !!end;

	rest->start += used;
	rest->len -= used;
	return front;
}

/* Take the next word between spaces from @rest. It is empty if there is none. */
static inline struct span span_word(struct span *rest)
{
	struct span word;

	do {
		word = span_cut(rest, ' ');
	} while (!word.len && rest->len);
	return word;
}

/* Take the next line from @rest, and leave out its LF or CR LF. */
static inline struct span span_line(struct span *rest)
{
	struct span line = span_cut(rest, '\n');

	if (line.len && line.start[line.len - 1] == '\r')
		line.len--;
	return line;
}

#endif
