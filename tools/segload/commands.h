/* SPDX-License-Identifier: GPL-2.0 */
/* The commands, which main.c describes. Each exits with status 1 if it fails. */
#ifndef SEGLOAD_COMMANDS_H
#define SEGLOAD_COMMANDS_H

void command_run(void);
void command_device(void);
void command_idle(void);
void command_meter(void);

void command_set(void);
void command_get(void);
void command_lookaside(void);
void command_replay(void);
void command_stress(void);

#endif
