/* SPDX-License-Identifier: GPL-2.0 */
/* A connection's replies, on their way to its socket. All of this is for its owner. */
#ifndef SC_NET_CONN_SEND_H
#define SC_NET_CONN_SEND_H

#include "base/reserve.h"
#include "net/conn/state.h"

/* Whether clients must make do with small steps, and a short queue in TCP. */
static inline bool sc_must_save(const struct sc_conn *conn)
{
	return sc_buffers_are_full(conn->all->cache, 0) || sc_socket_memory_is_short(&conn->socket);
}

/* Whether more replies must wait, since unread ones may have taken all that the host has. */
static inline bool sc_host_is_swamped(const struct sc_conn *conn)
{
	return unlikely(sc_socket_memory_is_short(&conn->socket)) &&
	       READ_ONCE(conn->socket.sk->sk_state) == TCP_ESTABLISHED &&
	       !sc_host_has_room_beside(sc_tcp_socket_count(&conn->socket));
}

bool sc_has_output(const struct sc_conn *conn);

/* One send, on a worker. */
enum sc_turn_end sc_send(struct sc_conn *conn);

/* Make @bytes the connection's part of conn_buffer_bytes that lies in TCP's queue. */
void sc_count_queued(struct sc_conn *conn, u32 bytes);

#endif
