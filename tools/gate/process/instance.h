/* SPDX-License-Identifier: GPL-2.0 */
/* A cache has one gate at a time: the process that has its lock in RUN_FOLDER. */
#ifndef GATE_INSTANCE_H
#define GATE_INSTANCE_H

#include <stdbool.h>

/* Take the lock, for the life of this process. */
bool instance_claim(void);
bool instance_exists(void);
/* End the gate, if one runs, and wait until it has gone. */
bool instance_stop(void);

#endif
