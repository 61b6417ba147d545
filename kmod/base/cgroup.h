/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Charging memory to a cgroup. As on the host, a cache leaves a reserve below each limit of the
 * cgroup and its ancestors, and gives pages back when less than that is available.
 */
#ifndef SC_BASE_CGROUP_H
#define SC_BASE_CGROUP_H

#include <linux/gfp.h>

#include "base/settings.h"

struct mem_cgroup;

/**
 * struct sc_charge - a task's charging of a cgroup
 * @gfp: the flags that it must add to those of its allocations
 * @before: whom it charged before
 */
struct sc_charge {
	gfp_t gfp;
	struct mem_cgroup *before;
};

/**
 * struct sc_cgroup_need - what a cgroup wants of the caches in it
 * @memcg: the cgroup, or NULL if none is at its limit
 * @shortage: bytes by which it is short of its reserve; 0 if it still has page cache to drop
 */
struct sc_cgroup_need {
	struct mem_cgroup *memcg;
	size_t shortage;
};

#ifdef CONFIG_MEMCG

/* Take a reference to the cgroup at @path in the unified hierarchy. Returns 0 or an errno. */
int sc_cgroup_get(struct mem_cgroup **memcg, const char *path, struct sc_error *error);

/* For these, NULL is no cgroup, and has no limit. */
void sc_cgroup_put(struct mem_cgroup *memcg);

/* The most that a cache could hold there, were it alone. */
size_t sc_cgroup_capacity(struct mem_cgroup *memcg);

/* Whether a cache may grow. @from_reserve lets it have half of that, to reach its floor. */
bool sc_cgroup_can_spare(struct mem_cgroup *memcg, bool from_reserve);

/*
 * Bracket the allocation of @size bytes, which may drop the cgroup's clean page cache. A large
 * block takes only the __GFP_ACCOUNT of the flags, or it would make the whole host reclaim.
 */
struct sc_charge sc_charge_begin(struct mem_cgroup *memcg, size_t size);
void sc_charge_end(struct sc_charge charge);

/* The need of @memcg or of an ancestor, whichever is the most pressing. */
struct sc_cgroup_need sc_cgroup_need(struct mem_cgroup *memcg);

/* Whether the current task is in @memcg, which is not NULL, or below it. */
bool sc_cgroup_has_caller(struct mem_cgroup *memcg);

#else

static inline int sc_cgroup_get(struct mem_cgroup **memcg, const char *path, struct sc_error *error)
{
	return sc_refuse(error, -EOPNOTSUPP, "this kernel has no memory cgroups");
}

static inline void sc_cgroup_put(struct mem_cgroup *memcg)
{
}

static inline size_t sc_cgroup_capacity(struct mem_cgroup *memcg)
{
	return SIZE_MAX;
}

static inline bool sc_cgroup_can_spare(struct mem_cgroup *memcg, bool from_reserve)
{
	return true;
}

static inline struct sc_charge sc_charge_begin(struct mem_cgroup *memcg, size_t size)
{
	return (struct sc_charge){};
}

static inline void sc_charge_end(struct sc_charge charge)
{
}

static inline struct sc_cgroup_need sc_cgroup_need(struct mem_cgroup *memcg)
{
	return (struct sc_cgroup_need){};
}

static inline bool sc_cgroup_has_caller(struct mem_cgroup *memcg)
{
	return false;
}

#endif

#endif
