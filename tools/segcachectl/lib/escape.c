// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "lib/util.h"

/* These count as printable, but are invisible or reorder the text around them. */
#define LAYOUT_CONTROLS	L"\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e" \
			L"\u2060\u2066\u2067\u2068\u2069\ufeff"

/* The length of the printable character at @text, or 0. */
static size_t printable_len(const char *text, size_t left, bool utf8)
{
	mbstate_t state = {};
	wchar_t character;
	size_t len = mbrtowc(&character, text, utf8 ? left : 1, &state);

	return len <= left && iswprint(character) && !wcschr(LAYOUT_CONTROLS, character) ? len : 0;
}

/* Escape what is not printable, and the bytes in @also. */
static char *escape(const char *bytes, size_t left, bool utf8, const char *also)
{
	char *text = must(malloc(left * strlen("\\xff") + 1));
	char *end = text;

	while (left) {
		size_t len = strchr(also, *bytes) ? 0 : printable_len(bytes, left, utf8);

		if (len)
			end = mempcpy(end, bytes, len);
		else
			end += sprintf(end, "\\x%02x", (unsigned char)*bytes);
		bytes += len ?: 1;
		left -= len ?: 1;
	}
	*end = '\0';
	return text;
}

char *escape_text(const void *bytes, size_t len)
{
	return escape(bytes, len, false, "\\");
}

char *escape_key(const void *bytes, size_t len)
{
	return escape(bytes, len, false, "\\ ");
}

char *escape_name(const void *bytes, size_t len)
{
	return escape(bytes, len, true, "\\");
}

char *escape_line(const char *text)
{
	return escape(text, strlen(text), true, "");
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
