// SPDX-License-Identifier: GPL-2.0
#include <linux/cgroup.h>
#include <linux/memcontrol.h>
#include <linux/minmax.h>
#include <linux/sched/mm.h>

#include "base/cgroup.h"

#ifdef CONFIG_MEMCG

/* The reserve is this part of a limit, within bounds. */
#define SC_CGROUP_FRACTION	16
#define SC_CGROUP_RESERVE_MIN	SZ_4M
#define SC_CGROUP_RESERVE_MAX	SZ_1G

/* With less than this below its limit, a cgroup's next charges may fail. */
#define SC_CGROUP_FULL		SZ_2M

#define for_each_limited(level, memcg) \
	for (level = limited_from(memcg); level; level = limited_from(parent_mem_cgroup(level)))

int sc_cgroup_get(struct mem_cgroup **memcg, const char *path, struct sc_error *error)
{
	struct cgroup *cgroup = cgroup_get_from_path(path);
	struct cgroup_subsys_state *css = NULL;
	bool is_own;

	if (IS_ERR(cgroup))
		return sc_refuse(error, PTR_ERR(cgroup), "there is no cgroup %.96s", path);
	/* Without the controller this gives an ancestor's state, or none. */
	if (cgroup_subsys_enabled(memory_cgrp_subsys) && cgroup_subsys_on_dfl(memory_cgrp_subsys))
		css = cgroup_get_e_css(cgroup, &memory_cgrp_subsys);
	is_own = css && css->cgroup == cgroup && css->parent;
	cgroup_put(cgroup);
	if (is_own) {
		*memcg = mem_cgroup_from_css(css);
		return 0;
	}
	if (css)
		css_put(css);
	return sc_refuse(error, -EOPNOTSUPP, "the cgroup %.80s has no memory controller", path);
}

void sc_cgroup_put(struct mem_cgroup *memcg)
{
	mem_cgroup_put(memcg);
}

static unsigned long limit_pages(struct mem_cgroup *memcg)
{
	return min(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high));
}

/* A cgroup that has been removed limits nothing: its parent has taken its charges over. */
static struct mem_cgroup *limited_from(struct mem_cgroup *memcg)
{
	while (memcg && (limit_pages(memcg) == PAGE_COUNTER_MAX || !mem_cgroup_online(memcg)))
		memcg = parent_mem_cgroup(memcg);
	return memcg;
}

static long cgroup_limit(struct mem_cgroup *memcg)
{
	return limit_pages(memcg) * PAGE_SIZE;
}

static long cgroup_reserve(struct mem_cgroup *memcg)
{
	return clamp_t(long, cgroup_limit(memcg) / SC_CGROUP_FRACTION, SC_CGROUP_RESERVE_MIN,
		       SC_CGROUP_RESERVE_MAX);
}

/* Growth stops well before giving way starts, so that the two do not chase each other. */
static long room_to_grow(struct mem_cgroup *memcg)
{
	return cgroup_reserve(memcg) * 3 / 2;
}

/* It is negative above memory.high, and above a limit that has just been lowered. */
static long cgroup_unused(struct mem_cgroup *memcg)
{
	return cgroup_limit(memcg) - page_counter_read(&memcg->memory) * PAGE_SIZE;
}

/* No function gives a module a cgroup's statistics, so this reads the sizes of its LRU lists. */
static long file_pages(struct lruvec *lruvec)
{
	long pages = 0;
	int zone;

	for (zone = 0; zone < MAX_NR_ZONES; zone++) {
		pages += mem_cgroup_get_zone_lru_size(lruvec, LRU_INACTIVE_FILE, zone) +
			 mem_cgroup_get_zone_lru_size(lruvec, LRU_ACTIVE_FILE, zone);
#ifdef CONFIG_LRU_GEN
		for (int gen = 0; gen < MAX_NR_GENS; gen++)
			pages += READ_ONCE(lruvec->lrugen.nr_pages[gen][LRU_GEN_FILE][zone]);
#endif
	}
	return pages;
}

/* What is unused or page cache. The count stops once it has reached @enough. */
static long cgroup_available(struct mem_cgroup *memcg, long enough)
{
	long bytes = cgroup_unused(memcg);
	struct cgroup_subsys_state *css;
	int node;

	rcu_read_lock();
	css_for_each_descendant_pre(css, &memcg->css) {
		if (bytes >= enough)
			break;
		for_each_node_state(node, N_MEMORY)
			bytes += file_pages(&mem_cgroup_from_css(css)->nodeinfo[node]->lruvec) *
				 (long)PAGE_SIZE;
	}
	rcu_read_unlock();
	return bytes;
}

size_t sc_cgroup_capacity(struct mem_cgroup *memcg)
{
	size_t capacity = SIZE_MAX;
	struct mem_cgroup *level;

	for_each_limited(level, memcg)
		capacity = min_t(size_t, capacity, max(cgroup_limit(level) - room_to_grow(level), 0L));
	return capacity;
}

bool sc_cgroup_can_spare(struct mem_cgroup *memcg, bool from_reserve)
{
	struct mem_cgroup *level;

	for_each_limited(level, memcg) {
		long room = from_reserve ? cgroup_reserve(level) / 2 : room_to_grow(level);

		if (cgroup_available(level, room) < room)
			return false;
	}
	return true;
}

bool sc_cgroup_has_caller(struct mem_cgroup *memcg)
{
	bool has;

	rcu_read_lock();
	has = task_under_cgroup_hierarchy(current, memcg->css.cgroup);
	rcu_read_unlock();
	return has;
}

/*
 * A cgroup has no kswapd, so whoever charges a full one must reclaim. Without __GFP_IO and
 * __GFP_FS that swaps and writes nothing, and with __GFP_NORETRY it kills nobody.
 */
struct sc_charge sc_charge_begin(struct mem_cgroup *memcg, size_t size)
{
	struct sc_charge charge = {};
	struct mem_cgroup *level;

	if (!memcg)
		return charge;
	charge.gfp = __GFP_ACCOUNT;
	for_each_limited(level, memcg)
		if (cgroup_unused(level) < (long)size + SC_CGROUP_FULL)
			charge.gfp |= __GFP_DIRECT_RECLAIM | __GFP_NORETRY;
	charge.before = set_active_memcg(memcg);
	return charge;
}

void sc_charge_end(struct sc_charge charge)
{
	if (charge.gfp)
		set_active_memcg(charge.before);
}

struct sc_cgroup_need sc_cgroup_need(struct mem_cgroup *memcg)
{
	struct sc_cgroup_need need = {};
	struct mem_cgroup *level;

	for_each_limited(level, memcg) {
		long reserve = cgroup_reserve(level);
		long shortage = reserve - cgroup_available(level, reserve);

		if (shortage > 0)
			return (struct sc_cgroup_need){ level, shortage };
		if (!need.memcg && cgroup_unused(level) < SC_CGROUP_FULL)
			need.memcg = level;
	}
	return need;
}

#endif
