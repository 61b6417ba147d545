/* SPDX-License-Identifier: GPL-2.0 */
/* The scenarios. Each creates a cache from the driver's settings, and aborts if it is let down. */
#ifndef ENGINE_ENGINE_H
#define ENGINE_ENGINE_H

#include "../driver/driver.h"

#define CROWD	32

/* Run @work on CROWD threads, numbered from 0, which start together and stall now and then. */
void run_crowd(void (*work)(unsigned int thread), unsigned int stall_one_in);

/* How many of the items from @first up to @end are not there. */
u64 missing(enum kind kind, u64 first, u64 end);

/* Check the cache's structures, and destroy it. */
void finish(void);

/* victims.c */
void held_tail(void);
void crowded_tail(void);

/* caps.c */
void slow_maintainer(void);
void no_maintainer(void);

/* pressure.c */
void drop_under_pressure(void);
void few_grace_periods(void);

/* growth.c */
void crowded_growth(void);

/* sizes.c */
void more_holds_more(void);
void lowered_holds_as_much(void);
void raised_to_the_most(void);

/* expiry.c */
void expiry_form(void);

/* flush.c */
void flush_at_once(void);

/* reader.c */
void slow_reader(void);
void slow_page_reader(void);
void late_mark(void);

/* terabyte.c */
void terabyte(void);

#endif
