/* SPDX-License-Identifier: GPL-2.0 */
/* The variables of /etc/sysconfig/memcached. Nothing in them is expanded or run. */
#ifndef SEGCACHECTL_SYSCONFIG_H
#define SEGCACHECTL_SYSCONFIG_H

#include "flags/plan.h"

/* Whether the words of a line, of which there is at least one, set a variable. */
bool sysconfig_recognizes(char **words);

/* Add the assignments of such a line to @variables. The last value of each counts. */
void sysconfig_assign(struct entry **variables, char **words);

/* Apply the flags that the variables stand for, or die. */
void sysconfig_apply(struct plan *plan, const struct entry *variables);

#endif
