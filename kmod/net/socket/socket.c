// SPDX-License-Identifier: GPL-2.0
#include <linux/file.h>
#include <linux/tcp.h>
#include <net/tcp.h>

#include "compat.h"
#include "net/socket/fragment.h"
#include "net/socket/socket.h"
#include "net/socket/tls.h"

int sc_socket_receive(const struct sc_socket *socket, struct kvec *vec, unsigned int count,
		      size_t len)
{
	struct msghdr msg = {};
	int got = kernel_recvmsg(socket->sock, &msg, vec, count, len, MSG_DONTWAIT);

	if (!socket->tls)
		return got;
	/* TLS has failed the socket then. A retry would run a request that cannot be answered. */
	if (got == -ENOMEM)
		return -EBADMSG;
	/* That is a record other than data: a close_notify, or new keys, which we cannot take. */
	return got == -EIO ? 0 : got;
}

int sc_socket_send(const struct sc_socket *socket, struct sc_fragments *fragments,
		   struct kvec *vec, unsigned int count, size_t len, bool more)
{
	struct msghdr msg = { .msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL | (more ? MSG_MORE : 0) };
	struct sock *sk = socket->sk;
	int sent = -EOPNOTSUPP;

	if (socket->tls && sc_tls_giver_is_sending(socket))
		return -ENOBUFS;
	if (SC_SOFTIRQ_IS_SAFE && fragments && sc_socket_is_tcp(socket) && !socket->tls) {
		iov_iter_kvec(&msg.msg_iter, ITER_SOURCE, vec, count, len);
		lock_sock(sk);
		if (sc_tcp_is_plain(sk))
			sent = sc_fragment_send(sk, fragments, &msg, sk->sk_allocation);
		release_sock(sk);
	}
	return sent == -EOPNOTSUPP ? kernel_sendmsg(socket->sock, &msg, vec, count, len) : sent;
}

static u32 bytes_queued(const struct sock *sk)
{
	return READ_ONCE(tcp_sk(sk)->write_seq);
}

/* Without the socket's lock, as for SIOCOUTQ, the two numbers may be a moment apart. */
static u32 queued_beyond(const struct sock *sk, const u32 *sequence)
{
	u32 from = READ_ONCE(*sequence);

	if (READ_ONCE(sk->sk_state) == TCP_CLOSE)
		return 0;
	return max_t(s32, bytes_queued(sk) - from, 0);
}

u32 sc_socket_excess(const struct sc_socket *socket)
{
	const struct sock *sk = socket->sk;
	u32 unsent = sc_socket_is_tcp(socket) ? queued_beyond(sk, &tcp_sk(sk)->snd_nxt) : 0;

	if (likely(unsent <= SC_UNSENT_FREE))
		return 0;
	/* Small segments take several times their length. */
	return mul_u64_u32_div(unsent - SC_UNSENT_FREE, READ_ONCE(sk->sk_wmem_queued),
			       max(sc_socket_unacknowledged(socket), unsent));
}

u32 sc_socket_unacknowledged(const struct sc_socket *socket)
{
	const struct sock *sk = socket->sk;

	return sc_socket_is_tcp(socket) ? queued_beyond(sk, &tcp_sk(sk)->snd_una) : 0;
}

static bool output_has_ended(const struct sc_socket *socket)
{
	return READ_ONCE(socket->sk->sk_shutdown) & SEND_SHUTDOWN;
}

bool sc_socket_has_undelivered(const struct sc_socket *socket)
{
	if (socket->tls && !output_has_ended(socket) && sc_tls_holds_records(socket))
		return true;
	return sc_socket_unacknowledged(socket);
}

bool sc_socket_is_deserted(const struct sc_socket *socket)
{
	struct sock *sk = socket->sk;

	/* Input is queued before the shutdown, each under the socket's state lock, and never after. */
	return !sc_socket_is_tcp(socket) && smp_load_acquire(&sk->sk_shutdown) == SHUTDOWN_MASK &&
	       !socket->file && skb_queue_empty_lockless(&sk->sk_receive_queue);
}

bool sc_socket_input_is_full(const struct sc_socket *socket)
{
	/* Without the socket's lock this may be wrong for a moment, and the reaper looks again. */
	return sc_socket_is_tcp(socket) && !data_race(tcp_receive_window(tcp_sk(socket->sk)));
}

bool sc_socket_memory_is_short(const struct sc_socket *socket)
{
	return sc_socket_is_tcp(socket) &&
	       READ_ONCE(*READ_ONCE(socket->sk->sk_prot)->memory_pressure);
}

size_t sc_tcp_socket_count(const struct sc_socket *socket)
{
	return percpu_counter_read_positive(READ_ONCE(socket->sk->sk_prot)->sockets_allocated);
}

void sc_socket_limit_unsent(const struct sc_socket *socket, u32 bytes)
{
	/* TCP_NOTSENT_LOWAT, which has no setter for kernel sockets, and needs no lock. */
	if (sc_socket_is_tcp(socket))
		WRITE_ONCE(tcp_sk(socket->sk)->notsent_lowat, bytes);
}

static void send_fin(const struct sc_socket *socket)
{
	bool is_tcp = sc_socket_is_tcp(socket);
	u32 before = is_tcp ? bytes_queued(socket->sk) : 0;

	if (output_has_ended(socket))
		return;
	kernel_sock_shutdown(socket->sock, SHUT_WR);
	/* TCP drops a FIN that it has no memory for, and the client would wait for it. */
	if (is_tcp && bytes_queued(socket->sk) == before)
		sock_no_linger(socket->sk);
}

bool sc_socket_end_output(const struct sc_socket *socket)
{
	if (socket->tls && !output_has_ended(socket) && !sc_tls_notify_close(socket))
		return false;
	send_fin(socket);
	return true;
}

bool sc_socket_can_hold_up(const struct sc_socket *socket)
{
	return file_count(socket->file) > 1 ||
	       (sc_socket_is_tcp(socket) && READ_ONCE(inet_csk(socket->sk)->icsk_ulp_ops));
}

void sc_socket_interrupt(const struct sc_socket *socket)
{
	/* As TLS itself reports an error without the lock. This ends a giver's blocking send. */
	WRITE_ONCE(socket->sk->sk_err, ECONNABORTED);
	sk_error_report(socket->sk);
}

void sc_socket_put(const struct sc_socket *socket)
{
	/* A worker's last fput() runs in one work item for the whole host, and must not wait. */
	lock_sock(socket->sk);
	if (socket->sk->sk_lingertime)
		sock_reset_flag(socket->sk, SOCK_LINGER);
	release_sock(socket->sk);
	fput(socket->file);
}

/* With TCP's FIN sent first, a reset that unread input causes still reads as a plain end. */
static void close_socket(const struct sc_socket *socket, bool in_order)
{
	if (in_order)
		send_fin(socket);
	else
		sock_no_linger(socket->sk);
	if (!socket->file) {
		sock_release(socket->sock);
		return;
	}
	/* The client must see an end even if the giver keeps the socket open. */
	kernel_sock_shutdown(socket->sock, SHUT_RDWR);
	sc_socket_put(socket);
}

void sc_socket_close(const struct sc_socket *socket)
{
	close_socket(socket, !sc_socket_has_undelivered(socket));
}

void sc_socket_refuse(const struct sc_socket *socket, const char *line)
{
	struct kvec vec = { .iov_base = (char *)line, .iov_len = strlen(line) };

	sc_socket_send(socket, NULL, &vec, 1, vec.iov_len, false);
	close_socket(socket, true);
}

bool sc_socket_wakes(const struct sc_socket *socket, wait_queue_func_t function)
{
	wait_queue_head_t *queue = sk_sleep(socket->sk);
	struct wait_queue_entry *wait;
	bool found = false;

	spin_lock_irq(&queue->lock);
	list_for_each_entry(wait, &queue->head, entry)
		found |= wait->func == function;
	spin_unlock_irq(&queue->lock);
	return found;
}
