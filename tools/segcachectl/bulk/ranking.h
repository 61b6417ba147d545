/* SPDX-License-Identifier: GPL-2.0 */
/* Sorting a cache's items into ranks as they pass, by comparing each with a sample. */
#ifndef SEGCACHECTL_RANKING_H
#define SEGCACHECTL_RANKING_H

#include "bulk/layout.h"

/**
 * struct worth - how valuable an item is
 * @standing: whether it was read twice, once or never; and below that, when it was last used
 * @cas: the order of its store, which tells apart the items of one second
 */
struct worth {
	uint64_t standing;
	uint64_t cas;
};

/* The least worth in each rank but the last. */
struct ranking {
	struct worth least[RANKS - 1];
};

/* Sample the cache, which has about so many @items, and choose the ranks' bounds. */
void ranking_survey(struct ranking *ranking, int device, uint64_t items);

unsigned int rank_of(const struct ranking *ranking, const struct segcache_record *record);

#endif
