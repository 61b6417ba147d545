/* SPDX-License-Identifier: GPL-2.0 */
/* Reading the kernel's log. */
#ifndef SEGCACHECTL_KERNEL_LOG_H
#define SEGCACHECTL_KERNEL_LOG_H

/* From its oldest line with SEEK_SET, or from now on with SEEK_END. -1 if it is closed to us. */
int kernel_log_open(int whence);

/* The next line, escaped as for unescape(), which lasts until the next call; or NULL at the end. */
char *kernel_log_next(int log);

/* What follows the prefix of a @line about the chosen cache, or NULL if it is about another. */
const char *kernel_log_of_cache(const char *line);

#endif
