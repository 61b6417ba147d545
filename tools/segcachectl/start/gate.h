/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Starting and stopping segcache-gate, which asks clients for TLS and passwords. None of
 * this dies; a failure says why.
 */
#ifndef SEGCACHECTL_GATE_GATE_H
#define SEGCACHECTL_GATE_GATE_H

#include "flags/plan.h"

/* Beside this program, in the build tree, or else by its bare name on the PATH. */
const char *gate_program(void);

/* Whether the cache's settings call for a gate. */
bool gate_is_needed(void);

/* Run it for the cache, with one of its options. */
bool gate_run(const char *mode);

/* Whether a gate could start with these settings. */
bool gate_check(const struct sc_settings *settings);

/* Start a gate in place of any that is left, and return once it listens. */
bool gate_start(void);

/* Return once it has gone. It is no failure if there was none. */
bool gate_stop(void);

#endif
