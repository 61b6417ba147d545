/* SPDX-License-Identifier: GPL-2.0 */
/* Telling people what to type instead. */
#ifndef SEGCACHECTL_HINTS_H
#define SEGCACHECTL_HINTS_H

#include "lib/util.h"

/* Remember the command line as it was typed, before getopt reorders it. */
void hints_init(int argc, char **argv);

/* @word as a shell needs it, in a new string. */
char *shell_quote(const char *word);

/* Die for @reason, and show the command line with @text in the place of its argument @word. */
__noreturn void die_replace(const char *reason, const char *word, const char *text);

/* The same, with @text before @word. */
__noreturn void die_insert(const char *reason, const char *word, const char *text);

/* A key or prefix has matched nothing. Say so if it looks as if it was not meant literally. */
void hint_no_match(const char *key, bool escaped);

#endif
