/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the page that would be missed least. The shards take turns to give one. */
#ifndef SC_RECLAIM_SEARCH_H
#define SC_RECLAIM_SEARCH_H

#include "cache/reclaim/evacuate.h"

enum sc_page_choice { SC_SPARE_PAGE, SC_ANY_PAGE };

/**
 * struct sc_search - a search for a page to take
 * @terms: how a page may be emptied
 * @choice: whether a class may lose its last page in a shard
 * @taker: the lists of a class that is not to be asked, or NULL
 * @only: the one shard to ask, or NULL for any
 * @free_dead: first free the dead items at the shard's tails
 * @nowait: pass over a shard in which another task is emptying a page
 * @skipped: out: it did pass over one
 * @donor_id: out: the class that gave the page, or 0 for the pool
 */
struct sc_search {
	struct sc_terms terms;
	enum sc_page_choice choice;
	const struct sc_lru *taker;
	struct sc_shard *only;
	bool free_dead;
	bool nowait;
	bool skipped;
	unsigned int donor_id;
};

/* The number of the shard to ask first. */
static inline unsigned int sc_first_to_search(struct sc_shards *shards)
{
	return (unsigned int)atomic_inc_return(&shards->searches) % shards->count;
}

/* A page from the pool, or else from a shard's coldest class; or NULL. May sleep. */
struct sc_page *sc_search_page(struct sc_shards *shards, struct sc_search *search);

/* The class that such a search would ask first in @shard, bar those with a bit in @passed_over. */
struct sc_lru *sc_coldest_class(struct sc_shard *shard, const struct sc_search *search,
				u64 passed_over);

/* Whether a class can give a page and still have one. */
bool sc_has_spare_page(const struct sc_lru *lru);

/* How little a class would miss a page: the age of its coldest item, or U32_MAX if it has room. */
u32 sc_coldness(struct sc_lru *lru, u32 now);

#endif
