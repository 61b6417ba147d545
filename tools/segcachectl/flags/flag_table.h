/* SPDX-License-Identifier: GPL-2.0 */
/* What each of memcached's flags means here. */
#ifndef SEGCACHECTL_FLAG_TABLE_H
#define SEGCACHECTL_FLAG_TABLE_H

#include "flags/flag_actions.h"

/* The most entries in flags[], with the empty one that ends it. */
#define FLAGS_MAX	64

extern const struct flag flags[];

#endif
