// SPDX-License-Identifier: GPL-2.0
#include "net/conn/fast.h"
#include "net/conn/owner.h"
#include "net/conn/turn.h"

/* The most that one step runs. Each key of a get counts as a request. */
#define FAST_REQUESTS	64

bool sc_fast_begin(struct sc_conn *conn)
{
	conn->scratch = sc_scratch_try_get();
	if (!conn->scratch)
		return false;
	sc_conn_take_events(conn);
	conn->in = (struct sc_buffer){ .data = conn->scratch->in, .size = sizeof(conn->scratch->in) };
	return true;
}

bool sc_fast_answer(struct sc_conn *conn)
{
	unsigned int requests = min(sc_setting(conn->all->cache, reqs_per_event), FAST_REQUESTS);

	if (!conn->in.end)
		return false;
	sc_count_moved(conn, conn->in.end, false);
	sc_turn_answer(conn, requests, &conn->scratch->loan);
	return conn->need == SC_SESSION_INPUT && conn->out.end;
}

/* Describe the output, with a lent value's chunks in its place. Returns the entries used. */
static unsigned int describe_output(const struct sc_buffer *out, struct sc_loan *loan,
				    struct kvec *vec)
{
	unsigned int count;
	char *after;

	vec[0] = (struct kvec){ out->data, out->end };
	if (likely(!sc_stream_is_open(&loan->stream)))
		return 1;
	after = loan->at + loan->stream.remaining;
	vec[0].iov_len = loan->at - out->data;
	count = 1 + sc_stream_window(&loan->stream, vec + 1, SC_LOAN_CHUNKS);
	vec[count] = (struct kvec){ after, out->data + out->end - after };
	return count + 1;
}

void sc_fast_describe(struct sc_conn *conn, struct msghdr *msg, struct kvec *parts)
{
	unsigned int count = describe_output(&conn->out, &conn->scratch->loan, parts);

	*msg = (struct msghdr){ .msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL };
	iov_iter_kvec(&msg->msg_iter, ITER_SOURCE, parts, count, conn->out.end);
}

/* Output that is left to a worker must be whole. */
static void end_loan(struct sc_conn *conn, struct sc_loan *loan)
{
	if (likely(!sc_stream_is_open(&loan->stream)))
		return;
	if (sc_buffer_len(&conn->out))
		sc_stream_read(&loan->stream, loan->at, loan->stream.remaining);
	sc_stream_close(&loan->stream);
}

bool sc_fast_end(struct sc_conn *conn, int sent)
{
	if (sent > 0) {
		conn->out.start = sent;
		sc_count_moved(conn, sent, true);
	}
	end_loan(conn, &conn->scratch->loan);
	if (conn->need != SC_SESSION_INPUT || sc_buffer_len(&conn->in) ||
	    sc_buffer_len(&conn->out) || sc_session_in_request(&conn->session))
		return false;
	conn->in = (struct sc_buffer){};
	conn->out = (struct sc_buffer){};
	sc_scratch_put(conn->scratch);
	conn->scratch = NULL;
	return !sc_socket_readable(&conn->socket);
}
