// SPDX-License-Identifier: GPL-2.0
/*
 * The processes, mounts, descriptors and sockets of a namespace each count as one user of
 * it. Nothing announces that only our sockets are left, so a sweep counts those.
 */
#include "base/memory.h"
#include "compat.h"
#include "net/conn/conn.h"
#include "net/listen/listener.h"
#include "net/listen/namespaces.h"

#define SWEEP_PERIOD	(2 * HZ)

/* In the table of listeners. */
#define DESERTED	XA_MARK_0

void sc_namespaces_watch(struct sc_server *server)
{
	queue_delayed_work(server->control, &server->sweep, round_jiffies_relative(SWEEP_PERIOD));
}

static unsigned long sockets_beside(struct xarray *census, const struct sc_socket *socket)
{
	return xa_to_value(xa_load(census, sc_socket_netns(socket)));
}

/* A socket that there is no memory to count keeps its namespace until a later sweep. */
static void count_socket(struct sc_server *server, struct xarray *census,
			 const struct sc_socket *socket)
{
	if (sc_socket_netns(socket)) {
		xa_store(census, sc_socket_netns(socket),
			 xa_mk_value(sockets_beside(census, socket) + 1), SC_GFP_CLIENT);
		sc_namespaces_watch(server);
	}
	cond_resched();
}

static bool is_deserted(struct xarray *census, const struct sc_socket *socket)
{
	return sc_socket_netns(socket) &&
	       sockets_beside(census, socket) == sc_net_users(sock_net(socket->sk));
}

/* The server's lock keeps every socket that was counted open until all are judged. */
static void find_deserted(struct sc_server *server)
{
	struct sc_listener *listener;
	struct xarray census;
	struct sc_conn *conn;
	unsigned long id;

	xa_init(&census);
	mutex_lock(&server->lock);
	xa_for_each(&server->listeners, id, listener)
		count_socket(server, &census, &listener->socket);
	xa_for_each(&server->conns, id, conn)
		count_socket(server, &census, &conn->socket);

	xa_for_each(&server->listeners, id, listener) {
		if (is_deserted(&census, &listener->socket))
			xa_set_mark(&server->listeners, id, DESERTED);
	}
	xa_for_each(&server->conns, id, conn) {
		if (is_deserted(&census, &conn->socket))
			sc_conn_doom(conn);
		cond_resched();
	}
	mutex_unlock(&server->lock);
	xa_destroy(&census);
}

static void sweep(struct work_struct *work)
{
	struct sc_server *server = container_of(to_delayed_work(work), struct sc_server, sweep);
	struct sc_listener *listener;
	unsigned long id;

	mutex_lock(&server->listen_lock);
	find_deserted(server);
	xa_for_each_marked(&server->listeners, id, listener, DESERTED)
		sc_listener_close(listener);
	mutex_unlock(&server->listen_lock);
}

void sc_namespaces_init(struct sc_server *server)
{
	INIT_DELAYED_WORK(&server->sweep, sweep);
}

void sc_namespaces_finish(struct sc_server *server)
{
	cancel_delayed_work_sync(&server->sweep);
}
