/* SPDX-License-Identifier: GPL-2.0 */
/* Counting the items that a command moves, and showing its progress and its result. */
#ifndef SEGCACHECTL_TALLY_H
#define SEGCACHECTL_TALLY_H

#include "lib/util.h"

enum skip { SKIP_EXPIRED, SKIP_PRESENT, SKIP_TOO_LARGE, SKIP_NO_ROOM, SKIP_REASONS };

/**
 * struct tally - how far a command has come
 * @items: those that it has moved
 * @bytes: the size of their keys and values
 * @skipped: those that it has not, by enum skip
 * @began: seconds on the monotonic clock
 * @shown: likewise, when progress was last shown, or 0
 * @on_terminal: progress is to be shown
 */
struct tally {
	uint64_t items;
	uint64_t bytes;
	uint64_t skipped[SKIP_REASONS];
	double began;
	double shown;
	bool on_terminal;
};

struct tally tally_begin(void);

/* The items that were moved or skipped. */
uint64_t tally_seen(const struct tally *tally);

/* On a terminal, and not too often, show that @done of about @total items are through. */
void tally_progress(struct tally *tally, const char *doing, uint64_t done, uint64_t total);

/* Print the result as a line of text that starts with @deed, or of JSON. */
void tally_report(const struct tally *tally, const char *deed, FILE *to);

#endif
