/* SPDX-License-Identifier: GPL-2.0 */
/* When a list is to be crawled, and what its last crawl saw. */
#ifndef SC_LRU_CRAWL_H
#define SC_LRU_CRAWL_H

#include "cache/lru/histogram.h"

/**
 * struct sc_crawl - the crawls of one list. Only the crawler writes from @left on.
 * @due: when the last crawl's histogram wants the next
 * @soonest: the earliest expiry that came in since the last crawl began
 * @dying: about how many came in that expire before @due
 * @left: items that the running crawl may still visit; 0 once it has ended
 * @began_at: when it began
 * @ended_at: when it ended
 * @saw_no_expiry: it went through the list, and no survivor had a TTL
 * @histogram: the survivors
 */
struct sc_crawl {
	u32 due;
	u32 soonest;
	u32 dying;
	u32 left;
	u32 began_at;
	u32 ended_at;
	bool saw_no_expiry;
	struct sc_histogram histogram;
};

/* Tell the schedule of an expiry that the last crawl did not see. Takes no lock. */
void sc_crawl_note_expiry(struct sc_crawl *crawl, u32 expires);

/* When a list of so many @items is to be crawled next. */
u32 sc_crawl_due(const struct sc_crawl *crawl, u32 items);

#endif
