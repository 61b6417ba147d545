/* SPDX-License-Identifier: GPL-2.0 */
/* Saving and restoring, for their own commands and for stop and start. Failures are fatal. */
#ifndef SEGCACHECTL_BULK_H
#define SEGCACHECTL_BULK_H

#include "bulk/reader.h"
#include "bulk/tally.h"

/*
 * Replace the regular file @path with the cache's items, and return its header's checksum.
 * @flags are FILE_FLAG_*. With FILE_FLAG_ONCE, a file in memory may take the items out of the
 * cache.
 */
uint64_t save_to_file(int device, const char *path, uint32_t flags, uid_t owner);

/* Read the whole of a regular file, and die if it has a fault. Returns its number of items. */
uint64_t restore_check(struct reader *reader, struct tally *tally);

/* Store the @items of a file that has passed that check, or else those of a pipe. */
void restore_items(int device, struct reader *reader, uint64_t items, struct tally *tally);

#endif
