// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>

#include "cache/cache.h"
#include "cache/lru/policy.h"
#include "cache/shard/flush.h"
#include "stats/inspect.h"

void sc_inspect_segment(struct sc_cache *cache, unsigned int class_id, enum sc_segment segment,
			struct sc_segment_view *view)
{
	u32 now = sc_now(&cache->shards);
	struct sc_shard *shard;

	*view = (struct sc_segment_view) {
		.capped = (segment == SC_HOT || segment == SC_WARM) && !sc_lru_is_adaptive(cache),
	};
	sc_for_each_shard(shard, &cache->shards) {
		struct sc_lru *lru = &shard->lrus[class_id];

		view->items += READ_ONCE(lru->lists[segment].items);
		view->bytes += READ_ONCE(lru->lists[segment].bytes);
		view->tail_age = max(view->tail_age, sc_lru_tail_age(lru, segment, now));
		if (view->capped) {
			view->byte_cap += sc_lru_byte_cap(lru, segment);
			view->age_cap = max(view->age_cap, sc_lru_age_cap(lru, segment, now));
		}
	}
}

/* For people only, so a running crawl may change it meanwhile, and a sum stops at U32_MAX. */
static void add_count(u32 *sum, const u32 *part)
{
	*sum = min_t(u64, (u64)*sum + READ_ONCE(*part), U32_MAX);
}

static void add_histogram(struct sc_histogram *sum, const struct sc_histogram *part)
{
	unsigned int bucket;

	add_count(&sum->seen, &part->seen);
	add_count(&sum->immortal, &part->immortal);
	for (bucket = 0; bucket < SC_HISTOGRAM_BUCKETS; bucket++)
		add_count(&sum->buckets[bucket], &part->buckets[bucket]);
}

void sc_inspect_crawl(struct sc_cache *cache, unsigned int class_id, enum sc_segment segment,
		      struct sc_crawl_view *view)
{
	u32 due = U32_MAX, due_if_empty = 0;
	struct sc_shard *shard;

	*view = (struct sc_crawl_view) {};
	sc_for_each_shard(shard, &cache->shards) {
		const struct sc_crawl *crawl = &shard->lrus[class_id].crawls[segment];
		u32 items = READ_ONCE(shard->lrus[class_id].lists[segment].items);

		/* An empty list is not crawled, however overdue. */
		if (items)
			due = min(due, sc_crawl_due(crawl, items));
		else
			due_if_empty = max(due_if_empty, sc_crawl_due(crawl, 0));
		view->running |= READ_ONCE(crawl->left);
		add_histogram(&view->histogram, &crawl->histogram);
	}
	view->next_in = sc_elapsed(sc_now(&cache->shards), due == U32_MAX ? due_if_empty : due);
}

void sc_inspect_slab(struct sc_cache *cache, unsigned int class_id, struct sc_slab_view *view)
{
	struct sc_shard *shard;

	*view = (struct sc_slab_view) {};
	sc_for_each_shard(shard, &cache->shards) {
		struct sc_class *class = shard->lrus[class_id].class;

		view->chunk_size = class->chunk_size;
		view->item_bytes += sc_lru_total(&shard->lrus[class_id]).bytes;
		spin_lock_bh(&class->lock);
		view->pages += class->page_count;
		view->page_bytes += class->page_bytes;
		view->chunks += class->chunks;
		view->used_chunks += class->used;
		spin_unlock_bh(&class->lock);
	}
}

void sc_inspect_index(struct sc_cache *cache, struct sc_index_view *view)
{
	struct sc_shard *shard;

	*view = (struct sc_index_view) {};
	sc_for_each_shard(shard, &cache->shards) {
		size_t items = sc_shard_items(shard);
		long lag = sc_index_lag(&shard->index, items);

		view->items += items;
		view->buckets += READ_ONCE(shard->index.buckets);
		view->bytes += sc_index_bytes(&shard->index);
		view->growing |= lag > 0;
		view->resizing |= lag != 0;
	}
}

size_t sc_inspect_node(struct sc_cache *cache, int node)
{
	return READ_ONCE(cache->shards.budget.nodes[node].bytes);
}
