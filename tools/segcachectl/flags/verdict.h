/* SPDX-License-Identifier: GPL-2.0 */
/* Judging a plan as its load would, by the module's own table and rules. A refusal is fatal. */
#ifndef SEGCACHECTL_VERDICT_H
#define SEGCACHECTL_VERDICT_H

#include "flags/plan.h"

/* Fill the plan's settings: the defaults, then modprobe's @options if any, then its parameters. */
void judge_parameters(struct plan *plan, const char *options);

/* Take one more parameter into the settings, and bring its value into the usual form. */
void judge_parameter(struct plan *plan, struct entry *parameter);

/* Apply the rules that span settings, and those for the socket's path. */
void judge_together(const struct plan *plan);

#endif
