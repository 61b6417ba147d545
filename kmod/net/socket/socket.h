/* SPDX-License-Identifier: GPL-2.0 */
/* Calls on a client's socket. Nothing here waits for the peer. */
#ifndef SC_NET_SOCKET_H
#define SC_NET_SOCKET_H

#include <linux/net.h>
#include <linux/sizes.h>
#include <linux/uio.h>

#include "net/socket/types.h"

struct sc_fragments;

/* Replies that TCP may queue for a client without counting against conn_memory_mb. */
#define SC_UNSENT_FREE	SZ_64K

/* Returns the bytes received, 0 at the end of input, or a negative errno. */
int sc_socket_receive(const struct sc_socket *socket, struct kvec *vec, unsigned int count,
		      size_t len);

/* Returns the bytes sent or a negative errno. @fragments may be NULL. @more promises more soon. */
int sc_socket_send(const struct sc_socket *socket, struct sc_fragments *fragments,
		   struct kvec *vec, unsigned int count, size_t len, bool more);

/* The memory of what TCP has taken and not yet transmitted, beyond SC_UNSENT_FREE bytes. */
u32 sc_socket_excess(const struct sc_socket *socket);

/* Bytes that TCP has taken and may still deliver. A Unix socket delivers at once. */
u32 sc_socket_unacknowledged(const struct sc_socket *socket);

/* Whether there are any such, or records inside TLS. */
bool sc_socket_has_undelivered(const struct sc_socket *socket);

/* Whether TCP has told the client to stop writing, because nothing is being received. */
bool sc_socket_input_is_full(const struct sc_socket *socket);

/* Whether the host's TCP has passed the pressure mark of net.ipv4.tcp_mem. */
bool sc_socket_memory_is_short(const struct sc_socket *socket);

/* About how many the host has, if @socket is one of them. */
size_t sc_tcp_socket_count(const struct sc_socket *socket);

/* Have TCP refuse sends while @bytes are unsent. */
void sc_socket_limit_unsent(const struct sc_socket *socket, u32 bytes);

/*
 * Tell the client that nothing more is coming; if that cannot be sent, the close will reset.
 * Returns false if TLS has records to send first. No event says when it has sent them.
 */
bool sc_socket_end_output(const struct sc_socket *socket);

/* Whether an adopted socket's giver or upper layer could keep a call on it from returning. */
bool sc_socket_can_hold_up(const struct sc_socket *socket);

/* Break a socket that is to be closed, so that a call on it returns; never waits. */
void sc_socket_interrupt(const struct sc_socket *socket);

/* Let go of an adopted socket that has been served. */
void sc_socket_put(const struct sc_socket *socket);

/* Close a client's socket. What is undelivered is dropped, and the client sees a reset. */
void sc_socket_close(const struct sc_socket *socket);

/* Close a new client's socket after sending it one line. */
void sc_socket_refuse(const struct sc_socket *socket, const char *line);

static inline size_t sc_kvec_length(const struct kvec *vec, unsigned int count)
{
	size_t len = 0;

	while (count--)
		len += vec[count].iov_len;
	return len;
}

/* Whether a receive might find bytes, the end of input or an error. It takes no lock. */
static inline bool sc_socket_readable(const struct sc_socket *socket)
{
	struct sock *sk = socket->sk;

	return !skb_queue_empty_lockless(&sk->sk_receive_queue) || READ_ONCE(sk->sk_err) ||
	       (READ_ONCE(sk->sk_shutdown) & RCV_SHUTDOWN) || sk_is_readable(sk);
}

/* Whether it is a Unix socket whose client has closed it, and has left no input. */
bool sc_socket_is_deserted(const struct sc_socket *socket);

/* Whether its events call @function. */
bool sc_socket_wakes(const struct sc_socket *socket, wait_queue_func_t function);

#endif
