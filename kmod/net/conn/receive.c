// SPDX-License-Identifier: GPL-2.0
#include "net/conn/receive.h"

/* What is taken along with the end of an upload. It may all be left over. */
#define AFTER_UPLOAD	SZ_4K

void sc_input_to_scratch(struct sc_conn *conn)
{
	sc_buffer_borrow(conn->all->cache, &conn->in, conn->scratch->in, sizeof(conn->scratch->in));
}

/* Only a get line can be so long. */
static enum sc_turn_end grow_line(struct sc_conn *conn)
{
	struct sc_cache *cache = conn->all->cache;
	u32 len = sc_buffer_len(&conn->in);

	if (len >= SC_INPUT_MAX)
		return SC_TURN_CLOSE;
	if (sc_buffers_are_full(cache, sc_buffer_charge(&conn->in))) {
		WRITE_ONCE(conn->all->buffers_wanted, true);
		return SC_TURN_LATER;
	}
	return sc_buffer_own(cache, &conn->in, min_t(u32, 2 * len, SC_INPUT_MAX)) ? SC_TURN_GO_ON :
										    SC_TURN_LATER;
}

static enum sc_turn_end make_input_room(struct sc_conn *conn)
{
	if (sc_buffer_len(&conn->in) < SC_INPUT_SMALL)
		sc_input_to_scratch(conn);
	return conn->in.end < conn->in.size ? SC_TURN_GO_ON : grow_line(conn);
}

static int receive_into(struct sc_conn *conn, struct kvec *vec, unsigned int count)
{
	int got;

	sc_mark_call(conn);
	WRITE_ONCE(conn->receiver, conn->socket.tls ? current : NULL);
	got = sc_socket_receive(&conn->socket, vec, count, sc_kvec_length(vec, count));
	WRITE_ONCE(conn->receiver, NULL);
	sc_mark_call(conn);
	return got;
}

enum sc_turn_end sc_receive(struct sc_conn *conn)
{
	enum sc_turn_end end = make_input_room(conn);
	struct sc_stream *upload = &conn->session.stream;
	struct kvec vec[SC_WINDOW_CHUNKS + 1];
	unsigned int count = 0;
	size_t direct, room;
	int got;

	if (end)
		return end;
	if (conn->need == SC_SESSION_RECEIVE_VALUE && upload->remaining)
		count = sc_stream_window(upload, vec, SC_WINDOW_CHUNKS);
	direct = sc_kvec_length(vec, count);
	if (!direct || direct == upload->remaining) {
		room = conn->in.size - conn->in.end;
		vec[count++] = (struct kvec){ conn->in.data + conn->in.end,
					      direct ? min_t(size_t, room, AFTER_UPLOAD) : room };
	}

	got = receive_into(conn, vec, count);
	if (got < 0)
		return sc_after_error(got);
	if (!got) {
		/* Every whole request has been answered, or we would not have asked. */
		conn->input_ended = true;
		conn->need = SC_SESSION_CLOSE;
		return SC_TURN_GO_ON;
	}
	sc_count_moved(conn, got, false);
	direct = min_t(size_t, direct, got);
	if (direct)
		sc_stream_advance(upload, direct);
	conn->in.end += got - direct;
	return SC_TURN_GO_ON;
}
