// SPDX-License-Identifier: GPL-2.0
#include <linux/cpuset.h>
#include <linux/err.h>
#include <linux/jiffies.h>
#include <linux/mempolicy.h>
#include <linux/mm.h>
#include <linux/nodemask.h>
#include <linux/notifier.h>
#include <linux/oom.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>

#include "base/memory.h"
#include "base/reserve.h"
#include "cache/reclaim/release.h"
#include "cache/reclaim/shrinker.h"
#include "compat.h"

/* Reclaim begins by asking for 1/2048 of an offer. A task that waits should get one batch. */
#define SC_DIRECT_OFFER_MAX	((size_t)SC_BATCH_MAX << (DEF_PRIORITY - 1))

/**
 * struct sc_pressure - the two ways in which the kernel asks for memory
 * @shards: what gives it
 * @shrinker: asked during reclaim
 * @oom: asked before a process is killed
 */
struct sc_pressure {
	struct sc_shards *shards;
	struct sc_shrinker shrinker;
	struct notifier_block oom;
};

static struct sc_shards *shards_of(struct shrinker *shrinker)
{
	return container_of(sc_shrinker_of(shrinker), struct sc_pressure, shrinker)->shards;
}

/*
 * Reclaim also runs when there is plenty of page cache to drop, and for
 * drop_caches. The cache has nothing to offer until the node is really short.
 */
static unsigned long count_pages(struct shrinker *shrinker, struct shrink_control *control)
{
	struct sc_shards *shards = shards_of(shrinker);
	size_t surplus = sc_surplus(shards, control->nid);

	if (!surplus || !sc_node_shortage(shards->env, control->nid))
		return 0;
	return (current_is_kswapd() ? surplus : min(surplus, SC_DIRECT_OFFER_MAX)) / PAGE_SIZE;
}

/*
 * Reclaim asks for a few pages at a time, which is too slow when they are all
 * there is. So each reclaimer frees a batch, and none queues behind another.
 */
static unsigned long free_pages_now(struct shrinker *shrinker, struct shrink_control *control)
{
	unsigned long freed = sc_try_give_way(shards_of(shrinker), control->nid) / PAGE_SIZE;

	if (!freed)
		return SHRINK_STOP;
	/* Without the credit, reclaim sees no progress and goes on to kill. */
	sc_account_reclaimed_pages(freed);
	control->nr_scanned = freed;
	return freed;
}

/*
 * The notifier runs in the task that failed, but is not told which nodes that could use.
 * The task's own policy shows most of it. One that mbind() has set is not seen, and other
 * nodes then give pages until their reserve is free.
 */
static bool task_may_use(int node)
{
#ifdef CONFIG_NUMA
	const struct mempolicy *policy = current->mempolicy;

	/* The kernel's own allocations ignore a binding to nodes that are all movable. */
	if (policy && policy->mode == MPOL_BIND && !node_isset(node, policy->nodes) &&
	    nodes_intersects(policy->nodes, node_states[N_NORMAL_MEMORY]))
		return false;
#endif
	return node_isset(node, cpuset_current_mems_allowed);
}

/* Reclaim has failed, so what counts as available but is not free cannot be had. */
static size_t relieve_exhausted_nodes(struct sc_shards *shards)
{
	size_t bytes = 0;
	int node;

	for_each_node_state(node, N_MEMORY)
		if (task_may_use(node) && sc_node_is_full(shards->env, node))
			bytes += sc_give_way_or_wait(shards, node);
	return bytes;
}

static int before_oom_kill(struct notifier_block *block, unsigned long action, void *data)
{
	struct sc_pressure *pressure = container_of(block, struct sc_pressure, oom);
	unsigned long *freed = data, began = jiffies;
	size_t bytes;

	do {
		bytes = relieve_exhausted_nodes(pressure->shards);
	} while (!bytes && sc_transit_await(&pressure->shards->transit, began, true));
	*freed += bytes / PAGE_SIZE;
	return NOTIFY_OK;
}

struct sc_pressure *sc_shrinker_start(struct sc_shards *shards)
{
	struct sc_pressure *pressure = kzalloc(sizeof(*pressure), SC_GFP);
	int err;

	if (!pressure)
		return ERR_PTR(-ENOMEM);
	pressure->shards = shards;
	pressure->oom.notifier_call = before_oom_kill;

	err = sc_shrinker_register(&pressure->shrinker, count_pages, free_pages_now);
	if (err)
		goto free;
	err = register_oom_notifier(&pressure->oom);
	if (err)
		goto unregister;
	return pressure;

unregister:
	sc_shrinker_unregister(&pressure->shrinker);
free:
	kfree(pressure);
	return ERR_PTR(err);
}

void sc_shrinker_stop(struct sc_pressure *pressure)
{
	if (!pressure)
		return;
	unregister_oom_notifier(&pressure->oom);
	sc_shrinker_unregister(&pressure->shrinker);
	kfree(pressure);
}
