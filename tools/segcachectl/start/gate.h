/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting and stopping segcache-gate, which asks clients for TLS and passwords. None of
 * this dies; a failure says why.
 */
#ifndef SEGCACHECTL_GATE_GATE_H
#define SEGCACHECTL_GATE_GATE_H

#include "start/plan.h"

#define GATE_DOWN	"the gate is down, so new clients are refused; 'segcachectl reload' starts it"

/* Beside this program, in the build tree, or else by its bare name on the PATH. */
const char *gate_program(void);

/* Whether the loaded module's parameters call for a gate. */
bool gate_is_needed(void);

/* Whether a gate could start with these settings. */
bool gate_check(const struct sc_settings *settings);

/* Start a gate in place of any that is left, and return once it listens. */
bool gate_start(void);

/* Return once it has gone. It is no failure if there was none. */
bool gate_stop(void);

#endif
