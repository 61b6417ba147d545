/* SPDX-License-Identifier: GPL-2.0 */
/* The memory in which a turn works. A connection borrows it, and keeps only what is left over. */
#ifndef SC_NET_CONN_SCRATCH_H
#define SC_NET_CONN_SCRATCH_H

#include <linux/list.h>
#include <linux/sizes.h>

#include "net/socket/fragment.h"
#include "proto/session.h"

/**
 * struct sc_scratch - a scratch area
 * @in: for requests
 * @out: for replies
 * @fragments: for TCP's copy of those
 * @loan: open only while a fast path serves a connection
 * @link: its place among the spare ones
 * @from_load: it was allocated at the load, by kvmalloc()
 */
struct sc_scratch {
	char in[SZ_32K];
	char out[SZ_64K];
	struct sc_fragments fragments;
	struct sc_loan loan;
	struct list_head link;
	bool from_load;
};

/* One pool serves all caches. Returns 0 or -ENOMEM; destroy it in either case. */
int sc_scratch_init(void);
void sc_scratch_destroy(void);

/* For any context. The first returns NULL if all are in use. */
struct sc_scratch *sc_scratch_try_get(void);
void sc_scratch_put(struct sc_scratch *scratch);

/* For a worker, which allocates rather than take the last spare one. NULL without memory. */
struct sc_scratch *sc_scratch_get(void);

/* For a worker: see that one is spare, as the fast paths do not allocate; or free one too many. */
void sc_scratch_tend(void);

#endif
