/* SPDX-License-Identifier: GPL-2.0 */
/* The summary that status shows once and top shows live. */
#ifndef SEGCACHECTL_STATUS_H
#define SEGCACHECTL_STATUS_H

#include "lib/output.h"

/* The room that a printed summary needs. The lines are those of a frame of top. */
#define SUMMARY_COLUMNS	80
int summary_lines(struct json_object *summary);

/* A new summary of the cache. @classes is a dump of them. */
json_object *summarize(json_object *classes);

/* The counters among a summary's members, ending with NULL. */
extern const char *const summary_counters[];

/* The share of @figures' gets that hit, as a new number, or NULL if there were none. */
json_object *hit_ratio(json_object *figures);

/* Print a summary as text, with its "per_second" if it has that. */
void print_summary(json_object *summary);

#endif
