// SPDX-License-Identifier: GPL-2.0
/*
 * The fast path for Unix sockets: the task that sends a request does the first step of a turn,
 * as fast.h describes, from sk_data_ready. So the reply is there when its send() returns.
 *
 * Why that is safe, on 6.1, 6.12 and 7.3:
 *
 * Context. For a connected stream, af_unix.c calls sk_data_ready in unix_stream_sendmsg(), in
 * queue_oob() and, on 6.1, in unix_stream_sendpage(). Each may sleep, and has dropped the locks
 * of both sockets. splice() holds its pipe's mutex and io_uring its ring's, as they do when they
 * receive from a Unix socket themselves. An out-of-band byte is skipped by recvmsg(), as for a
 * worker. A kernel thread may be deep in its stack or in reclaim, so it gets a worker.
 *
 * Other users of the socket. Only one that we accepted is served so. It has no file, so only
 * its client's own sends take its locks; an adopted one is left to the workers. A BPF
 * iterator could still offer it to a sockmap, which would keep our callback and call it in atomic
 * context, but sk_psock_init() refuses a socket that has sk_user_data. Our own send calls the
 * peer's callback. That cannot lead back here, since the peer of an accepted socket was not
 * accepted itself.
 *
 * The sender's fate. Nothing here waits for the peer, is interruptible or is a point at which
 * a task freezes, so a sender that is killed or frozen finishes the step first. MSG_NOSIGNAL
 * keeps SIGPIPE from it. Its cgroup can throttle it wherever it can be preempted, so the session
 * runs with softirqs off, as in the tasklet: a throttled sender has no lock of the cache and is
 * no RCU reader. It has its own connection, a scratch area, and at most one pinned value.
 * (PREEMPT_RT preempts the holder of any spinning lock, in this as in every system call.)
 *
 * The sender's identity. With sc_io.nowait the cache allocates nothing that a cgroup is charged
 * for, and the reply is allocated without __GFP_ACCOUNT. We call the socket's operations and not
 * sock_sendmsg(), where a security module would judge our socket by the sender's label. A reply's
 * own label is the socket's. Its credentials would be the sender's, so if either socket asks
 * for those, a worker answers.
 *
 * Sizes. A long request arrives in several packets, each with a call. The first passes the
 * connection to a worker, and the others only record an event. So does every request of a client
 * that does not read, once a reply has found the socket full.
 *
 * Lifetime. A sender finds the connection under RCU, and uses it afterwards only as its owner,
 * for whom an unload waits. But it has loaded the callback outside RCU, and may be preempted
 * before it owns anything, or after it has let go. So an unload also waits for RCU Tasks. That
 * passes over a task which sleeps, even for a spinlock_t on PREEMPT_RT, so there we take no lock.
 */
#include <linux/rcupdate.h>
#include <linux/sched/clock.h>
#include <net/af_unix.h>

#include "base/cpus.h"
#include "base/memory.h"
#include "compat.h"
#include "net/conn/fast.h"
#include "net/conn/owner.h"
#include "net/conn/sender.h"

/*
 * Without RCU Tasks, synchronize_rcu_tasks() is synchronize_rcu(). That waits for all code in the
 * kernel only where it cannot tell which of it could be preempted.
 */
#define CAN_AWAIT_SENDERS	(IS_ENABLED(CONFIG_TASKS_RCU) || !IS_ENABLED(CONFIG_PREEMPT_COUNT))

/* That wait takes a tenth of a second or more, which an unload is spared if it can be. */
static bool was_ever_attached;

static void receive_in_task(struct sc_conn *conn)
{
	struct kvec vec = { conn->in.data, conn->in.size };
	struct socket *sock = conn->socket.sock;
	struct msghdr msg = {};
	int got;

	iov_iter_kvec(&msg.msg_iter, ITER_DEST, &vec, 1, vec.iov_len);
	got = sock->ops->recvmsg(sock, &msg, vec.iov_len, MSG_DONTWAIT);
	conn->in.end = max(got, 0);
}

static int send_in_task(struct sc_conn *conn)
{
	struct kvec parts[SC_REPLY_PARTS] __uninitialized;
	struct socket *sock = conn->socket.sock;
	gfp_t gfp = SC_GFP_REQUEST;
	struct msghdr msg;
	int sent;

	sc_fast_describe(conn, &msg, parts);
	swap(sock->sk->sk_allocation, gfp);
	sent = sock->ops->sendmsg(sock, &msg, msg_data_left(&msg));
	sock->sk->sk_allocation = gfp;
	return sent;
}

/* A stream holds its peer until it is released itself. What that has sent is our input. */
static bool needs_worker(const struct sc_conn *conn)
{
	struct sock *sk = conn->socket.sk, *peer = unix_sk(sk)->peer;

	return sk_wmem_alloc_get(peer) > SC_BULK_INPUT || sc_unix_wants_credentials(peer) ||
	       sc_unix_wants_credentials(sk);
}

bool sc_sender_serve(struct sc_conn *conn)
{
	struct sc_cache *cache = conn->all->cache;
	bool has_replies, is_idle;
	u64 began;

	if (!conn->plain_data_ready || !sc_setting(cache, in_sender) || conn->status.unfinished ||
	    needs_worker(conn) || !sc_fast_begin(conn))
		return false;
	began = local_clock();
	sc_count(cache, sender_runs);
	receive_in_task(conn);
	local_bh_disable();
	has_replies = sc_fast_answer(conn);
	local_bh_enable();
	is_idle = sc_fast_end(conn, has_replies ? send_in_task(conn) : 0);
	/* The clock is another CPU's if the task has moved. */
	sc_count_busy(cache, max_t(s64, local_clock() - began, 0));
	return is_idle;
}

static sc_flatten void sender_data_ready(struct sock *sk)
{
	bool owns, may_serve;
	struct sc_conn *conn;

	rcu_read_lock_sched();
	/* Pairs with sc_sender_attach(): whoever has loaded this callback finds the connection. */
	smp_rmb();
	/* Pairs with sc_sender_detach(): if this is not ours any more, neither is the callback. */
	conn = smp_load_acquire(&sk->sk_user_data);
	owns = READ_ONCE(sk->sk_data_ready) == sender_data_ready && sc_conn_raise(conn, 0);
	may_serve = sc_cpu_may_serve() && !(current->flags & PF_KTHREAD);
	rcu_read_unlock_sched();
	if (owns && !(may_serve && sc_sender_serve(conn) && sc_conn_try_disown(conn)))
		sc_conn_hand_over(conn);
}

void sc_sender_attach(struct sc_conn *conn)
{
	struct sock *sk = conn->socket.sk;

	if (!CAN_AWAIT_SENDERS || sc_socket_is_tcp(&conn->socket) || conn->socket.file)
		return;
	WRITE_ONCE(was_ever_attached, true);
	write_lock_bh(&sk->sk_callback_lock);
	if (!sk->sk_user_data) {
		conn->plain_data_ready = sk->sk_data_ready;
		WRITE_ONCE(sk->sk_user_data, conn);
		/* Pairs with sender_data_ready(). */
		smp_store_release(&sk->sk_data_ready, sender_data_ready);
	}
	write_unlock_bh(&sk->sk_callback_lock);
}

void sc_sender_detach(struct sc_conn *conn)
{
	struct sock *sk = conn->socket.sk;

	if (!conn->plain_data_ready)
		return;
	write_lock_bh(&sk->sk_callback_lock);
	WRITE_ONCE(sk->sk_data_ready, conn->plain_data_ready);
	/* Pairs with sender_data_ready(). */
	smp_store_release(&sk->sk_user_data, NULL);
	write_unlock_bh(&sk->sk_callback_lock);
}

void sc_senders_exit(void)
{
	if (was_ever_attached)
		synchronize_rcu_tasks();
}
