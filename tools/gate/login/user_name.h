/* SPDX-License-Identifier: GPL-2.0 */
/* The name under which reports show a connection. */
#ifndef GATE_USER_NAME_H
#define GATE_USER_NAME_H

#include "span.h"
#include "uapi/segcache_gate.h"

/* Cut @name to what the module takes, and replace its control characters. */
void user_name_set(char user[SEGCACHE_USER_MAX], struct span name);

#endif
