/* SPDX-License-Identifier: GPL-2.0 */
/* The benchmark's commands, which main.c lists. Each prints the members of a JSON object. */
#ifndef BENCH_BENCH_H
#define BENCH_BENCH_H

#include "../driver/driver.h"

/* Operations that one call of an operation_t makes. */
#define BATCH		8

typedef void operation_t(void);

/* A command's argument that must be a number above 0. */
u64 number_from(const char *word);

/* operations.c */
operation_t *operation_called(const char *name);
void fill(char **args);
void add_counters(char **args);
void shuffle(char **args);
void fill_up(char **args);

/* timing.c */
void time_operation(char **args);
void give_back(char **args);
s64 cpu_ns(clockid_t clock);

/* Wait until the cache's threads rest, so that they do not run in another's measurement. */
void settle(void);

/* economy.c */
void overfill(char **args);
void hold_mixed(char **args);
void zipf(char **args);
void replay(char **args);

/* meters/, which only microbench-metered has */
void time_holds(char **args);
void weigh(char **args);

#endif
