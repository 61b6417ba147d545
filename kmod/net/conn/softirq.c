// SPDX-License-Identifier: GPL-2.0
/*
 * The fast path for TCP: a tasklet does the first step of a turn, as fast.h describes.
 *
 * Why that is safe, on 6.1, 6.12 and 7.3:
 *
 * Context. The wake-up comes from inside TCP's input path, which holds the
 * socket's spinlock and is not re-entrant. The tasklet runs after that has
 * returned. (BH workqueues, which succeed tasklets, are not in 6.1.)
 *
 * The socket's lock. With bh_lock_sock() held and no process owning the socket,
 * we stand where TCP's own timers and its TSQ handler stand when they transmit.
 * Whoever takes that spinlock has softirqs off, so we never interrupt a holder.
 * If a process owns the socket we leave it to a worker, and none can come to own
 * it meanwhile: lock_sock() takes the spinlock, or on 7.3 finds it free in the
 * cmpxchg that sets the owner. The backlog is empty when there is no owner and
 * cannot fill while we hold the lock, so the sk_flush_backlog() in
 * tcp_sendmsg_locked() does nothing.
 *
 * Sleeping. tcp_read_sock() is made for this context. tcp_sendmsg_locked() can
 * sleep in sk_stream_wait_connect() and sk_stream_wait_memory(), which both
 * return first under MSG_DONTWAIT, and in allocations, which follow
 * sk_allocation: neither reclaim nor the reserves. Charges to a memory cgroup
 * use gfp_memcg_charge(), which is atomic in softirq. Copying from a kvec cannot
 * fault. Zero copy and device memory need flags or control messages that we never pass.
 *
 * The interrupted task. MSG_NOSIGNAL keeps SIGPIPE from it. sk_page_frag() would
 * hand out its page fragment, perhaps in the middle of its own send, but after
 * sc_sock_use_own_frag() and with an atomic sk_allocation it selects sk_frag.
 * probes.c proves that for each kernel, or this file is compiled out.
 *
 * Other users of the socket. tcp_read_sock() and tcp_sendmsg_locked() bypass
 * sk_prot, so a socket that a BPF sockmap has claimed is left to the workers. So is
 * one with an upper layer such as TLS, whose replies would go out as plain text. The
 * giver of an adopted socket can add either at any time, so both are tested under the lock.
 *
 * The cache. Its locks all turn softirqs off, and with sc_io.nowait the session
 * returns rather than sleep. It runs without the socket's lock.
 *
 * Lifetime. The tasklet owns the connections in its list, so none can be freed
 * under it. If its CPU goes offline, it runs on another with the same list.
 */
#include <linux/interrupt.h>
#include <linux/sched/clock.h>
#include <net/tcp.h>

#include "base/cpus.h"
#include "base/memory.h"
#include "compat.h"
#include "net/conn/fast.h"
#include "net/conn/owner.h"
#include "net/conn/reaper.h"
#include "net/conn/send.h"
#include "net/conn/softirq.h"
#include "net/socket/fragment.h"
#include "net/socket/socket.h"

#if SC_SOFTIRQ_IS_SAFE

/*
 * Except on PREEMPT_RT nothing can preempt a tasklet, and the kernel runs it even while
 * ksoftirqd is awake. So a run begins no further connection after this long.
 */
#define RUN_NS		(300 * NSEC_PER_USEC)

/**
 * struct sc_softirq - one CPU's fast path
 * @tasklet: serves @ready
 * @ready: connections that it owns
 */
struct sc_softirq {
	struct tasklet_struct tasklet;
	struct llist_head ready;
};

static struct sc_softirq __percpu *softirqs;

/* The caller holds the socket's spinlock. */
static bool socket_is_ours(struct sock *sk)
{
	return !sock_owned_by_user(sk) && sc_tcp_is_plain(sk);
}

static int copy_segment(read_descriptor_t *desc, struct sk_buff *skb, unsigned int offset,
			size_t len)
{
	struct sc_buffer *in = desc->arg.data;

	len = min(len, desc->count);
	if (skb_copy_bits(skb, offset, in->data + in->end, len))
		return -EFAULT;
	in->end += len;
	desc->count -= len;
	return len;
}

static void receive_at_once(struct sc_conn *conn)
{
	read_descriptor_t desc = { .arg.data = &conn->in, .count = conn->in.size };
	struct sock *sk = conn->socket.sk;

	bh_lock_sock(sk);
	if (socket_is_ours(sk))
		tcp_read_sock(sk, &desc, copy_segment);
	bh_unlock_sock(sk);
	/* As recvmsg() does, for receive flow steering. */
	sock_rps_record_flow(sk);
}

static int send_at_once(struct sc_conn *conn)
{
	struct kvec parts[SC_REPLY_PARTS] __uninitialized;
	struct sock *sk = conn->socket.sk;
	struct msghdr msg;
	int sent = 0;

	sc_fast_describe(conn, &msg, parts);
	bh_lock_sock(sk);
	if (socket_is_ours(sk))
		sent = sc_fragment_send(sk, &conn->scratch->fragments, &msg, SC_GFP_REQUEST);
	if (unlikely(sk->sk_frag.page))
		sc_reaper_arm(conn->all);
	bh_unlock_sock(sk);
	return sent;
}

static bool has_bulk_input(const struct sc_conn *conn)
{
	const struct tcp_sock *tp = tcp_sk(conn->socket.sk);

	return READ_ONCE(tp->rcv_nxt) - READ_ONCE(tp->copied_seq) > SC_BULK_INPUT;
}

/* Returns as sc_fast_end() does. */
static bool serve(struct sc_conn *conn)
{
	if (has_bulk_input(conn) || sc_host_is_swamped(conn) || !sc_fast_begin(conn))
		return false;
	receive_at_once(conn);
	if (conn->in.end)
		sc_count(conn->all->cache, softirq_runs);
	return sc_fast_end(conn, sc_fast_answer(conn) ? send_at_once(conn) : 0);
}

static sc_flatten void softirq_run(struct tasklet_struct *tasklet)
{
	struct sc_softirq *softirq = from_tasklet(softirq, tasklet, tasklet);
	struct llist_node *ready = llist_reverse_order(llist_del_all(&softirq->ready));
	struct llist_node *left = NULL, **last = &left;
	struct sc_conn *conn, *next;
	u64 began = local_clock(), spent = 0;

	llist_for_each_entry_safe(conn, next, ready, softirq_node) {
		/* The first costs less than a worker would, which may wait for many a long turn. */
		bool is_over = &conn->softirq_node != ready &&
			       (spent >= RUN_NS || sc_cpu_is_wanted());
		bool is_idle = !is_over && serve(conn);
		u64 before = spent;

		spent = local_clock() - began;
		/* Once we have let go of the connection, its cache may end too. */
		sc_count_busy(conn->all->cache, spent - before);
		if (!is_idle || !sc_conn_try_disown(conn)) {
			*last = &conn->softirq_node;
			last = &conn->softirq_node.next;
		}
	}
	*last = NULL;
	/* Only now, since a worker that has been woken wants the CPU, and would end the run. */
	llist_for_each_entry_safe(conn, next, left, softirq_node)
		sc_conn_hand_over(conn);
}

bool sc_softirq_offer(struct sc_conn *conn)
{
	struct sc_softirq *softirq = this_cpu_ptr(softirqs);

	/* Raised from a process, the tasklet would need ksoftirqd: no better than a worker. */
	if (!sc_setting(conn->all->cache, softirq) || !in_serving_softirq() || !sc_cpu_may_serve() ||
	    conn->status.unfinished || READ_ONCE(conn->socket.sk->sk_state) != TCP_ESTABLISHED ||
	    !sc_socket_is_tcp(&conn->socket) || conn->socket.tls)
		return false;
	if (llist_add(&conn->softirq_node, &softirq->ready))
		tasklet_schedule(&softirq->tasklet);
	return true;
}

int sc_softirq_init(void)
{
	int cpu;

	softirqs = alloc_percpu(struct sc_softirq);
	if (!softirqs)
		return -ENOMEM;
	for_each_possible_cpu(cpu) {
		struct sc_softirq *softirq = per_cpu_ptr(softirqs, cpu);

		tasklet_setup(&softirq->tasklet, softirq_run);
		init_llist_head(&softirq->ready);
	}
	return 0;
}

void sc_softirq_destroy(void)
{
	int cpu;

	for_each_possible_cpu(cpu)
		tasklet_kill(&per_cpu_ptr(softirqs, cpu)->tasklet);
	free_percpu(softirqs);
}

#endif
