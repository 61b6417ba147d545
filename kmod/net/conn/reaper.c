// SPDX-License-Identifier: GPL-2.0
/*
 * A client's stall is how far it lags MIN_RATE while it has a request or a reply
 * unfinished. Over any period, the stall grows by the period's length and shrinks
 * by the bytes moved / MIN_RATE, but never below 0. A stall alone closes nobody,
 * unless stall_timeout is set: it decides who is closed when something is short.
 */
#include "base/reserve.h"
#include "net/conn/owner.h"
#include "net/conn/reaper.h"
#include "net/socket/tls.h"

/* Bytes a second. */
#define MIN_RATE	SZ_16K

/* The stall for which a client loses what another needs, or what the host cannot do without. */
#define PATIENCE		(10 * HZ)
#define PATIENCE_OF_HOST	HZ

/* Those whom we keep waiting get so many times as long, but may all be waiting for each other. */
#define WAITER_FACTOR	3

/* Ticks after which a worker that is still in one call on an adopted socket is got out of it. */
#define STUCK_TICKS	3

/**
 * struct shortage - what has been missed since the last tick
 * @chunks: what streams hold of the cache
 * @buffers: what counts against conn_memory_mb
 * @patience: the stall in jiffies from which their holders are closed
 */
struct shortage {
	bool chunks;
	bool buffers;
	long patience;
};

/* Credit the bytes moved since the last call, and return the stall in jiffies, or -1 for none. */
static long stalled_for(struct sc_conn *conn)
{
	struct sc_conn_record *record = &conn->record;
	/* Pairs with publish_status(). */
	bool unfinished = smp_load_acquire(&conn->status.unfinished);
	unsigned long since = READ_ONCE(conn->status.unfinished_since);
	unsigned long moved = READ_ONCE(conn->status.moved) -
			      sc_socket_unacknowledged(&conn->socket);
	long paid = max_t(long, moved - record->moved, 0) / (MIN_RATE / HZ);
	unsigned long now = jiffies;

	record->moved += paid * (MIN_RATE / HZ);
	if (!unfinished) {
		record->paid_until = now;
		return -1;
	}
	if (time_after(since, record->paid_until))
		record->paid_until = since;
	record->paid_until += min_t(long, paid, now - record->paid_until);
	return now - record->paid_until;
}

static struct shortage find_shortage(struct sc_conns *conns)
{
	enum sc_demand demand = sc_take_demand(conns->cache);
	bool urgent = demand == SC_DEMAND_OF_HOST || !sc_host_has_memory();
	bool of_host = urgent || sc_host_is_short();
	struct shortage shortage = {
		.chunks = of_host || demand,
		.buffers = of_host || READ_ONCE(conns->buffers_wanted),
		.patience = urgent ? PATIENCE_OF_HOST : PATIENCE,
	};

	WRITE_ONCE(conns->buffers_wanted, false);
	return shortage;
}

static bool must_make_way(struct sc_conn *conn, long stalled, const struct shortage *shortage)
{
	const struct sc_conn_status *status = &conn->status;

	if (stalled < shortage->patience * (READ_ONCE(status->waiting) ? WAITER_FACTOR : 1))
		return false;
	if (READ_ONCE(status->streaming) && shortage->chunks)
		return true;
	return READ_ONCE(status->charge) &&
	       (shortage->buffers || sc_socket_memory_is_short(&conn->socket));
}

static void close_stalled(struct sc_conn *conn)
{
	sc_count(conn->all->cache, stall_kicks);
	sc_conn_doom(conn);
}

/* Without a stall_timeout, a client that falls silent in mid-request is idle too. */
static bool is_idle(struct sc_conn *conn, long stalled)
{
	if (stalled < 0)
		return true;
	return !sc_setting(conn->all->cache, stall_timeout) &&
	       !(atomic_read(&conn->flags) & SC_CONN_OWNED) && !READ_ONCE(conn->status.sending) &&
	       !sc_socket_has_undelivered(&conn->socket);
}

/* No event says that TCP's queue has become shorter, or that it may now grow longer. */
static void review_queue(struct sc_conn *conn)
{
	bool held_back = READ_ONCE(conn->status.held_back);

	/* A client that writes everything before it reads is stuck until then. */
	if (held_back && sc_socket_input_is_full(&conn->socket))
		WRITE_ONCE(conn->all->buffers_wanted, true);
	if ((held_back || sc_socket_excess(&conn->socket) < READ_ONCE(conn->status.queued)) &&
	    sc_conn_raise(conn, 0))
		sc_conn_hand_over(conn);
}

static void judge(struct sc_conn *conn, const struct shortage *shortage)
{
	struct sc_cache *cache = conn->all->cache;
	long silent = jiffies - READ_ONCE(conn->status.active_at);
	int stall_timeout = sc_setting(cache, stall_timeout);
	int idle_timeout = sc_setting(cache, idle_timeout);
	long stalled = stalled_for(conn);

	if ((stall_timeout && stalled / HZ >= stall_timeout) ||
	    must_make_way(conn, stalled, shortage)) {
		close_stalled(conn);
	} else if (idle_timeout && silent / HZ >= idle_timeout && is_idle(conn, stalled)) {
		sc_count(cache, idle_kicks);
		sc_conn_doom(conn);
	} else {
		review_queue(conn);
	}
}

/*
 * Calls that are not to wait can still take any time: a TLS client can send empty records
 * for ever, and a giver can hold a lock. Ticks are counted, as time can jump in a guest.
 */
static void watch_adopted(struct sc_conn *conn)
{
	const struct sc_socket *socket = &conn->socket;
	struct sc_conn_record *record = &conn->record;
	u32 calls = READ_ONCE(conn->status.calls);
	bool in_same_call = calls % 2 && calls == record->calls && sc_socket_can_hold_up(socket);

	record->calls = calls;
	record->ticks_in_call = in_same_call ? record->ticks_in_call + 1 : 0;
	if (record->ticks_in_call >= STUCK_TICKS) {
		if (!sc_conn_is_doomed(conn))
			close_stalled(conn);
		sc_socket_interrupt(socket);
	} else if (socket->tls && sc_tls_holds_records(socket) &&
		   !sc_socket_unacknowledged(socket)) {
		/* TCP had no memory for a record, and no ACK will make TLS try again. */
		sc_tls_push_records(socket);
	}
}

/* Whoever comes to own a connection and changes any of this arms the reaper again. */
static bool needs_watching(struct sc_conn *conn)
{
	/* Pairs with sc_conn_try_disown(): the last owner's status is seen. */
	return atomic_read_acquire(&conn->flags) || READ_ONCE(conn->status.unfinished) ||
	       READ_ONCE(conn->socket.sk->sk_frag.page) ||
	       (conn->socket.tls && sc_tls_holds_records(&conn->socket)) ||
	       sc_setting(conn->all->cache, idle_timeout);
}

static void tick(struct work_struct *work)
{
	struct sc_conns *conns = container_of(to_delayed_work(work), struct sc_conns, tick);
	struct shortage shortage = find_shortage(conns);
	struct sc_endpoint *endpoint;
	bool again = false;
	unsigned long id;

	mutex_lock(&conns->table.lock);
	xa_for_each_marked(&conns->table.entries, id, endpoint, SC_CLIENTS) {
		struct sc_conn *conn = sc_conn_of(endpoint);

		if (!sc_conn_is_doomed(conn))
			judge(conn, &shortage);
		if (conn->socket.file)
			watch_adopted(conn);
		sc_fragment_trim(conn->socket.sk);
		again |= needs_watching(conn);
		cond_resched();
	}
	if (again)
		sc_reaper_arm(conns);
	mutex_unlock(&conns->table.lock);
}

void sc_reaper_init(struct sc_conns *conns)
{
	INIT_DELAYED_WORK(&conns->tick, tick);
}
