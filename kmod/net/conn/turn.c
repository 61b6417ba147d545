// SPDX-License-Identifier: GPL-2.0
/*
 * Each step of a turn sends what is pending, receives what the session needs,
 * and runs the session. As nothing is received until everything is sent, a
 * client that does not read is not read from.
 */
#include <linux/sched/clock.h>

#include "net/conn/receive.h"
#include "net/conn/send.h"
#include "net/conn/turn.h"

/* After this long, a turn begins no further step. */
#define TURN_NS	(250 * NSEC_PER_USEC)

/**
 * struct turn - one turn on a worker
 * @conn: whose
 * @began: by local_clock()
 * @requests: how many it may still run
 * @answered: the session has run in it
 * @caught_up: the client has finished a request, and taken all earlier replies
 */
struct turn {
	struct sc_conn *conn;
	u64 began;
	unsigned int requests;
	bool answered;
	bool caught_up;
};

/* The clock is another CPU's if the worker has moved. */
static u64 time_spent(const struct turn *turn)
{
	return max_t(s64, local_clock() - turn->began, 0);
}

unsigned int sc_turn_answer(struct sc_conn *conn, unsigned int requests, struct sc_loan *loan)
{
	struct sc_scratch *scratch = conn->scratch;
	u32 room = sc_must_save(conn) ? SC_OUTPUT_MIN : sizeof(scratch->out);
	struct sc_io io = {
		.in = conn->in.data ? conn->in.data + conn->in.start : scratch->in,
		.in_len = sc_buffer_len(&conn->in),
		.out = scratch->out,
		.out_room = room,
		.loan = loan,
		.requests_left = requests,
		.nowait = loan,
	};

	sc_buffer_borrow(conn->all->cache, &conn->out, scratch->out, room);
	conn->need = sc_session_run(&conn->session, &io);
	conn->in.start = conn->in.end - io.in_len;
	conn->out.end = room - io.out_room;
	return io.requests_left;
}

static void end_session(struct sc_conn *conn)
{
	if (!conn->lingering)
		sc_session_release(&conn->session);
	conn->lingering = true;
}

static enum sc_turn_end drop_input(struct sc_conn *conn)
{
	sc_buffer_clear(conn->all->cache, &conn->in);
	if (conn->input_ended || !sc_socket_readable(&conn->socket))
		return SC_TURN_WAIT;
	return sc_receive(conn);
}

/*
 * A closed socket answers input with a reset, which destroys the replies still
 * on their way. So it stays open, dropping input, until those have arrived. The
 * acknowledgement of the FIN is the event that says so.
 */
static enum sc_turn_end linger(struct sc_conn *conn)
{
	enum sc_turn_end end;
	bool fin_is_queued;

	/* TLS has a close_notify to deliver too. */
	if (!conn->socket.tls && !sc_socket_has_undelivered(&conn->socket))
		return SC_TURN_CLOSE;
	sc_mark_call(conn);
	fin_is_queued = sc_socket_end_output(&conn->socket);
	sc_mark_call(conn);
	if (!sc_socket_has_undelivered(&conn->socket))
		return SC_TURN_CLOSE;
	end_session(conn);
	end = drop_input(conn);
	return end == SC_TURN_WAIT && !fin_is_queued ? SC_TURN_LATER : end;
}

static bool needs_input(const struct sc_conn *conn)
{
	return conn->need == SC_SESSION_INPUT || conn->need == SC_SESSION_RECEIVE_VALUE;
}

/* A client whose replies pile up in TCP's queue has not caught up, whatever it sends. */
static void note_progress(struct turn *turn)
{
	if (!turn->conn->status.queued)
		turn->caught_up = true;
}

static void answer(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	unsigned int allowed = turn->requests;

	turn->requests = sc_turn_answer(conn, allowed, NULL);
	turn->answered = true;
	if (conn->need == SC_SESSION_INPUT && turn->requests < allowed &&
	    !sc_session_in_request(&conn->session))
		note_progress(turn);
}

static bool must_yield(const struct turn *turn)
{
	return turn->answered && (!turn->requests || turn->conn->need == SC_SESSION_YIELD ||
				  time_spent(turn) >= TURN_NS);
}

/* With nothing left to send, produce more. */
static enum sc_turn_end advance(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	enum sc_turn_end end;

	if (conn->need == SC_SESSION_CLOSE)
		return linger(conn) ?: SC_TURN_AGAIN;
	if (needs_input(conn) && !sc_socket_readable(&conn->socket))
		return SC_TURN_WAIT;
	if (turn->answered && conn->need == SC_SESSION_BUSY)
		return SC_TURN_LATER;
	if (must_yield(turn)) {
		sc_count(conn->all->cache, conn_yields);
		/* It is the client that waits for us, but only bytes moved excuse a stream. */
		if (!needs_input(conn) && !sc_stream_is_open(&conn->session.stream))
			note_progress(turn);
		return SC_TURN_AGAIN;
	}
	if (needs_input(conn)) {
		end = sc_receive(conn);
		if (end || conn->input_ended)
			return end;
	}
	answer(turn);
	return SC_TURN_GO_ON;
}

static enum sc_turn_end take_step(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	enum sc_turn_end end;

	if (sc_host_is_swamped(conn))
		return SC_TURN_LATER;
	if (!sc_has_output(conn))
		return advance(turn);
	end = sc_send(conn);
	return !end && sc_has_output(conn) && time_spent(turn) >= TURN_NS ? SC_TURN_AGAIN : end;
}

static bool keep_leftover(struct sc_conn *conn, struct sc_buffer *buffer)
{
	u32 len = sc_buffer_len(buffer);

	if (!len)
		sc_buffer_clear(conn->all->cache, buffer);
	return !len || buffer->owned || sc_buffer_own(conn->all->cache, buffer, len);
}

/* Move what is left out of the scratch area, and give up memory that has served. */
static bool keep_leftovers(struct sc_conn *conn)
{
	/* Only a worker may fill the queue further, since the tasklet does not count it. */
	if (!sc_has_output(conn))
		sc_socket_limit_unsent(&conn->socket, SC_UNSENT_FREE);
	sc_count_queued(conn, sc_socket_excess(&conn->socket));
	if (conn->lingering)
		sc_buffer_clear(conn->all->cache, &conn->in);
	if (conn->in.size > sizeof(conn->scratch->in) && sc_buffer_len(&conn->in) < SC_INPUT_SMALL)
		sc_input_to_scratch(conn);
	return keep_leftover(conn, &conn->in) && keep_leftover(conn, &conn->out);
}

static const char *state_name(const struct sc_conn *conn, bool unfinished)
{
	if (conn->lingering)
		return "conn_closing";
	if (sc_has_output(conn))
		return "conn_mwrite";
	if (conn->need == SC_SESSION_RECEIVE_VALUE)
		return "conn_nread";
	if (conn->need != SC_SESSION_INPUT)
		return "conn_parse_cmd";
	return unfinished ? "conn_read" : "conn_new_cmd";
}

static void publish_status(const struct turn *turn, enum sc_turn_end end, bool has_moved)
{
	struct sc_conn *conn = turn->conn;
	struct sc_conn_status *status = &conn->status;
	u32 charge = sc_buffer_charge(&conn->in) + sc_buffer_charge(&conn->out) + status->queued;
	bool unfinished = charge || conn->need != SC_SESSION_INPUT ||
			  sc_session_in_request(&conn->session);
	/* Our delay is not held against a client, unless it then turns out to be silent. */
	bool waiting = end == SC_TURN_LATER ||
		       (status->waiting && end == SC_TURN_AGAIN && !has_moved);
	bool excused = status->waiting && !waiting && has_moved;

	if (!status->unfinished || turn->caught_up || excused)
		WRITE_ONCE(status->unfinished_since, jiffies);
	WRITE_ONCE(status->charge, charge);
	WRITE_ONCE(status->streaming, sc_stream_is_open(&conn->session.stream));
	WRITE_ONCE(status->waiting, waiting);
	WRITE_ONCE(status->state, state_name(conn, unfinished));
	/* Pairs with stalled_for(), which must not see the time of an earlier request. */
	smp_store_release(&status->unfinished, unfinished);
}

static void return_scratch(struct sc_conn *conn)
{
	if (conn->scratch)
		sc_scratch_put(conn->scratch);
	conn->scratch = NULL;
}

enum sc_turn_end sc_turn_run(struct sc_conn *conn)
{
	struct sc_cache *cache = conn->all->cache;
	struct turn turn = { conn, local_clock(), sc_setting(cache, reqs_per_event) };
	unsigned long moved = conn->status.moved;
	enum sc_turn_end end;

	conn->scratch = conn->scratch ?: sc_scratch_get();
	if (!conn->scratch) {
		WRITE_ONCE(conn->status.waiting, true);
		return SC_TURN_LATER;
	}
	sc_scratch_tend();
	do {
		end = take_step(&turn);
	} while (!end);
	sc_count(cache, worker_runs);
	sc_count_busy(cache, time_spent(&turn));
	if (end == SC_TURN_CLOSE)
		return end;
	if (!keep_leftovers(conn)) {
		sc_count(cache, read_buf_oom);
		sc_session_abort(&conn->session);
		return SC_TURN_CLOSE;
	}
	return_scratch(conn);
	publish_status(&turn, end, conn->status.moved != moved);
	return end;
}

void sc_turn_release(struct sc_conn *conn)
{
	end_session(conn);
	sc_buffer_clear(conn->all->cache, &conn->in);
	sc_buffer_clear(conn->all->cache, &conn->out);
	sc_count_queued(conn, 0);
	return_scratch(conn);
}
