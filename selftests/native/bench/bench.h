/* SPDX-License-Identifier: GPL-2.0 */
/* The benchmark's commands, which main.c lists. Each prints the members of a JSON object. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include "../driver/driver.h"

/* Stores that one call of set_fresh() makes. */
#define BATCH		8

/* A command's argument that must be a number above 0. */
u64 number_from(const char *word);

/* operations.c */
void set_fresh(void);
void fill(char **args);
void shuffle(char **args);
void fill_up(char **args);

/* timing.c */
void time_stores(char **args);

/* Wait until the cache's threads rest, so that they do not run in another's measurement. */
void settle(void);

#endif
