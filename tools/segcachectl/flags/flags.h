/* SPDX-License-Identifier: GPL-2.0 */
/* memcached's flags, from a command line or a file. Whatever is wrong with them is fatal. */
#ifndef SEGCACHECTL_FLAGS_H
#define SEGCACHECTL_FLAGS_H

#include "flags/plan.h"

#define OWN_LOG	"segcache writes to the kernel log"

/* Apply the arguments of "start": each --config first, so that flags beside it win. */
void flags_from_command_line(struct plan *plan, char **words);

/* Apply words from a file. Like the arguments, they end with NULL. */
void flags_from_words(struct plan *plan, char **words);

/*
 * Those of the file at @path. If it has variables, they are laid over those of the file @base,
 * and @port over both; either may be NULL.
 */
void flags_from_files(struct plan *plan, const char *base, const char *path, const char *port);

/* Whether a misplaced argument looks like a flag of "start", or like a file for --config. */
bool flags_is_flag(const char *word);
bool flags_is_file(const char *word);

/* List the flags, for --help. */
void flags_help(void);

#endif
