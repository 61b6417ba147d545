/* SPDX-License-Identifier: GPL-2.0 */
/* A full-screen view, if standard output is a terminal. Otherwise frames follow each other. */
#ifndef SEGCACHECTL_SCREEN_H
#define SEGCACHECTL_SCREEN_H

#include "lib/util.h"

/* Take the terminal over until the program ends or is suspended. False if there is none. */
bool screen_open(void);

/* Begin a frame, and return the number of lines that it may have: 0 unless @columns fit. */
int screen_clear(int columns);

/* Wait for @millis. Returns false at once if the user quits. */
bool screen_wait(int millis);

/* Seconds on a clock that is never set. */
double monotonic_seconds(void);

#endif
