// SPDX-License-Identifier: GPL-2.0
/* Starting and stopping the server, and its tables of listeners and connections. */
#include <linux/slab.h>

#include "base/memory.h"
#include "compat.h"
#include "net/conn/conn.h"
#include "net/conn/reaper.h"
#include "net/conn/softirq.h"
#include "net/conn/steering.h"
#include "net/listen/listeners.h"
#include "net/listen/namespaces.h"

/* Closing a crowd of clients should not start a crowd of threads. */
#define CONTROL_THREADS	4

int sc_server_register(struct sc_server *server, struct xarray *table, void *entry, u32 *id)
{
	int err;

	mutex_lock(&server->lock);
	/* Ids stand in for descriptor numbers, which clients read as an int. */
	do {
		*id = server->last_id % INT_MAX + 1;
		server->last_id = *id;
	} while (xa_load(&server->conns, *id) || xa_load(&server->listeners, *id));
	err = xa_insert(table, *id, entry, SC_GFP_CLIENT);
	mutex_unlock(&server->lock);
	return err;
}

void sc_server_unregister(struct sc_server *server, struct xarray *table, u32 id)
{
	mutex_lock(&server->lock);
	xa_erase(table, id);
	if (!sc_server_has_conns(server))
		wake_up(&server->emptied);
	mutex_unlock(&server->lock);
}

static bool describe_next(struct sc_server *server, u32 after, bool clients,
			  struct sc_conn_info *info)
{
	unsigned long listener_id = after, conn_id = after;
	struct sc_listener *listener;
	struct sc_conn *conn = NULL;

	mutex_lock(&server->lock);
	listener = xa_find_after(&server->listeners, &listener_id, INT_MAX, XA_PRESENT);
	if (clients)
		conn = xa_find_after(&server->conns, &conn_id, listener ? listener_id : INT_MAX,
				     XA_PRESENT);
	if (conn)
		sc_conn_describe(conn, info);
	else if (listener)
		sc_listener_describe(listener, info);
	mutex_unlock(&server->lock);
	return conn || listener;
}

bool sc_server_next_listener(struct sc_server *server, u32 after, struct sc_conn_info *info)
{
	return describe_next(server, after, false, info);
}

bool sc_server_next_conn(struct sc_server *server, u32 after, struct sc_conn_info *info)
{
	return describe_next(server, after, true, info);
}

int sc_server_close_conn(struct sc_server *server, u32 id, struct sc_error *error)
{
	struct sc_conn *conn;

	mutex_lock(&server->lock);
	conn = xa_load(&server->conns, id);
	if (conn)
		sc_conn_doom(conn);
	mutex_unlock(&server->lock);
	return conn ? 0 : sc_refuse(error, -ENOENT, "no client has the id %u", id);
}

void sc_server_relieve_pins(struct sc_server *server)
{
	sc_reaper_relieve(server, SC_SHORT_OF_PINS);
}

void sc_server_relieve_shares(struct sc_server *server)
{
	sc_reaper_relieve(server, SC_SHORT_OF_UPLOADS);
	sc_reaper_relieve(server, SC_SHORT_OF_READS);
}

static struct sc_server *server_create(struct sc_cache *cache)
{
	struct sc_server *server = kzalloc(sizeof(*server), GFP_KERNEL);

	if (!server)
		return NULL;
	server->cache = cache;
	mutex_init(&server->listen_lock);
	mutex_init(&server->lock);
	xa_init(&server->listeners);
	xa_init(&server->conns);
	init_waitqueue_head(&server->refunded);
	init_waitqueue_head(&server->emptied);
	sc_reaper_init(server);
	sc_namespaces_init(server);

	if (sc_scratch_init(server))
		goto free;
	server->workers = alloc_workqueue("segcache", SC_WQ_PERCPU, SC_TURNS_PER_CPU);
	if (!server->workers)
		goto destroy_scratch;
	server->control = alloc_workqueue("segcache_control", WQ_UNBOUND, CONTROL_THREADS);
	if (!server->control)
		goto destroy_workers;
	if (sc_steering_init(server))
		goto destroy_control;
	if (sc_softirq_init(server))
		goto destroy_steering;
	return server;

destroy_steering:
	sc_steering_destroy(server);
destroy_control:
	destroy_workqueue(server->control);
destroy_workers:
	destroy_workqueue(server->workers);
destroy_scratch:
	sc_scratch_destroy(server);
free:
	kfree(server);
	return NULL;
}

void sc_server_pause(struct sc_server *server)
{
	sc_listeners_close(server);
	sc_namespaces_finish(server);
	sc_reaper_finish(server);
	/* A relief that was cancelled must be possible to ask for again. */
	WRITE_ONCE(server->shortages, 0);
}

int sc_server_resume(struct sc_server *server)
{
	struct sc_error error;
	int err = sc_listeners_open(server, &error);

	if (err) {
		pr_err("%s\n", error.text);
		sc_server_pause(server);
		return err;
	}
	/* By this line and sc_pause()'s, segcachectl knows of a run that it did not start. */
	pr_info("serving\n");
	return 0;
}

struct sc_server *sc_server_start(struct sc_cache *cache)
{
	struct sc_server *server = server_create(cache);
	int err;

	if (!server) {
		pr_err("no memory to start the server\n");
		return ERR_PTR(-ENOMEM);
	}
	err = sc_setting(cache, paused) ? 0 : sc_server_resume(server);
	if (err) {
		sc_server_stop(server);
		return ERR_PTR(err);
	}
	return server;
}

void sc_server_stop(struct sc_server *server)
{
	sc_server_pause(server);
	sc_softirq_destroy(server);
	sc_steering_destroy(server);
	/* These wait for the last connections, which have left the table but are still closing. */
	destroy_workqueue(server->control);
	destroy_workqueue(server->workers);
	sc_scratch_destroy(server);
	xa_destroy(&server->conns);
	xa_destroy(&server->listeners);
	kfree(server);
}
