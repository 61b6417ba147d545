// SPDX-License-Identifier: GPL-2.0
/*
 * A client's stall is how far it lags MIN_RATE while it has a request or a reply
 * unfinished. Over any period, the stall grows by the period's length and shrinks
 * by the bytes moved / MIN_RATE, but never below 0. A stall alone closes nobody,
 * unless stall_timeout is set: it decides who is closed when something is short.
 */
#include "base/reserve.h"
#include "net/conn/conn.h"
#include "net/conn/reaper.h"
#include "net/socket/fragment.h"
#include "net/socket/socket.h"
#include "net/socket/tls.h"

/* Bytes a second. */
#define MIN_RATE	SZ_16K

/* From this stall on, even a client that waits for us can be closed. */
#define LONG_STALL	(30 * HZ)

/* Ticks after which a worker that is still in one call on an adopted socket is got out of it. */
#define STUCK_TICKS	3

/* The least stall for which a client is closed. A worker that waits cannot be picky. */
static const long least_stall[SC_SHORTAGES] = {
	[SC_SHORT_OF_BUFFERS]	= 0,
	[SC_SHORT_OF_LINES]	= HZ,
	[SC_SHORT_OF_UPLOADS]	= HZ,
	[SC_SHORT_OF_READS]	= HZ,
	[SC_SHORT_OF_PINS]	= HZ,
	[SC_SHORT_OF_CREDIT]	= LONG_STALL,
	[SC_SHORT_OF_ROOM]	= LONG_STALL,
};

/* Those who can wait share one walk of the table this often. */
#define RELIEF_DELAY	(HZ / 10)

/* One relief ends once it has freed this part of conn_memory_mb, or of the connections. */
#define RELIEF_PART	8

/* Credit the bytes moved since the last call, and return the stall in jiffies, or -1 for none. */
static long stalled_for(struct sc_conn *conn)
{
	/* Pairs with publish_status(). */
	bool unfinished = smp_load_acquire(&conn->status.unfinished);
	unsigned long since = READ_ONCE(conn->status.unfinished_since);
	unsigned long moved = READ_ONCE(conn->status.moved) -
			      sc_socket_unacknowledged(&conn->socket);
	long paid = max_t(long, moved - conn->judged_moved, 0) / (MIN_RATE / HZ);
	unsigned long now = jiffies;

	conn->judged_moved += paid * (MIN_RATE / HZ);
	if (!unfinished) {
		conn->paid_until = now;
		return -1;
	}
	if (time_after(since, conn->paid_until))
		conn->paid_until = since;
	conn->paid_until += min_t(long, paid, now - conn->paid_until);
	return now - conn->paid_until;
}

/* TCP reports room only once its queue is well below that, and a client may stop short. */
static bool has_spare_credit(struct sc_conn *conn)
{
	return READ_ONCE(conn->status.send_credit) &&
	       sc_socket_unsent(&conn->socket) < SC_UNSENT_FREE;
}

/* A client that writes everything before it reads is stuck until its replies can be queued. */
static bool needs_credit(struct sc_conn *conn)
{
	return READ_ONCE(conn->status.denied_credit) && sc_socket_input_is_full(&conn->socket);
}

/* It is waiting for us, perhaps for this very relief. */
static bool is_waiter(const struct sc_conn *conn)
{
	return atomic_read(&conn->flags) & SC_CONN_OWNED || READ_ONCE(conn->status.queued);
}

static void close_stalled(struct sc_conn *conn)
{
	sc_count(conn->server->cache, stall_kicks);
	sc_conn_doom(conn);
}

/* Without a stall_timeout, a client that falls silent in mid-request is idle too. */
static bool is_idle(struct sc_conn *conn, long stalled)
{
	if (stalled < 0)
		return true;
	return !sc_setting(conn->server->cache, stall_timeout) && !is_waiter(conn) &&
	       !READ_ONCE(conn->status.sending) && !sc_socket_has_undelivered(&conn->socket);
}

static void enforce_timeouts(struct sc_conn *conn)
{
	struct sc_cache *cache = conn->server->cache;
	long silent = jiffies - READ_ONCE(conn->status.active_at);
	int stall_timeout = sc_setting(cache, stall_timeout);
	int idle_timeout = sc_setting(cache, idle_timeout);
	long stalled = stalled_for(conn);

	if (stall_timeout && stalled / HZ >= stall_timeout) {
		close_stalled(conn);
	} else if (has_spare_credit(conn) || needs_credit(conn)) {
		sc_conn_nudge(conn);
	} else if (idle_timeout && silent / HZ >= idle_timeout && is_idle(conn, stalled)) {
		sc_count(cache, idle_kicks);
		sc_conn_doom(conn);
	}
}

static long conn_count(struct sc_server *server)
{
	return atomic_long_read(sc_gauge(server->cache, curr_connections));
}

/* Nobody asks for relief from these shortages. A stall_timeout ends them by itself. */
static void look_for_shortages(struct sc_conn *conn, bool host_is_short)
{
	struct sc_server *server = conn->server;

	if (sc_setting(server->cache, stall_timeout))
		return;
	if (needs_credit(conn))
		sc_reaper_relieve(server, SC_SHORT_OF_CREDIT);
	if (host_is_short || sc_socket_memory_is_short(&conn->socket) ||
	    conn_count(server) >= sc_setting(server->cache, max_conns))
		sc_reaper_relieve(server, SC_SHORT_OF_ROOM);
}

/*
 * Calls that are not to wait can still take any time: a TLS client can send empty records
 * for ever, and a giver can hold a lock. Ticks are counted, as time can jump in a guest.
 */
static void watch_adopted(struct sc_conn *conn)
{
	const struct sc_socket *socket = &conn->socket;
	u32 calls = READ_ONCE(conn->status.calls);
	bool in_same_call = calls % 2 && calls == conn->judged_calls &&
			    sc_socket_can_hold_up(socket);

	conn->judged_calls = calls;
	conn->ticks_in_call = in_same_call ? conn->ticks_in_call + 1 : 0;
	if (conn->ticks_in_call >= STUCK_TICKS) {
		if (!sc_conn_is_doomed(conn))
			close_stalled(conn);
		sc_socket_interrupt(socket);
	} else if (socket->tls && sc_tls_holds_records(socket) &&
		   !sc_socket_unacknowledged(socket)) {
		/* TCP had no memory for a record, and no ACK will make TLS try again. */
		sc_tls_push_records(socket);
	}
}

static void tick(struct work_struct *work)
{
	struct sc_server *server = container_of(to_delayed_work(work), struct sc_server, tick);
	bool host_is_short = sc_host_is_short();
	struct sc_conn *conn;
	unsigned long id;

	mutex_lock(&server->lock);
	xa_for_each(&server->conns, id, conn) {
		if (!sc_conn_is_doomed(conn)) {
			look_for_shortages(conn, host_is_short);
			enforce_timeouts(conn);
		}
		if (conn->socket.file)
			watch_adopted(conn);
		sc_fragment_trim(conn->socket.sk);
		cond_resched();
	}
	if (sc_server_has_conns(server))
		sc_reaper_arm(server);
	mutex_unlock(&server->lock);
}

static bool holds(const struct sc_conn *conn, enum sc_shortage shortage, bool waiters_too)
{
	const struct sc_conn_status *status = &conn->status;

	if (sc_conn_is_doomed(conn) || (!waiters_too && is_waiter(conn)))
		return false;
	switch (shortage) {
	case SC_SHORT_OF_UPLOADS:
		return READ_ONCE(status->uploading);
	case SC_SHORT_OF_READS:
		return READ_ONCE(status->reading);
	case SC_SHORT_OF_PINS:
		return READ_ONCE(status->uploading) || READ_ONCE(status->reading);
	case SC_SHORT_OF_ROOM:
		return true;
	default:
		return READ_ONCE(status->charge);
	}
}

static long longest_stall(struct sc_server *server, enum sc_shortage shortage, bool waiters_too)
{
	struct sc_conn *conn;
	unsigned long id;
	long longest = -1;

	xa_for_each(&server->conns, id, conn) {
		if (holds(conn, shortage, waiters_too))
			longest = max(longest, stalled_for(conn));
		cond_resched();
	}
	return longest;
}

/* Waiters hold buffers and connections too, and long lines may all be waiting for each other. */
static bool must_close_waiters(struct sc_server *server, enum sc_shortage shortage)
{
	if (shortage == SC_SHORT_OF_LINES)
		return longest_stall(server, shortage, false) < 0 ||
		       longest_stall(server, shortage, true) >= LONG_STALL;
	return shortage == SC_SHORT_OF_BUFFERS || least_stall[shortage] == LONG_STALL;
}

/* What closing a client counts for, in bytes of the budget. */
static long gain(const struct sc_conn *conn, enum sc_shortage shortage)
{
	switch (shortage) {
	case SC_SHORT_OF_BUFFERS:
	case SC_SHORT_OF_LINES:
	case SC_SHORT_OF_CREDIT:
		return READ_ONCE(conn->status.charge);
	case SC_SHORT_OF_ROOM:
		return sc_budget_limit(conn->server) / max(conn_count(conn->server), 1L);
	default:
		return 0;
	}
}

/* Close the holders whose stall is near the longest. Whoever still waits then asks again. */
static void relieve(struct sc_server *server, enum sc_shortage shortage)
{
	bool waiters_too = must_close_waiters(server, shortage);
	long threshold = max_t(long, longest_stall(server, shortage, waiters_too) * 3 / 4,
			       least_stall[shortage]);
	long wanted = sc_budget_limit(server) / RELIEF_PART;
	struct sc_conn *conn;
	unsigned long id;

	xa_for_each(&server->conns, id, conn) {
		if (holds(conn, shortage, waiters_too) && stalled_for(conn) >= threshold) {
			wanted -= gain(conn, shortage);
			close_stalled(conn);
		}
		if (wanted <= 0)
			break;
		cond_resched();
	}
}

/* The first in the queue may have been served meanwhile. If it is refused again, it asks again. */
static void relieve_share(struct sc_server *server, enum sc_shortage shortage,
			  struct sc_share *share)
{
	if (sc_share_is_short(share))
		relieve(server, shortage);
	sc_share_wake(share);
}

static void relief(struct work_struct *work)
{
	struct sc_server *server = container_of(to_delayed_work(work), struct sc_server, relief);
	enum sc_shortage shortage;

	mutex_lock(&server->lock);
	for (shortage = 0; shortage < SC_SHORTAGES; shortage++) {
		if (!test_and_clear_bit(shortage, &server->shortages))
			continue;
		if (shortage == SC_SHORT_OF_UPLOADS)
			relieve_share(server, shortage, &server->cache->shards.uploads);
		else if (shortage == SC_SHORT_OF_READS)
			relieve_share(server, shortage, &server->cache->shards.reads);
		else
			relieve(server, shortage);
	}
	mutex_unlock(&server->lock);
}

void sc_reaper_relieve(struct sc_server *server, enum sc_shortage shortage)
{
	if (test_and_set_bit(shortage, &server->shortages))
		return;
	if (shortage == SC_SHORT_OF_BUFFERS)
		mod_delayed_work(server->control, &server->relief, 0);
	else
		queue_delayed_work(server->control, &server->relief, RELIEF_DELAY);
}

void sc_reaper_arm(struct sc_server *server)
{
	queue_delayed_work(server->control, &server->tick, round_jiffies_relative(HZ));
}

void sc_reaper_init(struct sc_server *server)
{
	INIT_DELAYED_WORK(&server->tick, tick);
	INIT_DELAYED_WORK(&server->relief, relief);
}

void sc_reaper_finish(struct sc_server *server)
{
	struct sc_conn *conn;
	unsigned long id;

	mutex_lock(&server->lock);
	xa_for_each(&server->conns, id, conn) {
		sc_conn_doom(conn);
		cond_resched();
	}
	mutex_unlock(&server->lock);
	wait_event(server->emptied, !sc_server_has_conns(server));
	cancel_delayed_work_sync(&server->relief);
	cancel_delayed_work_sync(&server->tick);
}
