/* SPDX-License-Identifier: GPL-2.0 */
/*
 * After memory_mb has changed, pages of a size that the cache would no longer take are
 * exchanged. Large ones would waste a small cache, and small ones a large shard's ids.
 */
#ifndef SC_RECLAIM_REFIT_H
#define SC_RECLAIM_REFIT_H

#include "cache/shard/shard.h"

/* Exchange a batch of them; may sleep. False if none is left, or none can go now. */
bool sc_refit_pages(struct sc_shards *shards);

#endif
