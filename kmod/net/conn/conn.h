/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A client's connection. At any moment it has at most one owner: whoever set
 * SC_CONN_OWNED, or was handed the connection by who did. Only the owner does
 * I/O on it, and only an owning worker frees it.
 */
#ifndef SC_NET_CONN_H
#define SC_NET_CONN_H

#include <linux/llist.h>

#include "net/conn/buffer.h"
#include "net/conn/login.h"
#include "net/conn/state.h"
#include "net/socket/socket.h"

#define SC_CONN_OWNED	BIT(0)
/* Something has happened since the owner last looked. */
#define SC_CONN_EVENT	BIT(1)
/* The next worker to own it closes it. */
#define SC_CONN_DOOMED	BIT(2)

/**
 * struct sc_conn_status - what the owner publishes for others to read, without a lock
 * @state: one of memcached's conn_* names
 * @active_at: jiffies when bytes last moved
 * @unfinished_since: jiffies when @unfinished became true, or the client last caught up
 * @moved: bytes received and sent
 * @calls: rises when a worker enters and when it leaves a send or a receive
 * @charge: bytes booked against conn_memory_mb
 * @send_credit: the part of @charge that lets TCP queue more than SC_UNSENT_FREE
 * @unfinished: a request or a reply is under way, so the client can stall
 * @uploading: it holds chunks of a value that it is writing
 * @reading: it pins an item that it is reading
 * @queued: it is in the queue of one of the cache's shares
 * @denied_credit: it has replies to send, and the budget refused it more @send_credit
 * @sending: room in the socket is worth a turn
 */
struct sc_conn_status {
	const char *state;
	unsigned long active_at;
	unsigned long unfinished_since;
	unsigned long moved;
	u32 calls;
	u32 charge;
	u32 send_credit;
	bool unfinished;
	bool uploading;
	bool reading;
	bool queued;
	bool denied_credit;
	bool sending;
};

/**
 * struct sc_conn - a client
 * @flags: SC_CONN_*
 * @id: its key in the server's table
 * @server: the server
 * @socket: its socket
 * @wait: its entry in the socket's wait queue
 * @work: its turn on a worker
 * @softirq_node: its place in a CPU's fast path
 * @scratch: borrowed for the turn under way
 * @in: input that the session has not consumed
 * @out: replies that the socket has not taken
 * @need: what the session last asked for
 * @retries: turns in a row that found no memory
 * @input_ended: the client has closed its side
 * @lingering: the session is released, and the last replies are on their way
 * @status: for the reaper and for reports
 * @session: the protocol's state
 * @judged_moved: bytes that the reaper has credited; under the server's lock
 * @paid_until: jiffies up to which those bytes excuse it; under the server's lock
 * @judged_calls: the status's @calls at the reaper's last tick; under the server's lock
 * @ticks_in_call: ticks that have found a worker in that same call; under the server's lock
 * @address: the client's
 * @listen_address: where it connected
 * @login: how it passed the gate
 *
 * The members from @scratch to @session are the owner's to change.
 */
struct sc_conn {
	atomic_t flags;
	u32 id;
	struct sc_server *server;
	struct sc_socket socket;
	struct wait_queue_entry wait;
	struct delayed_work work;
	struct llist_node softirq_node;

	struct sc_scratch *scratch;
	struct sc_buffer in;
	struct sc_buffer out;
	enum sc_session_need need;
	u8 retries;
	bool input_ended;
	bool lingering;
	struct sc_conn_status status;
	struct sc_session session;

	unsigned long judged_moved;
	unsigned long paid_until;
	u32 judged_calls;
	u32 ticks_in_call;
	char address[SC_ADDRESS_MAX];
	char listen_address[SC_ADDRESS_MAX];
	struct sc_login login;
};

/* Serve a new client, or turn it away with -EMFILE or -ENOMEM. Either way this takes @socket. */
int sc_conn_open(struct sc_server *server, const struct sc_socket *socket,
		 const char *listen_address, const struct sc_login *login);

/* Whether a connection has this socket. */
bool sc_conn_exists(const struct sc_socket *socket);

/* Give it a turn. The caller holds the server's lock, or that of a share that it waits for. */
void sc_conn_nudge(struct sc_conn *conn);

/* Have it closed soon, whatever it is doing. The caller holds the server's lock. */
void sc_conn_doom(struct sc_conn *conn);

/* Fill in @info. The caller holds the server's lock. */
void sc_conn_describe(const struct sc_conn *conn, struct sc_conn_info *info);

/* For the owner: pass it to this CPU's worker. */
void sc_conn_hand_over(struct sc_conn *conn);

/* For the owner, before it looks at the socket: later events will not be missed. */
static inline void sc_conn_take_events(struct sc_conn *conn)
{
	atomic_fetch_andnot(SC_CONN_EVENT, &conn->flags);
}

/* For the owner: let go, unless there was an event. After true, @conn may be freed. */
static inline bool sc_conn_try_disown(struct sc_conn *conn)
{
	return atomic_cmpxchg(&conn->flags, SC_CONN_OWNED, 0) == SC_CONN_OWNED;
}

static inline bool sc_conn_is_doomed(const struct sc_conn *conn)
{
	return atomic_read(&conn->flags) & SC_CONN_DOOMED;
}

#endif
