/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The one memory limit of all shards: taking pages from the kernel, the pool of
 * empty ones, and giving them back.
 */
#ifndef SC_SLAB_BUDGET_H
#define SC_SLAB_BUDGET_H

#include <linux/cache.h>
#include <linux/list.h>
#include <linux/spinlock.h>

#include "base/env.h"
#include "base/host.h"

#define SC_PAGE_MAX		SZ_1M
#define SC_PAGE_MIN		SZ_64K
#define SC_PAGE_SIZES		5

static_assert(SC_PAGE_MIN << (SC_PAGE_SIZES - 1) == SC_PAGE_MAX);

/* A new page is at most this part of its shard, since each class has one that is partly unused. */
#define SC_SHARD_PAGES		1024

/* The largest item takes about this many pages at most, all of them in one shard. */
#define SC_ITEM_PAGES		4096

/**
 * struct sc_page - a page; the lock of its class or of the budget guards it
 * @link: in its class or the pool
 * @open_link: among its class's pages that have a chunk to give
 * @memory: what it is made of
 * @id: its place among its shard's frames, while it has a class
 * @capacity: chunks that fit
 * @carved: chunks that have ever been handed out; the rest is uninitialised
 * @used: chunks that are not free
 * @first_free: the free chunks among the carved ones
 * @draining: it is being emptied, and gives out no chunk
 */
struct sc_page {
	struct list_head link;
	struct list_head open_link;
	struct sc_extent memory;
	u32 id;
	u32 capacity;
	u32 carved;
	u32 used;
	u32 first_free;
	bool draining;
};

/**
 * struct sc_node_pages - the pages on one NUMA node
 * @pool: the empty ones, which any class of any shard may take
 * @bytes: of all of them
 * @leaving: of those that are on their way back to the kernel
 */
struct sc_node_pages {
	struct list_head pool;
	size_t bytes;
	size_t leaving;
};

/**
 * struct sc_budget - all of a cache's pages
 * @env: its surroundings
 * @nodes: by node id
 * @lock: guards @nodes and the counts
 * @pooled: pages in the pools
 * @pooled_bytes: their size
 * @by_size: the number of pages of each size, from the smallest, but for those that leave
 * @bytes: of all pages
 * @leaving: of those that are on their way back to the kernel
 * @last_node: the node of the last new page
 * @grow_after: jiffies until which the kernel is not asked again, after it had none
 */
struct sc_budget {
	struct sc_env *env;
	struct sc_node_pages *nodes;

	spinlock_t lock ____cacheline_aligned_in_smp;
	u32 pooled;
	size_t pooled_bytes;
	u32 by_size[SC_PAGE_SIZES];
	size_t bytes;
	size_t leaving;
	unsigned int last_node;
	unsigned long grow_after;
};

int sc_budget_init(struct sc_budget *budget, struct sc_env *env);

/* Every page must be in the pool by now. */
void sc_budget_destroy(struct sc_budget *budget);

/* The size of the next page. */
u32 sc_page_size(const struct sc_budget *budget);

/* The sizes, ORed together, of pages that the cache has and would not take under this limit. */
u32 sc_misfit_sizes(const struct sc_budget *budget);

/* Whether the limit has room for another page. */
bool sc_budget_has_room(const struct sc_budget *budget);

/* Whether sc_budget_grow() is worth a try. */
bool sc_budget_can_grow(const struct sc_budget *budget);

/* Whether the cache could have again what it gives back now. */
bool sc_budget_can_replace(const struct sc_budget *budget);

/* A new page without a class, if the limit and the kernel allow; may sleep. */
struct sc_page *sc_budget_grow(struct sc_budget *budget);

/* An empty page of @node, which may be NUMA_NO_NODE; or NULL. */
struct sc_page *sc_pool_take(struct sc_budget *budget, int node);
void sc_pool_put(struct sc_budget *budget, struct sc_page *page);

/* The bytes above @level that are not leaving yet. */
size_t sc_budget_above(const struct sc_budget *budget, size_t level);

/* Put a page without a class on @leaving. If only @level bytes are left, pool it and say no. */
bool sc_budget_dismiss(struct sc_budget *budget, struct sc_page *page, size_t level,
		       struct list_head *leaving);

/* Give the kernel the dismissed pages, once no reader can be in them; may sleep. */
void sc_budget_release(struct sc_budget *budget, struct list_head *leaving);

#endif
