/* SPDX-License-Identifier: GPL-2.0 */
/* The memory in which a turn works. A connection borrows it, and keeps only what is left over. */
#ifndef SC_NET_CONN_SCRATCH_H
#define SC_NET_CONN_SCRATCH_H

#include <linux/list.h>
#include <linux/sizes.h>
#include <linux/spinlock.h>

#include "net/socket/fragment.h"

/**
 * struct sc_scratch - a scratch area
 * @in: for requests
 * @out: for replies
 * @fragments: for TCP's copy of those
 * @link: its place among the spare ones
 * @from_load: it was allocated at the load, by kvmalloc()
 */
struct sc_scratch {
	char in[SZ_32K];
	char out[SZ_64K];
	struct sc_fragments fragments;
	struct list_head link;
	bool from_load;
};

/**
 * struct sc_scratch_pool - the areas that are not in use
 * @ready: for each CPU, one that it takes without a lock, or NULL
 * @count: of all areas
 * @lock: guards @spare
 * @spare: the others
 */
struct sc_scratch_pool {
	struct sc_scratch * __percpu *ready;
	atomic_t count;
	spinlock_t lock;
	struct list_head spare;
};

/* Returns 0 or -ENOMEM. Destroy it in either case. */
int sc_scratch_init(struct sc_scratch_pool *pool);
void sc_scratch_destroy(struct sc_scratch_pool *pool);

/* For any context. The first returns NULL if all are in use. */
struct sc_scratch *sc_scratch_try_get(struct sc_scratch_pool *pool);
void sc_scratch_put(struct sc_scratch_pool *pool, struct sc_scratch *scratch);

/* For a worker, which allocates rather than take the last spare one. NULL without memory. */
struct sc_scratch *sc_scratch_get(struct sc_scratch_pool *pool);

/* For a worker: see that one is spare, as the tasklet cannot allocate; or free one too many. */
void sc_scratch_tend(struct sc_scratch_pool *pool);

#endif
