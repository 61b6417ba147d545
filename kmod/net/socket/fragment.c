// SPDX-License-Identifier: GPL-2.0
/*
 * TCP copies what is sent into a page fragment of 32 KiB, which lives until the last byte in it
 * is acknowledged or, on loopback, read. If each socket had its own, one unread reply would
 * cost a whole fragment. If all shared one, so would each of a client's many unread replies.
 *
 * So a send that at least doubles the socket's queue borrows a shared fragment, where all
 * clients' replies lie end to end. A socket whose replies pile up uses its own. For short
 * sends, either is a single page.
 */
#include <linux/mm.h>

#include "base/memory.h"
#include "net/socket/fragment.h"

#define SMALL_SEND_MAX	SZ_1K

/* TCP puts a fragment of the full size in place of one with less room than this. */
#define TCP_LEAST_ROOM	32

static void free_fragment(struct page_frag *fragment)
{
	if (fragment->page)
		put_page(fragment->page);
}

void sc_fragments_free(struct sc_fragments *fragments)
{
	free_fragment(&fragments->small);
	free_fragment(&fragments->large);
}

static void make_room_in_a_page(struct page_frag *fragment, size_t len)
{
	if (fragment->page && fragment->offset + len + TCP_LEAST_ROOM <= fragment->size)
		return;
	free_fragment(fragment);
	*fragment = (struct page_frag){ alloc_page(SC_GFP_REQUEST), .size = PAGE_SIZE };
}

/* Letting go of a fragment in use would free nothing, and the next reply would need another. */
static void free_own_if_unused(struct sock *sk)
{
	struct page *page = sk->sk_frag.page;

	if (page && page_ref_count(page) == 1) {
		WRITE_ONCE(sk->sk_frag.page, NULL);
		put_page(page);
	}
}

int sc_fragment_send(struct sock *sk, struct sc_fragments *fragments, struct msghdr *msg,
		     gfp_t gfp)
{
	size_t len = msg_data_left(msg);
	struct page_frag *shared = len > SMALL_SEND_MAX ? &fragments->large : &fragments->small;
	bool borrows = sk->sk_wmem_queued < len;
	int sent;

	swap(sk->sk_allocation, gfp);
	if (borrows)
		swap(sk->sk_frag, *shared);
	if (len <= SMALL_SEND_MAX)
		make_room_in_a_page(&sk->sk_frag, len);
	sent = tcp_sendmsg_locked(sk, msg, len);
	if (borrows)
		swap(sk->sk_frag, *shared);
	/* TCP takes a fragment before it asks whether it may queue anything. */
	if (sent < 0)
		free_own_if_unused(sk);
	sk->sk_allocation = gfp;
	return sent;
}

void sc_fragment_trim(struct sock *sk)
{
	if (!READ_ONCE(sk->sk_frag.page))
		return;
	spin_lock_bh(&sk->sk_lock.slock);
	if (!sock_owned_by_user(sk))
		free_own_if_unused(sk);
	spin_unlock_bh(&sk->sk_lock.slock);
}
