// SPDX-License-Identifier: GPL-2.0
#include "net/conn/send.h"

#define UNSENT_WHEN_SAVING	(SC_UNSENT_FREE / 2)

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

bool sc_has_output(const struct sc_conn *conn)
{
	return sc_buffer_len(&conn->out) || direct_bytes(conn);
}

void sc_count_queued(struct sc_conn *conn, u32 bytes)
{
	long more = (long)bytes - conn->status.queued;

	if (more) {
		atomic_long_add(more, sc_gauge(conn->all->cache, conn_buffer_bytes));
		WRITE_ONCE(conn->status.queued, bytes);
	}
}

/* Returns the bytes in @vec, of which @count says how many entries are used. */
static size_t gather_output(struct sc_conn *conn, struct kvec *vec, unsigned int *count)
{
	u32 buffered = sc_buffer_len(&conn->out), direct = direct_bytes(conn);

	*count = 0;
	if (buffered)
		vec[(*count)++] = (struct kvec){ conn->out.data + conn->out.start, buffered };
	if (direct)
		*count += sc_stream_window(&conn->session.stream, vec + *count, SC_WINDOW_CHUNKS);
	return min_t(size_t, buffered + direct, sc_kvec_length(vec, *count));
}

enum sc_turn_end sc_send(struct sc_conn *conn)
{
	u32 buffered = sc_buffer_len(&conn->out);
	struct kvec vec[1 + SC_WINDOW_CHUNKS];
	bool saving = sc_must_save(conn);
	unsigned int count;
	size_t len = gather_output(conn, vec, &count);
	int sent;

	/* Clients that write a long pipeline before they read count on a deep queue. */
	sc_socket_limit_unsent(&conn->socket, saving ? UNSENT_WHEN_SAVING : U32_MAX);
	/* Pairs with skwq_has_sleeper(): the send sees new room, or conn_wake() sees this. */
	smp_store_mb(conn->status.sending, true);
	sc_mark_call(conn);
	sent = sc_socket_send(&conn->socket, &conn->scratch->fragments, vec, count, len,
			      len > buffered);
	sc_mark_call(conn);
	WRITE_ONCE(conn->status.held_back, saving && sent != len);
	if (sent > 0) {
		sc_count_moved(conn, sent, true);
		sc_count_queued(conn, sc_socket_excess(&conn->socket));
		conn->out.start += min_t(u32, sent, buffered);
		if (sent > buffered)
			sc_stream_advance(&conn->session.stream, sent - buffered);
		WRITE_ONCE(conn->status.sending, sent != len);
		/* Only -EAGAIN promises a wake-up: a Unix socket also stops for want of memory. */
		return SC_TURN_GO_ON;
	}
	/* With nothing queued, TCP lacked memory and not room, and would wake us again at once. */
	if (sent == -EAGAIN && sc_socket_is_tcp(&conn->socket) &&
	    !sc_socket_unacknowledged(&conn->socket))
		return SC_TURN_LATER;
	return sc_after_error(sent ?: -EAGAIN);
}
