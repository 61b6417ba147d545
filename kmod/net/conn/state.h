/* SPDX-License-Identifier: GPL-2.0 */
/* A connection, and what all of them share. Documentation/design-network.rst explains both. */
#ifndef SC_NET_CONN_STATE_H
#define SC_NET_CONN_STATE_H

#include <linux/llist.h>
#include <linux/workqueue.h>

#include "net/conn/buffer.h"
#include "net/conn/login.h"
#include "net/conn/scratch.h"
#include "net/conn/table.h"
#include "net/socket/socket.h"

/**
 * struct sc_conns - a cache's connections, and what serves them
 * @cache: the cache
 * @workers: runs their turns. Each cache has its own, so that none queues behind another's.
 * @control: runs @retry and @tick, and closes doomed ones, so that none of it queues behind a turn
 * @parked_lock: guards @parked
 * @parked: the connections that wait for memory, in the order of their next tries
 * @retry: lets the first of them try
 * @table: the connections, and the listeners
 * @tick: the reaper, which runs while any connection needs watching
 * @buffers_wanted: a client has had to wait for conn_memory_mb since the last tick
 */
struct sc_conns {
	struct sc_cache *cache;
	struct workqueue_struct *workers;
	struct workqueue_struct *control;

	spinlock_t parked_lock ____cacheline_aligned_in_smp;
	struct list_head parked;
	struct delayed_work retry;
	struct sc_table table;
	struct delayed_work tick;
	bool buffers_wanted;
};

/**
 * struct sc_conn_status - what the owner publishes for others to read, without a lock
 * @state: one of memcached's conn_* names
 * @active_at: jiffies when bytes last moved
 * @unfinished_since: jiffies when @unfinished became true, or the client last caught up
 * @moved: bytes received and sent
 * @calls: rises when a worker enters and when it leaves a call on the socket
 * @charge: its part of conn_buffer_bytes
 * @queued: the part of that which lies in TCP's queue, as last seen
 * @unfinished: a request or a reply is under way, so the client can stall
 * @streaming: it holds chunks of a value that it is writing or reading
 * @waiting: it is we who keep it waiting, for memory
 * @sending: room in the socket is worth a turn
 * @held_back: the socket would have taken more replies, but memory is short
 */
struct sc_conn_status {
	const char *state;
	unsigned long active_at;
	unsigned long unfinished_since;
	unsigned long moved;
	u32 calls;
	u32 charge;
	u32 queued;
	bool unfinished;
	bool streaming;
	bool waiting;
	bool sending;
	bool held_back;
};

/**
 * struct sc_conn_record - what the reaper remembers of a connection; under the table's lock
 * @moved: bytes that it has credited
 * @paid_until: jiffies up to which those excuse the client
 * @calls: the status's @calls at the last tick
 * @ticks_in_call: ticks that have found a worker in that same call
 */
struct sc_conn_record {
	unsigned long moved;
	unsigned long paid_until;
	u32 calls;
	u32 ticks_in_call;
};

/**
 * struct sc_conn - a client
 * @flags: see owner.h
 * @endpoint: its entry in the table
 * @all: the connections that it is one of
 * @socket: its socket
 * @wait: its entry in the socket's wait queue
 * @plain_data_ready: the socket's own callback while sender.c has replaced it, or NULL
 * @work: its turn on a worker
 * @softirq_node: its place in a CPU's tasklet
 * @parked: its place among those that wait for memory
 * @scratch: borrowed for the turn under way
 * @in: input that the session has not consumed
 * @out: replies that the socket has not taken
 * @need: what the session last asked for
 * @receiver: the worker that is receiving through TLS, or NULL
 * @input_ended: the client has closed its side
 * @lingering: the session is released, and the last replies are on their way
 * @status: for the reaper and for reports
 * @session: the protocol's state
 * @record: the reaper's
 * @address: the client's
 * @listen_address: where it connected
 * @login: how it passed the gate
 * @rcu: frees it, if a sender may have found it
 *
 * The members from @scratch to @session are the owner's to change.
 */
struct sc_conn {
	atomic_t flags;
	struct sc_endpoint endpoint;
	struct sc_conns *all;
	struct sc_socket socket;
	struct wait_queue_entry wait;
	void (*plain_data_ready)(struct sock *sk);
	struct delayed_work work;
	struct llist_node softirq_node;
	struct list_head parked;

	struct sc_scratch *scratch;
	struct sc_buffer in;
	struct sc_buffer out;
	enum sc_session_need need;
	struct task_struct *receiver;
	bool input_ended;
	bool lingering;
	struct sc_conn_status status;
	struct sc_session session;

	struct sc_conn_record record;
	char address[SC_ADDRESS_MAX];
	char listen_address[SC_ADDRESS_MAX];
	struct sc_login login;
	struct rcu_head rcu;
};

#define sc_conn_of(entry)	container_of(entry, struct sc_conn, endpoint)

/**
 * enum sc_turn_end - what a connection needs after a step of its turn
 * @SC_TURN_GO_ON: nothing, the turn continues
 * @SC_TURN_WAIT: an event on its socket
 * @SC_TURN_AGAIN: another turn, after those who wait for one
 * @SC_TURN_LATER: another turn in a while, when there may be memory
 * @SC_TURN_CLOSE: to be closed
 */
enum sc_turn_end {
	SC_TURN_GO_ON,
	SC_TURN_WAIT,
	SC_TURN_AGAIN,
	SC_TURN_LATER,
	SC_TURN_CLOSE,
};

static inline enum sc_turn_end sc_after_error(int err)
{
	if (err == -EAGAIN)
		return SC_TURN_WAIT;
	return err == -ENOMEM || err == -ENOBUFS ? SC_TURN_LATER : SC_TURN_CLOSE;
}

/* Brackets a call that an adopted socket can hold up, so that the reaper sees it. */
static inline void sc_mark_call(struct sc_conn *conn)
{
	WRITE_ONCE(conn->status.calls, conn->status.calls + 1);
}

static inline void sc_count_moved(struct sc_conn *conn, u32 bytes, bool sent)
{
	if (sent)
		sc_count_add(conn->all->cache, bytes_written, bytes);
	else
		sc_count_add(conn->all->cache, bytes_read, bytes);
	WRITE_ONCE(conn->status.moved, conn->status.moved + bytes);
	WRITE_ONCE(conn->status.active_at, jiffies);
}

/* The chunks of a stream that one call on the socket takes. */
#define SC_WINDOW_CHUNKS	8

#endif
