// SPDX-License-Identifier: GPL-2.0
#include "base/cpus.h"
#include "compat.h"
#include "net/conn/conns.h"
#include "net/conn/owner.h"
#include "net/conn/reaper.h"

/* Turns under way. Most of them are asleep or preempted, as when a store empties a page. */
#define TURNS_PER_CPU	8

/* Closing a crowd of clients should not start a crowd of threads. */
#define CONTROL_THREADS	4

/* A module cannot give an unbound workqueue a mask, so with a list we name each work's CPU. */
static struct workqueue_struct *make_workers(void)
{
	if (sc_cpus_are_listed())
		return alloc_workqueue("segcache", SC_WQ_PERCPU | WQ_CPU_INTENSIVE, TURNS_PER_CPU);
	return alloc_workqueue("segcache", WQ_UNBOUND,
			       min_t(int, TURNS_PER_CPU * num_online_cpus(), WQ_MAX_ACTIVE));
}

int sc_conns_init(struct sc_conns *conns, struct sc_cache *cache)
{
	conns->cache = cache;
	sc_table_init(&conns->table);
	sc_parking_init(conns);
	sc_reaper_init(conns);
	conns->workers = make_workers();
	conns->control = alloc_workqueue("segcache_control", WQ_UNBOUND, CONTROL_THREADS);
	return conns->workers && conns->control ? 0 : -ENOMEM;
}

void sc_conns_destroy(struct sc_conns *conns)
{
	cancel_delayed_work_sync(&conns->tick);
	/* These wait for the last connections, which have left the table but are still closing. */
	if (conns->control)
		destroy_workqueue(conns->control);
	if (conns->workers)
		destroy_workqueue(conns->workers);
	xa_destroy(&conns->table.entries);
}

int sc_conns_close_id(struct sc_conns *conns, u32 id, struct sc_error *error)
{
	struct sc_endpoint *endpoint;
	unsigned long at = id;

	mutex_lock(&conns->table.lock);
	endpoint = xa_find(&conns->table.entries, &at, id, SC_CLIENTS);
	if (endpoint)
		sc_conn_doom(sc_conn_of(endpoint));
	mutex_unlock(&conns->table.lock);
	return endpoint ? 0 : sc_refuse(error, -ENOENT, "no client has the id %u", id);
}

void sc_conns_close(struct sc_conns *conns)
{
	struct sc_endpoint *endpoint;
	unsigned long id;

	mutex_lock(&conns->table.lock);
	xa_for_each_marked(&conns->table.entries, id, endpoint, SC_CLIENTS) {
		sc_conn_doom(sc_conn_of(endpoint));
		cond_resched();
	}
	mutex_unlock(&conns->table.lock);
	wait_event(conns->table.emptied, !sc_table_has_clients(&conns->table));
	cancel_delayed_work_sync(&conns->retry);
}
