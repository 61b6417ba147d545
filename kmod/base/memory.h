/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory for a request that is being served. It is taken only if it is free:
 * reclaim is left to kswapd, except for the kernel's records and page tables of a mapping,
 * and no process is killed. The functions may sleep.
 */
#ifndef SC_BASE_MEMORY_H
#define SC_BASE_MEMORY_H

#include <linux/gfp.h>
#include <linux/types.h>

struct mem_cgroup;

/* For what is allocated once, at creation; a failure is reported by the caller. */
#define SC_GFP			(GFP_KERNEL | __GFP_NOWARN)

/* For a connection or a listing: light reclaim at most, no OOM killer, and nothing in the log. */
#define SC_GFP_CLIENT		(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN)

/* For up to a page. It wakes kswapd if free memory is low, and leaves the reserves alone. */
#define SC_GFP_REQUEST		(GFP_NOWAIT | __GFP_NOMEMALLOC | __GFP_NOWARN)

/* For more, where single pages would do as well. It is not worth any compaction. */
#define SC_GFP_CONTIGUOUS	(SC_GFP_REQUEST & ~__GFP_RECLAIM)

/* Map single pages together, or return NULL. */
void *sc_memory_map(size_t size);

/* The same, unless a contiguous block is free. */
void *sc_memory_alloc(size_t size);

/* The same for a table that grows with a cache, and is charged to @memcg unless that is NULL. */
void *sc_memory_alloc_table(struct mem_cgroup *memcg, size_t size);

/*
 * After a failure, give kswapd a moment. @waits counts the calls for one
 * allocation, from 0. Returns false when it is time to give up.
 */
bool sc_memory_wait(unsigned int *waits);

/* sc_memory_alloc(), repeated for as long as sc_memory_wait() allows. */
void *sc_memory_await(size_t size);

/* Free what any of these returned, or NULL. */
void sc_memory_free(void *memory);

#endif
