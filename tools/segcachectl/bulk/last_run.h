/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is known of the cache's last run, apart from any file of -e: such a file knows nothing
 * of the writes that a later run took.
 */
#ifndef SEGCACHECTL_LAST_RUN_H
#define SEGCACHECTL_LAST_RUN_H

#include "bulk/reader.h"

/* Clients are let in, so every file that exists is out of date. Says why if it fails. */
void last_run_unsaved(void);

/* The run has ended, and the file with this header has its items. Says why if it fails. */
bool last_run_saved(uint64_t header_checksum, uid_t owner);

/* Whether it gave its file to that user, whatever -u is now. */
bool last_run_gave_to(uid_t owner);

/* Why the items of a file that stop wrote may be out of date, or NULL. */
const char *last_run_objection(const struct reader *reader);

#endif
