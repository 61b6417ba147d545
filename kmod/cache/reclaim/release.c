// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/jiffies.h>
#include <linux/minmax.h>
#include <linux/numa.h>

#include "base/events.h"
#include "base/reserve.h"
#include "cache/reclaim/release.h"
#include "cache/reclaim/search.h"

#define SC_LEAVING_POLL_US	1000

/* Shrinking may take anything, but it takes TEMP's items last. */
static struct sc_page *page_to_release(struct sc_shards *shards, struct sc_search *search)
{
	struct sc_page *page;

	search->terms.victims = SC_EVICT_LRU;
	page = sc_search_page(shards, search);
	if (page || search->skipped)
		return page;
	search->terms.victims = SC_EVICT_TEMP;
	return sc_search_page(shards, search);
}

/* Release a batch of pages, until @wanted bytes are gone or only @level are left. */
static size_t release(struct sc_shards *shards, struct sc_search *search, size_t wanted,
		      size_t level)
{
	struct sc_event event = { .type = SC_EVENT_SHRINK, .shrink.pressure = search->terms.drop };
	struct sc_budget *budget = &shards->budget;
	unsigned long began = jiffies;
	size_t released = 0;
	LIST_HEAD(leaving);

	wanted = min(wanted, clamp_t(size_t, READ_ONCE(budget->bytes) / SC_BATCH_FRACTION,
				     SC_BATCH_MIN, SC_BATCH_MAX));
	while (released < wanted && sc_budget_above(budget, level)) {
		struct sc_page *page = page_to_release(shards, search);

		if (!page && !released)
			sc_transit_complain(&shards->transit, began, search->terms.drop);
		if (!page || !sc_budget_dismiss(budget, page, level, &leaving))
			break;
		released += page->memory.size;
		sc_count(shards, slabs_shrunk);
	}
	sc_budget_release(budget, &leaving);

	event.shrink.bytes = released;
	if (released && sc_event_wanted(shards->env))
		sc_event_send(shards->env, &event);
	return released;
}

bool sc_await_leaving(struct sc_shards *shards)
{
	if (!READ_ONCE(shards->budget.leaving))
		return false;
	usleep_range(SC_LEAVING_POLL_US, 2 * SC_LEAVING_POLL_US);
	return true;
}

bool sc_shed_to(struct sc_shards *shards, size_t level)
{
	struct sc_search search = { .terms.node = NUMA_NO_NODE, .choice = SC_ANY_PAGE };

	if (READ_ONCE(shards->budget.bytes) <= level)
		return false;
	if (release(shards, &search, SIZE_MAX, level))
		return true;
	/* The level is not reached until another task's batch has gone too. */
	return sc_await_leaving(shards);
}

void sc_release_pool(struct sc_shards *shards, size_t least)
{
	struct sc_budget *budget = &shards->budget;
	struct sc_page *page;
	LIST_HEAD(leaving);

	if (READ_ONCE(budget->pooled_bytes) < least)
		return;
	while ((page = sc_pool_take(budget, NUMA_NO_NODE)) &&
	       sc_budget_dismiss(budget, page, 0, &leaving))
		cond_resched();
	sc_budget_release(budget, &leaving);
}

size_t sc_surplus(struct sc_shards *shards, int node)
{
	size_t surplus = sc_budget_above(&shards->budget, sc_memory_floor(shards));

	return node == NUMA_NO_NODE ? surplus :
				      min(surplus, READ_ONCE(shards->budget.nodes[node].bytes));
}

static size_t give_way(struct sc_shards *shards, int node, size_t bytes, bool nowait)
{
	struct sc_search search = {
		.terms = { .node = node, .drop = true },
		.choice = SC_ANY_PAGE,
		.nowait = nowait,
	};

	return release(shards, &search, bytes, sc_memory_floor(shards));
}

size_t sc_give_way(struct sc_shards *shards, int node, size_t bytes)
{
	return give_way(shards, node, bytes, false);
}

size_t sc_give_way_or_wait(struct sc_shards *shards, int node)
{
	const struct sc_node_pages *pages = &shards->budget.nodes[node];
	size_t before = READ_ONCE(pages->bytes), given, leaving, staying;

	given = sc_surplus(shards, node) ? sc_give_way(shards, node, SIZE_MAX) : 0;
	if (given)
		return given;
	spin_lock_bh(&shards->budget.lock);
	leaving = pages->leaving;
	staying = pages->bytes - leaving;
	spin_unlock_bh(&shards->budget.lock);
	if (leaving)
		usleep_range(SC_LEAVING_POLL_US, 2 * SC_LEAVING_POLL_US);
	return max(before - min(before, staying), leaving);
}

size_t sc_try_give_way(struct sc_shards *shards, int node)
{
	size_t shortage = sc_node_shortage(node);
	size_t leaving = READ_ONCE(shards->budget.nodes[node].leaving);

	return shortage > leaving ? give_way(shards, node, shortage - leaving, true) : 0;
}
