// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "flags/words.h"
#include "lib/util.h"

#define BYTE_ORDER_MARK	"\xef\xbb\xbf"
#define NO_BREAK_SPACE	"\xc2\xa0"
#define CONTINUATION	"\\\n"

/* The length of the blank at @text, counting those that an editor does not show as special. */
static size_t blank_len(const char *text)
{
	return strspn(text, " \t\f\v") ?: starts_with(text, NO_BREAK_SPACE) ?:
	       starts_with(text, BYTE_ORDER_MARK) ?: starts_with(text, CONTINUATION);
}

static const char *skip_blanks(const char *text)
{
	while (blank_len(text))
		text += blank_len(text);
	return text;
}

static bool ends_line(char byte)
{
	return !byte || byte == '\n' || byte == '#';
}

/* Copy the word at @at to @word, without its quotes, and return where it ends. */
static const char *copy_word(FILE *word, const char *at)
{
	char quote = 0;

	for (; *at; at++) {
		if (starts_with(at, CONTINUATION))
			at++;
		else if (*at == quote)
			quote = 0;
		else if (quote)
			fputc(*at, word);
		else if (ends_line(*at) || blank_len(at))
			break;
		else if (*at == '"' || *at == '\'')
			quote = *at;
		else
			fputc(*at == '\\' && at[1] ? *++at : *at, word);
	}
	if (quote)
		die("a quote (%c) is not closed", quote);
	return at;
}

static char *next_word(const char **at)
{
	char *word;
	size_t len;
	FILE *stream = must(open_memstream(&word, &len));

	*at = skip_blanks(copy_word(stream, *at));
	return must(fclose(stream) ? NULL : word);
}

char **split_line(const char **text)
{
	char **words = must(malloc(sizeof(*words)));
	const char *at = skip_blanks(*text);
	/* A comment in one of systemd's environment files may start so. */
	bool is_comment = *at == ';';
	size_t count = 0;

	while (!is_comment && !ends_line(*at)) {
		words = must(reallocarray(words, count + 2, sizeof(*words)));
		words[count++] = next_word(&at);
	}
	words[count] = NULL;
	at = strchrnul(at, '\n');
	*text = at + !!*at;
	return words;
}
