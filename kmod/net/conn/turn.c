// SPDX-License-Identifier: GPL-2.0
/*
 * Each step of a turn sends what is pending, receives what the session needs,
 * and runs the session. As nothing is received until everything is sent, a
 * client that does not read is not read from.
 */
#include <linux/sched.h>

#include "net/conn/reaper.h"
#include "net/conn/turn.h"
#include "net/socket/socket.h"

/* With WINDOW_CHUNKS, this keeps a turn to about 2 MiB of copying. */
#define TURN_STEPS	8
#define WINDOW_CHUNKS	16

/* The most that one receive takes while the budget is tight. */
#define TIGHT_RECEIVE	SZ_4K

/* The least and the most by which a send queue grows at once. */
#define SEND_CREDIT_STEP	SZ_64K
#define SEND_CREDIT_MOST	SZ_1M

/* A get line's buffer grows through these sizes. Only the first is granted at any price. */
static const u32 line_sizes[] = { SZ_256K, SZ_1M, SC_INPUT_MAX };

/**
 * struct turn - one turn on a worker
 * @conn: whose
 * @budget: requests that it may still run
 * @answered: the session has run in it
 * @caught_up: the client has finished a request, and taken all earlier replies
 * @queued: it ends in the queue of one of the cache's shares
 */
struct turn {
	struct sc_conn *conn;
	unsigned int budget;
	bool answered;
	bool caught_up;
	bool queued;
};

/* Brackets a call that an adopted socket can hold up, so that the reaper sees it. */
static void mark_call(struct sc_conn *conn)
{
	WRITE_ONCE(conn->status.calls, conn->status.calls + 1);
}

static void count_moved(struct sc_conn *conn, u32 bytes)
{
	WRITE_ONCE(conn->status.moved, conn->status.moved + bytes);
	WRITE_ONCE(conn->status.active_at, jiffies);
}

void sc_turn_count_received(struct sc_conn *conn, u32 bytes)
{
	sc_count_add(conn->server->cache, bytes_read, bytes);
	count_moved(conn, bytes);
}

void sc_turn_count_sent(struct sc_conn *conn, u32 bytes)
{
	sc_count_add(conn->server->cache, bytes_written, bytes);
	count_moved(conn, bytes);
}

unsigned int sc_turn_answer(struct sc_conn *conn, unsigned int budget, struct sc_loan *loan)
{
	struct sc_scratch *scratch = conn->scratch;
	u32 room = sc_budget_is_tight(conn->server) ? SC_OUTPUT_MIN : sizeof(scratch->out);
	struct sc_io io = {
		.in = conn->in.data ? conn->in.data + conn->in.start : scratch->in,
		.in_len = sc_buffer_len(&conn->in),
		.out = scratch->out,
		.out_room = room,
		.loan = loan,
		.budget = budget,
		.nowait = loan,
	};

	sc_buffer_borrow(conn->server, &conn->out, scratch->out, room);
	conn->need = sc_session_run(&conn->session, &io);
	conn->in.start = conn->in.end - io.in_len;
	conn->out.end = room - io.out_room;
	return io.budget;
}

/* Append the stream's next chunks to @vec, and return how many bytes they hold. */
static size_t add_window(struct sc_conn *conn, struct kvec *vec, unsigned int *count)
{
	unsigned int chunks = sc_stream_window(&conn->session.stream, vec + *count, WINDOW_CHUNKS);
	size_t len = 0;

	while (chunks--)
		len += vec[(*count)++].iov_len;
	return len;
}

/*
 * Bytes of a large value to send straight from its chunks. The last one is left
 * for the session to copy, so it leaves with whatever follows the value, and
 * every send before it can promise more.
 */
static u32 direct_bytes(const struct sc_conn *conn)
{
	u32 remaining = conn->session.stream.remaining;

	return conn->need == SC_SESSION_SEND_VALUE && remaining ? remaining - 1 : 0;
}

static bool send_queue_is_full(const struct sc_conn *conn)
{
	return sc_socket_unsent(&conn->socket) >= SC_UNSENT_FREE + conn->status.send_credit;
}

/*
 * Clients that write a long pipeline before they read count on a deep send queue. It
 * grows by all that is known to be coming, or failing that by a step.
 */
static bool deepen_send_queue(struct sc_conn *conn)
{
	u32 credit = conn->status.send_credit;
	u32 more = round_up(sc_buffer_len(&conn->out) + direct_bytes(conn), SEND_CREDIT_STEP);

	if (!send_queue_is_full(conn))
		return false;
	more = min_t(u32, more, SEND_CREDIT_MOST);
	while (!sc_budget_charge(conn->server, more, SC_SHARE_SEND_QUEUE)) {
		if (more == SEND_CREDIT_STEP) {
			WRITE_ONCE(conn->status.denied_credit, true);
			return false;
		}
		more = SEND_CREDIT_STEP;
	}
	WRITE_ONCE(conn->status.send_credit, credit + more);
	return true;
}

static void return_send_credit(struct sc_conn *conn)
{
	u32 credit = conn->status.send_credit;

	if (credit) {
		WRITE_ONCE(conn->status.send_credit, 0);
		sc_socket_limit_unsent(&conn->socket, SC_UNSENT_FREE);
		sc_budget_refund(conn->server, credit);
	}
}

/* With no more to send, the credit goes back as soon as TCP's queue can do without it. */
static void settle_send_credit(struct sc_conn *conn)
{
	WRITE_ONCE(conn->status.sending, true);
	if (sc_socket_await_drain(&conn->socket))
		return;
	WRITE_ONCE(conn->status.sending, false);
	return_send_credit(conn);
}

static enum sc_turn_end after_error(int err)
{
	if (err == -EAGAIN)
		return SC_TURN_WAIT;
	return err == -ENOMEM || err == -ENOBUFS ? SC_TURN_LATER : SC_TURN_CLOSE;
}

static bool has_output(const struct sc_conn *conn)
{
	return sc_buffer_len(&conn->out) || direct_bytes(conn);
}

static enum sc_turn_end send_output(struct sc_conn *conn)
{
	u32 buffered = sc_buffer_len(&conn->out), direct = direct_bytes(conn);
	bool was_full = send_queue_is_full(conn);
	struct kvec vec[1 + WINDOW_CHUNKS];
	unsigned int count = 0;
	int sent;

	if (buffered)
		vec[count++] = (struct kvec){ conn->out.data + conn->out.start, buffered };
	if (direct)
		direct = min_t(size_t, direct, add_window(conn, vec, &count));

	WRITE_ONCE(conn->status.denied_credit, false);
	if (conn->status.send_credit)
		sc_socket_limit_unsent(&conn->socket, SC_UNSENT_FREE + conn->status.send_credit);
	/* Pairs with skwq_has_sleeper(): the send sees new room, or conn_wake() sees this. */
	smp_store_mb(conn->status.sending, true);
	mark_call(conn);
	sent = sc_socket_send(&conn->socket, vec, count, buffered + direct, direct);
	mark_call(conn);
	if (sent < 0 && sent != -EAGAIN)
		return after_error(sent);
	/* With nothing queued, TCP lacked memory and not room, and would wake us again at once. */
	if (sent == -EAGAIN && sc_socket_is_tcp(&conn->socket) &&
	    !sc_socket_unacknowledged(&conn->socket))
		return SC_TURN_LATER;
	if (sent > 0) {
		sc_turn_count_sent(conn, sent);
		conn->out.start += min_t(u32, sent, buffered);
		if (sent > buffered)
			sc_stream_advance(&conn->session.stream, sent - buffered);
	}
	if (sent == buffered + direct) {
		WRITE_ONCE(conn->status.sending, false);
		return SC_TURN_GO_ON;
	}
	/* Only -EAGAIN promises a wake-up: a Unix socket also stops short for want of memory. */
	if (deepen_send_queue(conn) || sent > 0)
		return SC_TURN_GO_ON;
	/* A queue that has just dropped below its limit brings no wake-up until it has halved. */
	return was_full && !send_queue_is_full(conn) ? SC_TURN_GO_ON : SC_TURN_WAIT;
}

/*
 * Give @buffer memory of its own, at the cost of the longest-stalled clients if
 * need be. This holds up a worker, but only while those are being closed, or
 * kswapd is freeing memory.
 */
static bool insist_on_buffer(struct sc_conn *conn, struct sc_buffer *buffer, u32 size)
{
	struct sc_server *server = conn->server;
	unsigned long deadline = jiffies + HZ;
	int err;

	while ((err = sc_buffer_own(server, buffer, size, SC_SHARE_ALL))) {
		DEFINE_WAIT(wait);

		if (sc_conn_is_doomed(conn))
			return false;
		if (time_after(jiffies, deadline)) {
			sc_count(server->cache, read_buf_oom);
			return false;
		}
		prepare_to_wait(&server->refunded, &wait, TASK_IDLE);
		if (err == -ENOSPC)
			sc_reaper_relieve(server, SC_SHORT_OF_BUFFERS);
		schedule_timeout(HZ / 50);
		finish_wait(&server->refunded, &wait);
	}
	return true;
}

static enum sc_turn_end grow_line(struct sc_conn *conn)
{
	u32 len = sc_buffer_len(&conn->in);
	unsigned int i;
	int err;

	if (len < line_sizes[0])
		return insist_on_buffer(conn, &conn->in, line_sizes[0]) ? SC_TURN_GO_ON :
									  SC_TURN_CLOSE;
	for (i = 1; i < ARRAY_SIZE(line_sizes); i++) {
		if (len >= line_sizes[i])
			continue;
		err = sc_buffer_own(conn->server, &conn->in, line_sizes[i], SC_SHARE_LONG_LINE);
		if (err == -ENOSPC)
			sc_reaper_relieve(conn->server, SC_SHORT_OF_LINES);
		return err ? SC_TURN_LATER : SC_TURN_GO_ON;
	}
	return SC_TURN_CLOSE;
}

static void move_input_to_scratch(struct sc_conn *conn)
{
	sc_buffer_borrow(conn->server, &conn->in, conn->scratch->in, sizeof(conn->scratch->in));
}

static enum sc_turn_end make_input_room(struct sc_conn *conn)
{
	if (sc_buffer_len(&conn->in) < SC_INPUT_SMALL)
		move_input_to_scratch(conn);
	return conn->in.end < conn->in.size ? SC_TURN_GO_ON : grow_line(conn);
}

/* One receive: into the chunks of an upload if there is one, and then into the input buffer. */
static enum sc_turn_end receive_input(struct sc_conn *conn)
{
	struct sc_stream *upload = &conn->session.stream;
	struct kvec vec[WINDOW_CHUNKS + 1];
	size_t direct = 0, room = 0;
	unsigned int count = 0;
	int got;

	if (conn->need == SC_SESSION_RECEIVE_VALUE && upload->remaining)
		direct = add_window(conn, vec, &count);
	if (!direct || direct == upload->remaining) {
		room = conn->in.size - conn->in.end;
		if (!conn->in.owned && (direct || sc_budget_is_tight(conn->server)))
			room = min_t(size_t, room, TIGHT_RECEIVE);
		vec[count++] = (struct kvec){ conn->in.data + conn->in.end, room };
	}

	mark_call(conn);
	got = sc_socket_receive(&conn->socket, vec, count, direct + room);
	mark_call(conn);
	if (got < 0)
		return after_error(got);
	if (!got) {
		/* Every whole request has been answered, or we would not have asked. */
		conn->input_ended = true;
		conn->need = SC_SESSION_CLOSE;
		return SC_TURN_GO_ON;
	}
	sc_turn_count_received(conn, got);
	direct = min_t(size_t, direct, got);
	if (direct)
		sc_stream_advance(upload, direct);
	conn->in.end += got - direct;
	return SC_TURN_GO_ON;
}

static void end_session(struct sc_conn *conn)
{
	if (!conn->lingering)
		sc_session_release(&conn->session);
	conn->lingering = true;
}

static enum sc_turn_end drop_input(struct sc_conn *conn)
{
	sc_buffer_clear(conn->server, &conn->in);
	if (conn->input_ended || !sc_socket_readable(&conn->socket))
		return SC_TURN_WAIT;
	move_input_to_scratch(conn);
	return receive_input(conn);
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
	mark_call(conn);
	fin_is_queued = sc_socket_end_output(&conn->socket);
	mark_call(conn);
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

/* A client with credit has not taken its earlier replies: they lie in TCP's queue. */
static void note_progress(struct turn *turn)
{
	if (!turn->conn->status.send_credit)
		turn->caught_up = true;
}

static void answer(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	unsigned int budget = turn->budget;

	turn->budget = sc_turn_answer(conn, budget, NULL);
	turn->answered = true;
	if (conn->need == SC_SESSION_INPUT && turn->budget < budget &&
	    !sc_session_in_request(&conn->session))
		note_progress(turn);
}

static void wake_conn(void *data)
{
	sc_conn_nudge(data);
}

static enum sc_turn_end wait_in_queue(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	struct sc_ticket *ticket = &conn->session.stream.ticket;

	/* No share has refused it, so it was the kernel that had no memory. */
	if (!ticket->share)
		return SC_TURN_LATER;
	sc_ticket_wait(ticket, wake_conn, conn);
	sc_server_relieve_shares(conn->server);
	turn->queued = true;
	return SC_TURN_WAIT;
}

/* With nothing left to send, produce more. */
static enum sc_turn_end advance(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	enum sc_turn_end end;

	if (conn->need == SC_SESSION_CLOSE)
		return linger(conn);
	if (needs_input(conn) && !sc_socket_readable(&conn->socket))
		return SC_TURN_WAIT;
	if (turn->answered && conn->need == SC_SESSION_BUSY)
		return wait_in_queue(turn);
	if (!turn->budget || (turn->answered && conn->need == SC_SESSION_YIELD)) {
		sc_count(conn->server->cache, conn_yields);
		/* It is the client that waits for us, but only bytes moved excuse a pin. */
		if (!sc_stream_is_open(&conn->session.stream))
			note_progress(turn);
		return SC_TURN_AGAIN;
	}
	if (needs_input(conn)) {
		end = make_input_room(conn) ?: receive_input(conn);
		if (end || conn->input_ended)
			return end;
	}
	answer(turn);
	return SC_TURN_GO_ON;
}

static enum sc_turn_end take_steps(struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	enum sc_turn_end end;
	unsigned int step;

	for (step = 0; ; step++) {
		if (has_output(conn)) {
			end = send_output(conn);
			if (end)
				return end;
		}
		if (step == TURN_STEPS)
			return SC_TURN_AGAIN;
		if (step > 1)
			cond_resched();
		if (!has_output(conn)) {
			end = advance(turn);
			if (end)
				return end;
		}
	}
}

static bool keep_leftover(struct sc_conn *conn, struct sc_buffer *buffer)
{
	u32 len = sc_buffer_len(buffer);

	if (!len)
		sc_buffer_clear(conn->server, buffer);
	return !len || buffer->owned || insist_on_buffer(conn, buffer, len);
}

/* Move what is left out of the scratch area, and give up memory that has served. */
static bool keep_leftovers(struct sc_conn *conn)
{
	if (conn->status.send_credit && !has_output(conn))
		settle_send_credit(conn);
	if (conn->lingering)
		sc_buffer_clear(conn->server, &conn->in);
	if (conn->in.size > sizeof(conn->scratch->in) && sc_buffer_len(&conn->in) < SC_INPUT_SMALL)
		move_input_to_scratch(conn);
	return keep_leftover(conn, &conn->in) && keep_leftover(conn, &conn->out);
}

static const char *state_name(const struct sc_conn *conn, bool unfinished)
{
	if (conn->lingering)
		return "conn_closing";
	if (has_output(conn))
		return "conn_mwrite";
	if (conn->need == SC_SESSION_RECEIVE_VALUE)
		return "conn_nread";
	if (conn->need != SC_SESSION_INPUT)
		return "conn_parse_cmd";
	return unfinished ? "conn_read" : "conn_new_cmd";
}

static void publish_status(const struct turn *turn)
{
	struct sc_conn *conn = turn->conn;
	struct sc_conn_status *status = &conn->status;
	const struct sc_stream *stream = &conn->session.stream;
	u32 charge = sc_buffer_charge(&conn->in) + sc_buffer_charge(&conn->out) +
		     status->send_credit;
	bool unfinished = charge || conn->need != SC_SESSION_INPUT ||
			  sc_session_in_request(&conn->session);

	if (!status->unfinished || turn->caught_up)
		WRITE_ONCE(status->unfinished_since, jiffies);
	WRITE_ONCE(status->charge, charge);
	WRITE_ONCE(status->uploading, sc_stream_is_open(stream) && stream->upload);
	WRITE_ONCE(status->reading, sc_stream_is_open(stream) && !stream->upload);
	WRITE_ONCE(status->queued, turn->queued);
	WRITE_ONCE(status->state, state_name(conn, unfinished));
	/* Pairs with stalled_for(), which must not see the time of an earlier request. */
	smp_store_release(&status->unfinished, unfinished);
}

enum sc_turn_end sc_turn_run(struct sc_conn *conn)
{
	struct sc_server *server = conn->server;
	struct turn turn = { .conn = conn, .budget = sc_setting(server->cache, reqs_per_event) };
	enum sc_turn_end end;

	if (!conn->scratch)
		conn->scratch = sc_scratch_get(server);
	if (!conn->scratch)
		return SC_TURN_LATER;

	end = take_steps(&turn);
	/* Nobody is to queue behind a client that has gone on, or has replies to read first. */
	if (!turn.queued)
		sc_ticket_cancel(&conn->session.stream.ticket);
	if (end == SC_TURN_CLOSE || !keep_leftovers(conn))
		return SC_TURN_CLOSE;
	sc_scratch_put(conn->scratch);
	conn->scratch = NULL;
	/* Once a wait for memory is over, it is not held against the client. */
	if ((conn->retries || conn->status.queued) && end != SC_TURN_LATER && !turn.queued)
		turn.caught_up = true;
	publish_status(&turn);
	return end;
}

void sc_turn_release(struct sc_conn *conn)
{
	end_session(conn);
	sc_buffer_clear(conn->server, &conn->in);
	sc_buffer_clear(conn->server, &conn->out);
	return_send_credit(conn);
	if (conn->scratch)
		sc_scratch_put(conn->scratch);
}
