// SPDX-License-Identifier: GPL-2.0
#include <linux/poll.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "net/conn/conn.h"
#include "net/conn/owner.h"
#include "net/conn/reaper.h"
#include "net/conn/sender.h"
#include "net/conn/softirq.h"
#include "net/conn/turn.h"
#include "net/socket/address.h"
#include "net/socket/tls.h"

static bool take_slot(struct sc_cache *cache)
{
	atomic_long_t *gauge = sc_gauge(cache, curr_connections);
	long count = atomic_long_read(gauge);

	do {
		if (count >= sc_setting(cache, max_conns))
			return false;
	} while (!atomic_long_try_cmpxchg(gauge, &count, count + 1));
	return true;
}

static void return_slot(struct sc_cache *cache)
{
	atomic_long_dec(sc_gauge(cache, curr_connections));
}

/*
 * Others reach a connection through the socket's wait queue or the table, each under its lock, or
 * through the socket's callback under RCU. They cannot queue it while we own it.
 */
static void conn_close(struct sc_conn *conn)
{
	sc_sender_detach(conn);
	remove_wait_queue(sk_sleep(conn->socket.sk), &conn->wait);
	if (sc_conn_is_doomed(conn))
		sc_session_abort(&conn->session);
	sc_turn_release(conn);
	sc_table_remove(&conn->all->table, &conn->endpoint);
	/* A client that sees the close may connect again at once. */
	return_slot(conn->all->cache);
	sc_socket_close(&conn->socket);
	if (conn->plain_data_ready)
		kfree_rcu(conn, rcu);
	else
		kfree(conn);
}

static bool needs_no_turn(const struct sc_conn *conn)
{
	return sc_conn_is_doomed(conn) ||
	       (!conn->scratch && !conn->status.unfinished && sc_socket_is_deserted(&conn->socket));
}

static void conn_work(struct work_struct *work)
{
	struct sc_conn *conn = container_of(to_delayed_work(work), struct sc_conn, work);
	bool was_waiting = conn->status.waiting;
	enum sc_turn_end end;

	sc_conn_take_events(conn);
	sc_reaper_arm(conn->all);
	end = needs_no_turn(conn) ? SC_TURN_CLOSE : sc_turn_run(conn);
	if (was_waiting && end != SC_TURN_LATER)
		sc_unpark_next(conn->all);
	if (end == SC_TURN_CLOSE)
		conn_close(conn);
	else if (end == SC_TURN_LATER)
		sc_conn_park(conn);
	else if (end == SC_TURN_AGAIN || !sc_conn_try_disown(conn))
		sc_conn_hand_over(conn);
}

/* Called under the wait queue's lock, in any context. */
static sc_flatten int conn_wake(struct wait_queue_entry *wait, unsigned int mode, int sync,
				void *key)
{
	struct sc_conn *conn = container_of(wait, struct sc_conn, wait);

	/* A Unix socket reports room whenever its peer reads. */
	if ((key_to_poll(key) & EPOLLOUT) && !READ_ONCE(conn->status.sending))
		return 0;
	if (sc_conn_raise(conn, 0)) {
		if (!sc_softirq_offer(conn))
			sc_conn_hand_over(conn);
	} else if (sc_conn_is_doomed(conn) && in_task() && READ_ONCE(conn->receiver) == current) {
		/* TLS announces each record from within the receive that is to end. */
		sc_tls_stop_receiving(&conn->socket);
	}
	return 0;
}

bool sc_conn_exists(const struct sc_socket *socket)
{
	return sc_socket_wakes(socket, conn_wake);
}

static void describe_conn(const struct sc_endpoint *endpoint, struct sc_conn_info *info)
{
	const struct sc_conn *conn = sc_conn_of(endpoint);
	unsigned long active_at = READ_ONCE(conn->status.active_at);

	*info = (struct sc_conn_info){
		.id = endpoint->id,
		.state = READ_ONCE(conn->status.state),
		.idle = max_t(long, jiffies - active_at, 0) / HZ,
		.buffer_bytes = READ_ONCE(conn->status.charge),
		.netns = sc_socket_netns(&conn->socket),
		.tls = conn->socket.tls,
	};
	strscpy(info->user, conn->login.user, sizeof(info->user));
	strscpy(info->address, conn->address, sizeof(info->address));
	strscpy(info->listen_address, conn->listen_address, sizeof(info->listen_address));
}

static bool session_next_conn(struct sc_session *session, u32 after, struct sc_conn_info *info)
{
	struct sc_conn *conn = container_of(session, struct sc_conn, session);

	if (!sc_table_next(&conn->all->table, XA_PRESENT, after, info))
		return false;
	if (info->id == conn->endpoint.id)
		info->state = "conn_parse_cmd";
	return true;
}

static void session_peer(struct sc_session *session, char *address)
{
	strscpy(address, container_of(session, struct sc_conn, session)->address, SC_ADDRESS_MAX);
}

static bool session_is_login(struct sc_session *session, const char *value)
{
	return sc_login_matches(&container_of(session, struct sc_conn, session)->login, value);
}

static const struct sc_session_ops session_ops = {
	.next_conn = session_next_conn,
	.peer = session_peer,
	.is_login = session_is_login,
};

/* A Unix client has no name, nor has a TCP client that is gone already. */
static void name_peer(struct sc_conn *conn)
{
	union sc_address peer;

	if (sc_socket_is_tcp(&conn->socket) && kernel_getpeername(conn->socket.sock, &peer.any) > 0)
		sc_address_format(&peer, conn->address);
	else
		strscpy(conn->address, conn->listen_address, sizeof(conn->address));
}

/* The caller owns the new connection. */
static struct sc_conn *conn_create(struct sc_conns *conns, const struct sc_socket *socket,
				   const char *listen_address, const struct sc_login *login)
{
	struct sc_conn *conn = kzalloc(sizeof(*conn), SC_GFP_CLIENT);

	if (!conn)
		return NULL;
	atomic_set(&conn->flags, SC_CONN_OWNED);
	conn->endpoint.describe = describe_conn;
	conn->all = conns;
	conn->socket = *socket;
	init_waitqueue_func_entry(&conn->wait, conn_wake);
	INIT_DELAYED_WORK(&conn->work, conn_work);
	INIT_LIST_HEAD(&conn->parked);
	conn->need = SC_SESSION_INPUT;
	conn->status.state = "conn_new_cmd";
	conn->status.active_at = jiffies;
	conn->record.paid_until = jiffies;
	strscpy(conn->listen_address, listen_address, sizeof(conn->listen_address));
	conn->login = *login;
	name_peer(conn);

	if (sc_table_add(&conns->table, &conn->endpoint, SC_CLIENTS)) {
		kfree(conn);
		return NULL;
	}
	sc_session_init(&conn->session, conns->cache, &session_ops);
	conn->session.login_len = login->len;
	return conn;
}

int sc_conn_open(struct sc_conns *conns, const struct sc_socket *socket,
		 const char *listen_address, const struct sc_login *login)
{
	struct sc_cache *cache = conns->cache;
	struct sc_conn *conn;

	if (!take_slot(cache)) {
		sc_count(cache, rejected_connections);
		sc_socket_refuse(socket, "ERROR Too many open connections\r\n");
		return -EMFILE;
	}
	conn = conn_create(conns, socket, listen_address, login);
	if (!conn) {
		return_slot(cache);
		sc_count(cache, malloc_fails);
		sc_socket_refuse(socket, "SERVER_ERROR out of memory\r\n");
		return -ENOMEM;
	}
	sc_count(cache, total_connections);
	sc_reaper_arm(conns);
	add_wait_queue(sk_sleep(socket->sk), &conn->wait);
	sc_sender_attach(conn);
	/* Its first request may have come before we listened for it. */
	sc_conn_take_events(conn);
	if ((sc_socket_readable(socket) && !sc_sender_serve(conn)) || !sc_conn_try_disown(conn))
		sc_conn_hand_over(conn);
	return 0;
}
