/* SPDX-License-Identifier: GPL-2.0 */
/* The time of a save, and whether the wall clock can be trusted since. */
#ifndef SEGCACHECTL_SAVE_TIME_H
#define SEGCACHECTL_SAVE_TIME_H

#include "bulk/layout.h"

/* Set the times and the boot id in @header. */
void stamp_save_time(struct file_header *header);

bool clock_went_back(const struct file_header *saved);

#endif
