// SPDX-License-Identifier: GPL-2.0
/* A connection's life: how it begins, who runs it, and its one way out. */
#include <linux/poll.h>
#include <linux/sched/clock.h>
#include <linux/slab.h>

#include "base/cpus.h"
#include "base/memory.h"
#include "net/conn/conn.h"
#include "net/conn/reaper.h"
#include "net/conn/softirq.h"
#include "net/conn/steering.h"
#include "net/conn/turn.h"
#include "net/socket/address.h"

/* The wait for memory doubles from one jiffy up to this, so that a crowd of waiters is cheap. */
#define RETRY_DELAY_MAX	(HZ / 4)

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
 * Others reach a connection through the socket's wait queue, a share's queue or
 * the server's table, each under its lock, and cannot queue it while we own it.
 * So nothing refers to it once it has left all three.
 */
static void conn_close(struct sc_conn *conn)
{
	struct sc_server *server = conn->server;

	remove_wait_queue(sk_sleep(conn->socket.sk), &conn->wait);
	sc_turn_release(conn);
	sc_server_unregister(server, &server->conns, conn->id);
	/* A client that sees the close may connect again at once. */
	return_slot(server->cache);
	sc_socket_close(&conn->socket);
	kfree(conn);
}

/*
 * The owner's work is never pending, but the cancel in sc_conn_doom() sets that bit for a
 * moment even so. queue_delayed_work_on() would then queue nothing; this waits for it.
 */
static void queue_turn_on(int cpu, struct sc_conn *conn, unsigned long delay)
{
	mod_delayed_work_on(cpu, conn->server->workers, &conn->work, delay);
}

static void queue_turn(struct sc_conn *conn, unsigned long delay)
{
	preempt_disable();
	queue_turn_on(sc_cpu_here_or_listed(conn->id), conn, delay);
	preempt_enable();
}

void sc_conn_hand_over(struct sc_conn *conn)
{
	queue_turn(conn, 0);
}

static void retry_later(struct sc_conn *conn)
{
	unsigned long delay = BIT(conn->retries);

	if (delay * 2 <= RETRY_DELAY_MAX)
		conn->retries++;
	queue_turn(conn, delay);
}

static enum sc_turn_end timed_turn(struct sc_conn *conn)
{
	struct sc_cache *cache = conn->server->cache;
	u64 began = local_clock();
	enum sc_turn_end end;

	end = sc_turn_run(conn);
	sc_count(cache, worker_runs);
	/* The clock is another CPU's if ours went offline meanwhile. */
	sc_count_busy(cache, max_t(s64, local_clock() - began, 0));
	return end;
}

static void conn_work(struct work_struct *work)
{
	struct sc_conn *conn = container_of(to_delayed_work(work), struct sc_conn, work);
	enum sc_turn_end end;

	sc_conn_take_events(conn);
	end = sc_conn_is_doomed(conn) ? SC_TURN_CLOSE : timed_turn(conn);
	if (end == SC_TURN_CLOSE) {
		conn_close(conn);
	} else if (end == SC_TURN_LATER) {
		retry_later(conn);
	} else {
		conn->retries = 0;
		if (end == SC_TURN_AGAIN || !sc_conn_try_disown(conn))
			sc_conn_hand_over(conn);
	}
}

/* Record an event, and return true if that made the caller the owner. */
static bool raise_event(struct sc_conn *conn, int flags)
{
	flags |= SC_CONN_OWNED | SC_CONN_EVENT;
	return !(atomic_fetch_or(flags, &conn->flags) & SC_CONN_OWNED);
}

/* Called under the wait queue's lock, in any context. */
static sc_flatten int conn_wake(struct wait_queue_entry *wait, unsigned int mode, int sync,
				void *key)
{
	struct sc_conn *conn = container_of(wait, struct sc_conn, wait);
	int cpu;

	/* A Unix socket reports room whenever its peer reads. */
	if ((key_to_poll(key) & EPOLLOUT) && !READ_ONCE(conn->status.sending))
		return 0;
	if (!raise_event(conn, 0))
		return 0;

	cpu = sc_steer(conn->server, conn->id);
	if (cpu != smp_processor_id() || !sc_softirq_offer(conn))
		queue_turn_on(cpu, conn, 0);
	return 0;
}

bool sc_conn_exists(const struct sc_socket *socket)
{
	wait_queue_head_t *queue = sk_sleep(socket->sk);
	struct wait_queue_entry *wait;
	bool found = false;

	spin_lock_irq(&queue->lock);
	list_for_each_entry(wait, &queue->head, entry)
		found |= wait->func == conn_wake;
	spin_unlock_irq(&queue->lock);
	return found;
}

void sc_conn_nudge(struct sc_conn *conn)
{
	if (raise_event(conn, 0))
		sc_conn_hand_over(conn);
}

void sc_conn_doom(struct sc_conn *conn)
{
	lockdep_assert_held(&conn->server->lock);
	/*
	 * The workers may all be waiting for this connection's memory, so it must
	 * not queue behind them. To cancel its pending turn is to inherit it.
	 */
	if (raise_event(conn, SC_CONN_DOOMED) || cancel_delayed_work(&conn->work))
		queue_delayed_work(conn->server->control, &conn->work, 0);
}

void sc_conn_describe(const struct sc_conn *conn, struct sc_conn_info *info)
{
	unsigned long active_at = READ_ONCE(conn->status.active_at);

	*info = (struct sc_conn_info){
		.id = conn->id,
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

	if (!sc_server_next_conn(conn->server, after, info))
		return false;
	if (info->id == conn->id)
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
static struct sc_conn *conn_create(struct sc_server *server, const struct sc_socket *socket,
				   const char *listen_address, const struct sc_login *login)
{
	struct sc_conn *conn = kzalloc(sizeof(*conn), SC_GFP_CLIENT);

	if (!conn)
		return NULL;
	atomic_set(&conn->flags, SC_CONN_OWNED);
	conn->server = server;
	conn->socket = *socket;
	init_waitqueue_func_entry(&conn->wait, conn_wake);
	INIT_DELAYED_WORK(&conn->work, conn_work);
	conn->need = SC_SESSION_INPUT;
	conn->status.state = "conn_new_cmd";
	conn->status.active_at = jiffies;
	conn->paid_until = jiffies;
	strscpy(conn->listen_address, listen_address, sizeof(conn->listen_address));
	conn->login = *login;
	name_peer(conn);

	if (sc_server_register(server, &server->conns, conn, &conn->id)) {
		kfree(conn);
		return NULL;
	}
	sc_session_init(&conn->session, server->cache, &session_ops);
	conn->session.login_len = login->len;
	return conn;
}

int sc_conn_open(struct sc_server *server, const struct sc_socket *socket,
		 const char *listen_address, const struct sc_login *login)
{
	struct sc_cache *cache = server->cache;
	struct sc_conn *conn;

	if (!take_slot(cache)) {
		sc_count(cache, rejected_connections);
		sc_socket_refuse(socket, "ERROR Too many open connections\r\n");
		return -EMFILE;
	}
	conn = conn_create(server, socket, listen_address, login);
	if (!conn) {
		return_slot(cache);
		sc_count(cache, malloc_fails);
		sc_socket_refuse(socket, "SERVER_ERROR out of memory\r\n");
		return -ENOMEM;
	}
	sc_count(cache, total_connections);
	sc_reaper_arm(server);
	add_wait_queue(sk_sleep(socket->sk), &conn->wait);
	/* Its first request may have come before we listened for it. */
	sc_conn_take_events(conn);
	if (sc_socket_readable(socket) || !sc_conn_try_disown(conn))
		sc_conn_hand_over(conn);
	return 0;
}
