/* SPDX-License-Identifier: GPL-2.0 */
/* Going into the background, and telling whoever started the gate that it listens. */
#ifndef GATE_DAEMON_H
#define GATE_DAEMON_H

#include <stdbool.h>

/*
 * Make sure that the standard descriptors are open, and close what else was inherited, except
 * for the socket of segcache-gate.socket. @from_systemd is set to that, or to -1.
 */
bool daemon_tidy_descriptors(int *from_systemd);
/* Returns in a child only. The parent exits: with 0 after daemon_ready(), else with 1. */
bool daemon_detach(void);
void daemon_ready(void);

#endif
