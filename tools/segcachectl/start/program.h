/* SPDX-License-Identifier: GPL-2.0 */
/* Running another program to its end. The words end with NULL, and PATH is searched. */
#ifndef SEGCACHECTL_GATE_PROGRAM_H
#define SEGCACHECTL_GATE_PROGRAM_H

#include <stdbool.h>

/* Return whether it succeeded. All its output goes to our standard error. */
bool program_run(const char *const *words);

/* A new string with its standard output, or NULL if it failed. It cannot complain. */
char *program_output(const char *const *words);

#define WORDS(...)	((const char *const []){ __VA_ARGS__, NULL })

#endif
