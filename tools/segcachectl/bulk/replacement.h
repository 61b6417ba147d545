/* SPDX-License-Identifier: GPL-2.0 */
/* Replacing a file all at once and for good, or not at all. A failure is fatal. */
#ifndef SEGCACHECTL_REPLACEMENT_H
#define SEGCACHECTL_REPLACEMENT_H

#include <signal.h>
#include <stdbool.h>

/* The signals that tell the program to end, less any that it ignores, as under nohup. */
sigset_t ending_signals(void);

/*
 * Create the file that is to replace @path, with mode 0600, and return its descriptor. It
 * is removed if the program dies or is told to end. There is one at a time.
 */
int replacement_open(const char *path);

/* Sync it, close it and give it its name. */
void replacement_commit(int fd, const char *path);

/* Remove what a program that was killed outright has left of one. */
void replacement_clean(const char *path);

/* Whether the file or folder is on a tmpfs, where its bytes take the memory that items need. */
bool lives_in_memory(int fd);

/* See that @path is gone, and stays gone after a crash. Returns 0 or an errno. */
int remove_for_good(const char *path);

#endif
