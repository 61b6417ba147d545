// SPDX-License-Identifier: GPL-2.0
#include <linux/cpuset.h>
#include <linux/err.h>
#include <linux/jiffies.h>
#include <linux/list_lru.h>
#include <linux/memcontrol.h>
#include <linux/mempolicy.h>
#include <linux/mm.h>
#include <linux/nodemask.h>
#include <linux/notifier.h>
#include <linux/oom.h>
#include <linux/sched/mm.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>

#include "base/cgroup.h"
#include "base/memory.h"
#include "base/reserve.h"
#include "cache/reclaim/givers.h"
#include "cache/reclaim/release.h"
#include "cache/reclaim/shrinker.h"
#include "compat.h"

/* Reclaim begins by asking for 1/2048 of an offer. A task that waits should get one batch. */
#define SC_DIRECT_OFFER_MAX	((size_t)SC_BATCH_MAX << (DEF_PRIORITY - 1))

/**
 * struct sc_pressure - a cache that is asked for memory
 * @giver: its place among the others
 * @charged: its place in charged_caches. A cgroup's reclaim calls only the shrinkers that have
 *	something of that cgroup's in a list_lru, so this structure is charged to it.
 */
struct sc_pressure {
	struct sc_giver giver;
	struct list_head charged;
};

static struct sc_shrinker host_shrinker, cgroup_shrinker;
static struct kmem_cache *pressure_slab;
static struct list_lru charged_caches;

static unsigned long offer_pages(size_t surplus)
{
	return (current_is_kswapd() ? surplus : min(surplus, SC_DIRECT_OFFER_MAX)) / PAGE_SIZE;
}

/*
 * Reclaim asks for a few pages at a time, which is too slow when they are all
 * there is. So each reclaimer frees a batch.
 */
static unsigned long free_a_batch(const struct sc_plea *plea, struct shrink_control *control)
{
	unsigned long freed = sc_givers_ask(plea) / PAGE_SIZE;

	if (!freed)
		return SHRINK_STOP;
	/* Without the credit, reclaim sees no progress and goes on to kill. */
	sc_account_reclaimed_pages(freed);
	control->nr_scanned = freed;
	return freed;
}

/*
 * Reclaim also runs when there is plenty of page cache to drop, and for
 * drop_caches. The caches have nothing to offer until the node is really short.
 */
static unsigned long count_for_host(struct shrinker *shrinker, struct shrink_control *control)
{
	struct sc_plea plea = { .node = control->nid };

	return sc_node_shortage(plea.node) ? offer_pages(sc_givers_surplus(&plea)) : 0;
}

/* No reclaimer queues behind another, since the OOM notifier comes after them. */
static size_t ask_in_passing(struct sc_shards *shards, const struct sc_plea *plea)
{
	return sc_try_give_way(shards, plea->node);
}

static unsigned long free_for_host(struct shrinker *shrinker, struct shrink_control *control)
{
	return free_a_batch(&(struct sc_plea){ .node = control->nid, .ask = ask_in_passing },
			    control);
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

static size_t ask_before_kill(struct sc_shards *shards, const struct sc_plea *plea)
{
	return sc_give_way_or_wait(shards, plea->node);
}

/* Reclaim has failed, so what counts as available but is not free cannot be had. */
static size_t relieve_exhausted_nodes(void)
{
	struct sc_plea plea = { .ask = ask_before_kill };
	size_t bytes = 0;

	for_each_node_state(plea.node, N_MEMORY)
		if (task_may_use(plea.node) && sc_node_is_full(plea.node))
			bytes += sc_givers_ask(&plea);
	return bytes;
}

/* A byte stands for the news that stalled clients are being closed. */
static size_t await_clients(struct sc_shards *shards, const struct sc_plea *plea)
{
	return sc_transit_await(&shards->transit, plea->since, true);
}

static int before_oom_kill(struct notifier_block *block, unsigned long action, void *data)
{
	struct sc_plea wait = { .node = NUMA_NO_NODE, .since = jiffies, .ask = await_clients };
	unsigned long *freed = data;
	size_t bytes;

	do {
		bytes = relieve_exhausted_nodes();
	} while (!bytes && sc_givers_ask(&wait));
	*freed += bytes / PAGE_SIZE;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = before_oom_kill };

/*
 * No notifier comes before a cgroup's OOM kill, so its reclaimers do wait for each other. Its own
 * processes also wait for stalled clients to be closed, but only a moment in each of reclaim's
 * many rounds: on older kernels one sleeping shrinker can hold up all the others.
 */
static size_t ask_for_cgroup(struct sc_shards *shards, const struct sc_plea *plea)
{
	unsigned long began = jiffies;
	size_t bytes = sc_give_way(shards, NUMA_NO_NODE, plea->bytes);

	if (!bytes && !sc_await_leaving(shards) && sc_cgroup_has_caller(plea->memcg))
		sc_transit_await(&shards->transit, began, true);
	return bytes;
}

static struct sc_plea plea_of(struct sc_cgroup_need need)
{
	return (struct sc_plea){
		.node = NUMA_NO_NODE,
		.memcg = need.memcg,
		.bytes = need.shortage ?: SC_BATCH_MIN,
		.ask = ask_for_cgroup,
	};
}

/*
 * A cgroup that is full of page cache is not short, but reclaim may still fail to drop that.
 * An offer of one page is taken only by its very last pass, after which it would kill.
 */
static unsigned long count_for_cgroup(struct shrinker *shrinker, struct shrink_control *control)
{
	struct sc_cgroup_need need = sc_cgroup_need(control->memcg);
	struct sc_plea plea = plea_of(need);

	/* It visits every cgroup, but for the host. */
	if (current_is_kswapd())
		return 0;
	if (need.shortage)
		return offer_pages(sc_givers_surplus(&plea)) ?: 1;
	return need.memcg && !(control->gfp_mask & __GFP_NORETRY);
}

static unsigned long free_for_cgroup(struct shrinker *shrinker, struct shrink_control *control)
{
	struct sc_plea plea = plea_of(sc_cgroup_need(control->memcg));

	return plea.memcg ? free_a_batch(&plea, control) : SHRINK_STOP;
}

void sc_make_way_for_floor(struct sc_shards *shards)
{
	struct sc_cgroup_need need;
	struct sc_plea plea;

	if (READ_ONCE(shards->budget.bytes) >= sc_memory_floor(shards))
		return;
	need = sc_cgroup_need(shards->env->memcg);
	plea = plea_of(need);
	if (need.shortage)
		sc_givers_ask(&plea);
}

size_t sc_room_for_floor(struct sc_shards *shards)
{
	struct mem_cgroup *level;
	size_t room = SIZE_MAX;

	for (level = shards->env->memcg; level; level = parent_mem_cgroup(level)) {
		size_t capacity = sc_cgroup_capacity(level);

		room = min(room, capacity - min(capacity, sc_givers_floors(level, shards)));
	}
	return room;
}

int sc_shrinker_init(void)
{
	int err;

	pressure_slab = KMEM_CACHE(sc_pressure, SLAB_ACCOUNT);
	if (!pressure_slab)
		return -ENOMEM;
	err = sc_shrinker_register(&cgroup_shrinker, SHRINKER_MEMCG_AWARE, count_for_cgroup,
				   free_for_cgroup);
	if (err)
		goto destroy_slab;
	err = list_lru_init_memcg(&charged_caches, sc_real_shrinker(&cgroup_shrinker));
	if (err)
		goto unregister_for_cgroups;
	err = sc_shrinker_register(&host_shrinker, SHRINKER_NUMA_AWARE, count_for_host,
				   free_for_host);
	if (err)
		goto destroy_list;
	err = register_oom_notifier(&oom_notifier);
	if (!err)
		return 0;

	sc_shrinker_unregister(&host_shrinker);
destroy_list:
	list_lru_destroy(&charged_caches);
unregister_for_cgroups:
	sc_shrinker_unregister(&cgroup_shrinker);
destroy_slab:
	kmem_cache_destroy(pressure_slab);
	return err;
}

void sc_shrinker_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	sc_shrinker_unregister(&host_shrinker);
	list_lru_destroy(&charged_caches);
	sc_shrinker_unregister(&cgroup_shrinker);
	kmem_cache_destroy(pressure_slab);
}

struct sc_pressure *sc_shrinker_start(struct sc_shards *shards)
{
	struct mem_cgroup *before = set_active_memcg(shards->env->memcg);
	struct sc_pressure *pressure = kmem_cache_alloc_lru(pressure_slab, &charged_caches,
							    SC_GFP_CLIENT);

	set_active_memcg(before);
	if (!pressure)
		return ERR_PTR(-ENOMEM);
	sc_givers_add(&pressure->giver, shards);
	INIT_LIST_HEAD(&pressure->charged);
	if (shards->env->memcg)
		sc_list_lru_add(&charged_caches, &pressure->charged);
	return pressure;
}

void sc_shrinker_stop(struct sc_pressure *pressure)
{
	if (!pressure)
		return;
	if (pressure->giver.shards->env->memcg)
		sc_list_lru_del(&charged_caches, &pressure->charged);
	sc_givers_remove(&pressure->giver);
	kmem_cache_free(pressure_slab, pressure);
}
