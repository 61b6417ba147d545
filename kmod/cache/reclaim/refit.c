// SPDX-License-Identifier: GPL-2.0
#include <linux/bits.h>
#include <linux/math.h>
#include <linux/minmax.h>
#include <linux/numa.h>

#include "cache/reclaim/evacuate.h"
#include "cache/reclaim/refit.h"
#include "cache/reclaim/release.h"

/* A batch is this part of the limit. It costs a grace period, and the first evicts its size. */
#define SC_REFIT_FRACTION	256

/**
 * struct sc_refit - one batch
 * @sizes: of the pages that are to go, ORed together
 * @left: the bytes that may still go
 * @leaving: those that have been emptied
 */
struct sc_refit {
	u32 sizes;
	size_t left;
	struct list_head leaving;
};

/* Add pages until the class can do without one of @size, or the limit is reached. */
static void add_replacements(struct sc_slabs *slabs, struct sc_class *class, u32 size)
{
	unsigned int most = size / SC_PAGE_MIN + 1;

	while (most-- && sc_class_free_bytes(class) < rounddown(size, class->chunk_size) &&
	       sc_slab_can_grow(slabs)) {
		struct sc_page *page = sc_budget_grow(slabs->budget);

		if (page)
			sc_slab_give(slabs, class, page, NULL);
	}
}

static void refit_page(struct sc_refit *refit, struct sc_shard *shard, u32 id)
{
	struct sc_terms terms = { .victims = sc_lru_victims(shard), .node = NUMA_NO_NODE };
	const struct sc_frame *frame = &shard->slabs.frames.table[id];
	unsigned int class_id = READ_ONCE(frame->class_id);
	u32 size = BIT(READ_ONCE(frame->order));
	struct sc_lru *lru = &shard->lrus[class_id];
	struct sc_page *page;

	if (!class_id || !(size & refit->sizes) || size > refit->left)
		return;
	add_replacements(&shard->slabs, lru->class, size);
	if (!sc_can_evacuate(lru, terms.victims))
		return;
	mutex_lock(&shard->mover_lock);
	page = sc_evacuate_id(shard, lru, &terms, id);
	mutex_unlock(&shard->mover_lock);
	if (page && sc_budget_dismiss(shard->slabs.budget, page, 0, &refit->leaving))
		refit->left -= size;
}

bool sc_refit_pages(struct sc_shards *shards)
{
	size_t limit = sc_memory_limit(shards);
	struct sc_refit refit = {
		.sizes = sc_misfit_sizes(&shards->budget),
		.left = clamp_t(size_t, limit / SC_REFIT_FRACTION, SC_PAGE_MAX, SC_BATCH_MAX),
		.leaving = LIST_HEAD_INIT(refit.leaving),
	};
	struct sc_shard *shard;
	u32 id;

	if (!refit.sizes || !sc_budget_can_replace(&shards->budget))
		return false;
	sc_release_pool(shards, 1);
	/* The new pages come before the old ones go, and the coldest items make room for them. */
	if (sc_lru_victims(shards) != SC_EVICT_NONE)
		sc_shed_to(shards, limit - refit.left);

	sc_for_each_shard(shard, shards) {
		for (id = 1; id < shard->slabs.frames.count && refit.left >= SC_PAGE_MIN; id++)
			refit_page(&refit, shard, id);
		cond_resched();
	}
	if (list_empty(&refit.leaving))
		return false;
	sc_budget_release(&shards->budget, &refit.leaving);
	return true;
}
