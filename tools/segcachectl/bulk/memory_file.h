/* SPDX-License-Identifier: GPL-2.0 */
/*
 * memcached's -e: the file that stop saves to and the next start restores. Once the module
 * is paused, start and stop must reach their end whatever befalls the file or the work on
 * it. So that work runs in child processes, and after memory_file_open() nothing here dies
 * and no signal that asks the program to end is acted on before these functions return.
 */
#ifndef SEGCACHECTL_MEMORY_FILE_H
#define SEGCACHECTL_MEMORY_FILE_H

#include <stdbool.h>

/* Say what would keep the file from being saved. If it is fatal, die, unless this is a @dry_run. */
void memory_file_foresee(const char *path, bool dry_run);

/* Die if a cache that runs has this file. */
void memory_file_refuse_shared(const char *path);

/* Open the device so that the cache can be paused or already is. Returns -1 with errno set. */
int memory_file_open(void);

enum restored { RESTORED_NONE, RESTORED_SOME, RESTORE_INTERRUPTED };

/* Restore the file into the paused cache. Says why if it does not. */
enum restored memory_file_restore(int device, const char *path);

/* See that no file is left to be restored later, and let clients in. Else say why not. */
bool memory_file_resume(int device, const char *path);

/* Save the paused cache, or say why not. With @device -1, only remove an earlier stop's file. */
bool memory_file_save(int device, const char *path);

/* After a restore that is not to be served: see that the file has the items again. */
void memory_file_put_back(int device, const char *path);

/* A start that fails and saves again must not make the items seem newer than they are. */
void memory_file_keep_age(const char *path);

/* After a save that is not to end the run: see that the cache has them again, and resume it. */
bool memory_file_take_back(int device, const char *path);

#endif
