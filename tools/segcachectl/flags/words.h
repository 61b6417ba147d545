/* SPDX-License-Identifier: GPL-2.0 */
/* Text split into words as a shell would split it, but with nothing expanded. */
#ifndef SEGCACHECTL_WORDS_H
#define SEGCACHECTL_WORDS_H

/**
 * split_line() - take one line from a text, or die if a quote is left open
 * @text: moved on to the next line; quotes and a final backslash continue a line
 *
 * Return: a new list of its words without any comment, ending with NULL.
 */
char **split_line(const char **text);

#endif
