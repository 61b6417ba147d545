// SPDX-License-Identifier: GPL-2.0
/*
 * A tasklet does the first step of a turn: one receive, the requests in it, one
 * send. If anything is left then, a worker finishes the turn with the same
 * scratch area, so nothing here allocates a buffer, waits or closes.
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
#include "net/conn/owner.h"
#include "net/conn/reaper.h"
#include "net/conn/send.h"
#include "net/conn/softirq.h"
#include "net/conn/turn.h"
#include "net/socket/fragment.h"
#include "net/socket/socket.h"

#if SC_SOFTIRQ_IS_SAFE

/*
 * Except on PREEMPT_RT nothing can preempt a tasklet, and the kernel runs it even while
 * ksoftirqd is awake. So a run begins no further connection after this long.
 */
#define RUN_NS		(300 * NSEC_PER_USEC)

/* The most that one connection adds to a run. Each key of a get counts as a request. */
#define CONN_REQUESTS	64

/* More than the largest store that is run here. */
#define BULK_INPUT	(SC_CHUNK_MAX * 3 / 2)

/* A value is cut into as few chunks as will hold it, and its key may take one more. */
#define LOAN_CHUNKS	(DIV_ROUND_UP(SC_BRIEF_VALUE_MAX, SC_CHUNK_MAX) + 1)

/**
 * struct sc_softirq - one CPU's fast path
 * @tasklet: serves @ready
 * @ready: connections that it owns
 * @loan: open only while one connection is being served
 */
struct sc_softirq {
	struct tasklet_struct tasklet;
	struct llist_head ready;
	struct sc_loan loan;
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

static bool receive_at_once(struct sc_conn *conn)
{
	read_descriptor_t desc = { .arg.data = &conn->in, .count = sizeof(conn->scratch->in) };
	struct sock *sk = conn->socket.sk;

	bh_lock_sock(sk);
	if (!socket_is_ours(sk)) {
		bh_unlock_sock(sk);
		return false;
	}
	sc_buffer_borrow(conn->all->cache, &conn->in, conn->scratch->in, desc.count);
	tcp_read_sock(sk, &desc, copy_segment);
	bh_unlock_sock(sk);
	/* As recvmsg() does, for receive flow steering. */
	sock_rps_record_flow(sk);
	sc_count_moved(conn, conn->in.end, false);
	return conn->in.end;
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
	count = 1 + sc_stream_window(&loan->stream, vec + 1, LOAN_CHUNKS);
	vec[count] = (struct kvec){ after, out->data + out->end - after };
	return count + 1;
}

static void send_at_once(struct sc_conn *conn, struct sc_loan *loan)
{
	struct msghdr msg = { .msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL };
	struct kvec vec[LOAN_CHUNKS + 2] __uninitialized;
	struct sock *sk = conn->socket.sk;
	size_t len = conn->out.end;
	int sent;

	if (!len)
		return;
	iov_iter_kvec(&msg.msg_iter, ITER_SOURCE, vec, describe_output(&conn->out, loan, vec), len);
	bh_lock_sock(sk);
	if (!socket_is_ours(sk)) {
		bh_unlock_sock(sk);
		return;
	}
	sent = sc_fragment_send(sk, &conn->scratch->fragments, &msg, SC_GFP_REQUEST);
	if (unlikely(sk->sk_frag.page))
		sc_reaper_arm(conn->all);
	bh_unlock_sock(sk);

	if (sent > 0) {
		conn->out.start = sent;
		sc_count_moved(conn, sent, true);
	}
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

/* A worker will be needed, and would keep the scratch area from the next client until it runs. */
static bool has_bulk_input(const struct sc_conn *conn)
{
	const struct tcp_sock *tp = tcp_sk(conn->socket.sk);

	return READ_ONCE(tp->rcv_nxt) - READ_ONCE(tp->copied_seq) > BULK_INPUT;
}

/* Returns true if the connection is left as it was found: idle, and holding nothing. */
static bool serve(struct sc_softirq *softirq, struct sc_conn *conn)
{
	struct sc_cache *cache = conn->all->cache;
	unsigned int requests = min(sc_setting(cache, reqs_per_event), CONN_REQUESTS);

	if (has_bulk_input(conn) || sc_host_is_swamped(conn))
		return false;
	conn->scratch = sc_scratch_try_get();
	if (!conn->scratch)
		return false;
	sc_conn_take_events(conn);
	if (receive_at_once(conn)) {
		sc_turn_answer(conn, requests, &softirq->loan);
		sc_count(cache, softirq_runs);
		if (conn->need == SC_SESSION_INPUT)
			send_at_once(conn, &softirq->loan);
		end_loan(conn, &softirq->loan);
		if (conn->need != SC_SESSION_INPUT || sc_buffer_len(&conn->in) ||
		    sc_buffer_len(&conn->out) || sc_session_in_request(&conn->session))
			return false;
	}
	sc_buffer_clear(cache, &conn->in);
	sc_buffer_clear(cache, &conn->out);
	sc_scratch_put(conn->scratch);
	conn->scratch = NULL;
	return !sc_socket_readable(&conn->socket);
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
		bool is_idle = !is_over && serve(softirq, conn);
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
