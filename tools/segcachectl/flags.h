/* SPDX-License-Identifier: GPL-2.0 */
/* memcached's flags, from a command line or a file. Whatever is wrong with them is fatal. */
#ifndef SEGCACHECTL_FLAGS_H
#define SEGCACHECTL_FLAGS_H

#include "plan.h"

/* Apply the arguments of "start": each --config first, so that flags beside it win. */
void flags_from_command_line(struct plan *plan, int argc, char **argv);

/* Apply the words of one line of a file. They start at @argv[1], and must outlive @plan. */
void flags_from_line(struct plan *plan, int argc, char **argv);

/* Apply a file in the format of Debian's /etc/memcached.conf. */
void flags_from_file(struct plan *plan, const char *path);

/* List the flags, for --help. */
void flags_help(void);

#endif
