// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/nodemask.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "base/cgroup.h"
#include "base/memory.h"
#include "base/reserve.h"
#include "cache/slab/budget.h"

/* From here on a shard has only the largest pages, or its ids might not reach to its limit. */
#define SC_LARGE_SHARD		(16ULL * SZ_1G)

/* After a refusal, stores evict for this long instead of asking the kernel each time. */
#define SC_GROW_RETRY		(HZ / 10)

int sc_budget_init(struct sc_budget *budget, struct sc_env *env)
{
	unsigned int node;

	budget->env = env;
	spin_lock_init(&budget->lock);
	budget->grow_after = jiffies;
	budget->nodes = kvcalloc(nr_node_ids, sizeof(*budget->nodes), SC_GFP);
	if (!budget->nodes)
		return -ENOMEM;
	for (node = 0; node < nr_node_ids; node++)
		INIT_LIST_HEAD(&budget->nodes[node].pool);
	return 0;
}

static void free_page_memory(struct sc_page *page)
{
	sc_extent_free(&page->memory);
	kfree(page);
	cond_resched();
}

void sc_budget_destroy(struct sc_budget *budget)
{
	struct sc_page *page;

	while ((page = sc_pool_take(budget, NUMA_NO_NODE)))
		free_page_memory(page);
	kvfree(budget->nodes);
}

static u32 smallest_page(const struct sc_budget *budget)
{
	if (sc_memory_limit(budget) >= sc_setting(budget, shards) * SC_LARGE_SHARD)
		return SC_PAGE_MAX;
	return max_t(u32, roundup_pow_of_two(sc_setting(budget, item_size_max)) / SC_ITEM_PAGES,
		     SC_PAGE_MIN);
}

/*
 * The size goes by the bytes that the cache has, and not by its limit. A larger cache
 * therefore begins with the very pages of a smaller one, and cannot hold less.
 */
static u32 page_size_at(const struct sc_budget *budget, size_t bytes)
{
	size_t part = min(bytes, sc_memory_limit(budget) - 1) / sc_setting(budget, shards);

	return rounddown_pow_of_two(clamp_t(size_t, part / SC_SHARD_PAGES, smallest_page(budget),
					    SC_PAGE_MAX));
}

u32 sc_page_size(const struct sc_budget *budget)
{
	return page_size_at(budget, READ_ONCE(budget->bytes));
}

u32 sc_misfit_sizes(const struct sc_budget *budget)
{
	u32 least = smallest_page(budget), most = page_size_at(budget, SIZE_MAX), size, sizes = 0;

	for (size = SC_PAGE_MIN; size <= SC_PAGE_MAX; size *= 2)
		if ((size < least || size > most) &&
		    READ_ONCE(budget->by_size[ilog2(size / SC_PAGE_MIN)]))
			sizes |= size;
	return sizes;
}

static size_t headroom(const struct sc_budget *budget)
{
	size_t limit = sc_memory_limit(budget), bytes = READ_ONCE(budget->bytes);

	return limit > bytes ? limit - bytes : 0;
}

bool sc_budget_has_room(const struct sc_budget *budget)
{
	return headroom(budget) >= SC_PAGE_MIN;
}

bool sc_budget_can_grow(const struct sc_budget *budget)
{
	return sc_budget_has_room(budget) && time_after_eq(jiffies, READ_ONCE(budget->grow_after));
}

/* Up to the floor, which the shrinker leaves, the cache may eat into the reserve. */
static bool is_below_floor(const struct sc_budget *budget)
{
	return READ_ONCE(budget->bytes) < sc_memory_floor(budget);
}

static bool host_allows_growth(const struct sc_budget *budget)
{
	return (is_below_floor(budget) ? sc_host_has_memory() : sc_host_can_spare()) &&
	       sc_cgroup_can_spare(budget->env->memcg, is_below_floor(budget));
}

bool sc_budget_can_replace(const struct sc_budget *budget)
{
	return READ_ONCE(budget->bytes) <= sc_memory_limit(budget) && host_allows_growth(budget);
}

static bool alloc_charged(struct sc_budget *budget, struct sc_extent *memory, u32 size, int node)
{
	struct sc_charge charging = sc_charge_begin(budget->env->memcg, size);
	bool allocated = sc_extent_alloc(memory, size, node, charging.gfp);

	sc_charge_end(charging);
	return allocated;
}

/* Nodes take turns, as any CPU may want any key. @asked is set if one was worth asking. */
static bool alloc_in_turn(struct sc_budget *budget, struct sc_extent *memory, u32 size,
			  bool with_cpus, bool *asked)
{
	unsigned int last = READ_ONCE(budget->last_node), step;

	for (step = 1; step <= nr_node_ids; step++) {
		unsigned int id = (last + step) % nr_node_ids;
		struct sc_node node;

		sc_node_read(id, &node);
		if (!node.total || node.has_cpus != with_cpus ||
		    !(is_below_floor(budget) || sc_node_can_spare(&node)))
			continue;
		*asked = true;
		if (alloc_charged(budget, memory, size, id)) {
			WRITE_ONCE(budget->last_node, id);
			return true;
		}
	}
	return false;
}

/* Where the page cache fills the host, little is free until kswapd has dropped some. */
static struct sc_page *alloc_page_memory(struct sc_budget *budget, u32 size)
{
	struct sc_page *page = NULL;
	unsigned int waits = 0;
	bool asked;

	do {
		page = page ?: kzalloc(sizeof(*page), SC_GFP_REQUEST);
		asked = !page;
		if (page && alloc_in_turn(budget, &page->memory, size, true, &asked))
			return page;
	} while (asked && sc_memory_wait(&waits));
	if (page && alloc_in_turn(budget, &page->memory, size, false, &asked))
		return page;
	kfree(page);
	return NULL;
}

static void add_bytes(struct sc_budget *budget, int node, long bytes, long leaving)
{
	struct sc_node_pages *pages = &budget->nodes[node];

	lockdep_assert_held(&budget->lock);
	WRITE_ONCE(budget->bytes, budget->bytes + bytes);
	WRITE_ONCE(budget->leaving, budget->leaving + leaving);
	WRITE_ONCE(pages->bytes, pages->bytes + bytes);
	WRITE_ONCE(pages->leaving, pages->leaving + leaving);
}

static void count_page(struct sc_budget *budget, u32 size, int change)
{
	u32 *count = &budget->by_size[ilog2(size / SC_PAGE_MIN)];

	lockdep_assert_held(&budget->lock);
	WRITE_ONCE(*count, *count + change);
}

/* The limit is checked again here: it may have been lowered, or used up by other shards. */
static bool charge(struct sc_budget *budget, const struct sc_extent *memory)
{
	bool fits;

	spin_lock_bh(&budget->lock);
	fits = headroom(budget) >= memory->size;
	if (fits) {
		add_bytes(budget, memory->node, memory->size, 0);
		count_page(budget, memory->size, 1);
	}
	spin_unlock_bh(&budget->lock);
	return fits;
}

struct sc_page *sc_budget_grow(struct sc_budget *budget)
{
	size_t room = headroom(budget);
	struct sc_page *page = NULL;

	if (room < SC_PAGE_MIN)
		return NULL;
	if (host_allows_growth(budget))
		page = alloc_page_memory(budget, min_t(size_t, sc_page_size(budget),
						       rounddown_pow_of_two(room)));
	if (!page) {
		sc_count(budget, malloc_fails);
		WRITE_ONCE(budget->grow_after, jiffies + SC_GROW_RETRY);
		return NULL;
	}
	if (page->memory.mapped)
		sc_count(budget, slabs_mapped);
	if (charge(budget, &page->memory))
		return page;
	free_page_memory(page);
	return NULL;
}

static struct sc_page *first_pooled(struct sc_budget *budget, unsigned int node)
{
	return list_first_entry_or_null(&budget->nodes[node].pool, struct sc_page, link);
}

struct sc_page *sc_pool_take(struct sc_budget *budget, int node)
{
	struct sc_page *page = NULL;
	unsigned int step;

	if (!READ_ONCE(budget->pooled))
		return NULL;
	spin_lock_bh(&budget->lock);
	if (node != NUMA_NO_NODE)
		page = first_pooled(budget, node);
	/* The count changes with each page, so starting from it gives the nodes turns. */
	for (step = 0; node == NUMA_NO_NODE && !page && step < nr_node_ids; step++)
		page = first_pooled(budget, (budget->pooled + step) % nr_node_ids);
	if (page) {
		list_del(&page->link);
		WRITE_ONCE(budget->pooled, budget->pooled - 1);
		WRITE_ONCE(budget->pooled_bytes, budget->pooled_bytes - page->memory.size);
	}
	spin_unlock_bh(&budget->lock);
	return page;
}

void sc_pool_put(struct sc_budget *budget, struct sc_page *page)
{
	spin_lock_bh(&budget->lock);
	list_add(&page->link, &budget->nodes[page->memory.node].pool);
	WRITE_ONCE(budget->pooled, budget->pooled + 1);
	WRITE_ONCE(budget->pooled_bytes, budget->pooled_bytes + page->memory.size);
	spin_unlock_bh(&budget->lock);
}

size_t sc_budget_above(const struct sc_budget *budget, size_t level)
{
	size_t bytes = READ_ONCE(budget->bytes), kept = level + READ_ONCE(budget->leaving);

	return bytes > kept ? bytes - kept : 0;
}

bool sc_budget_dismiss(struct sc_budget *budget, struct sc_page *page, size_t level,
		       struct list_head *leaving)
{
	bool goes;

	spin_lock_bh(&budget->lock);
	goes = sc_budget_above(budget, level);
	if (goes) {
		add_bytes(budget, page->memory.node, 0, page->memory.size);
		count_page(budget, page->memory.size, -1);
	}
	spin_unlock_bh(&budget->lock);

	if (goes)
		list_add(&page->link, leaving);
	else
		sc_pool_put(budget, page);
	return goes;
}

void sc_budget_release(struct sc_budget *budget, struct list_head *leaving)
{
	struct sc_page *page, *next;

	if (list_empty(leaving))
		return;
	/* Expedited, because a store or a task that is out of memory waits for this. */
	synchronize_rcu_expedited();

	list_for_each_entry_safe(page, next, leaving, link) {
		long size = page->memory.size;
		int node = page->memory.node;

		free_page_memory(page);
		spin_lock_bh(&budget->lock);
		add_bytes(budget, node, -size, -size);
		spin_unlock_bh(&budget->lock);
	}
}
