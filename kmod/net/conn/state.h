/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of net/ share. Documentation/design-network.rst explains the whole. */
#ifndef SC_NET_CONN_STATE_H
#define SC_NET_CONN_STATE_H

#include <linux/mutex.h>
#include <linux/wait.h>
#include <linux/workqueue.h>
#include <linux/xarray.h>

#include "cache/cache.h"
#include "net/server.h"

/* Turns under way on one CPU. All but one are asleep, as when a command moves a page. */
#define SC_TURNS_PER_CPU	4

/**
 * struct sc_server - listeners, connections and what serves them
 * @cache: the cache
 * @workers: accepts clients and runs their turns, on a chosen CPU
 * @control: runs all else, so that it never queues behind a turn that waits for it
 * @scratch: each CPU's scratch areas
 * @softirq: each CPU's fast path
 * @steering: each CPU's choice of worker
 * @balance: revises @steering
 * @refunded: woken when the budget gets bytes back
 * @listen_lock: guards @listeners against change, and serialises adoptions; taken before @lock
 * @lock: guards the two tables and @last_id, and keeps their entries alive
 * @listeners: each struct sc_listener by id
 * @conns: each struct sc_conn by id
 * @last_id: the id given out last
 * @emptied: woken when @conns becomes empty
 * @tick: enforces the timeouts, while there are connections
 * @relief: closes stalled clients for the sake of waiting ones
 * @sweep: closes our sockets in network namespaces that nobody else uses
 * @shortages: what @relief is asked for, a bit for each enum sc_shortage
 */
struct sc_server {
	struct sc_cache *cache;
	struct workqueue_struct *workers;
	struct workqueue_struct *control;
	struct sc_scratch_set __percpu *scratch;
	struct sc_softirq __percpu *softirq;
	struct sc_steering __percpu *steering;

	struct delayed_work balance ____cacheline_aligned_in_smp;
	wait_queue_head_t refunded;

	struct mutex listen_lock;	/* see above */
	struct mutex lock;		/* see above */
	struct xarray listeners;
	struct xarray conns;
	u32 last_id;
	wait_queue_head_t emptied;

	struct delayed_work tick;
	struct delayed_work relief;
	struct delayed_work sweep;
	unsigned long shortages;
};

/* Enter a listener or a connection in its table, under a new id. Returns 0 or -ENOMEM. */
int sc_server_register(struct sc_server *server, struct xarray *table, void *entry, u32 *id);

/* Take it out again. Once this returns, nobody who found it there still uses it. */
void sc_server_unregister(struct sc_server *server, struct xarray *table, u32 id);

/* xa_empty() cannot tell: an insertion that fails may leave an empty node behind. */
static inline bool sc_server_has_conns(struct sc_server *server)
{
	unsigned long id = 0;

	return xa_find(&server->conns, &id, ULONG_MAX, XA_PRESENT);
}

#endif
