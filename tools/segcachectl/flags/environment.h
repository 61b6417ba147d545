/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The variables that say where SASL's files are. They are no parameters of the module,
 * so start keeps them in a file for any later gate. The gate's unit reads that file too.
 */
#ifndef SEGCACHECTL_GATE_ENVIRONMENT_H
#define SEGCACHECTL_GATE_ENVIRONMENT_H

#include "flags/plan.h"

#define PASSWORDS_VARIABLE	"MEMCACHED_SASL_PWDB"

bool environment_takes(const char *name);

/* Put @variables into this process's environment. Die if a value there could not be kept. */
void environment_set(const struct entry *variables);

/* Write this process's values to the file, or say why not. */
bool environment_keep(void);

/* Take the values from the file, if there is one. */
void environment_recall(void);

void environment_forget(void);

#endif
