// SPDX-License-Identifier: GPL-2.0
/*
 * TCP copies what is sent into a page fragment of up to 32 KiB, which lives until
 * the last byte in it is acknowledged or, on loopback, read. By default that is
 * the sending task's, and a client that leaves small replies unread would keep
 * one alive for each, filled with what other clients have long received.
 *
 * So each socket uses its own, sk_frag, where its replies lie end to end. TCP
 * starts again at the beginning whenever none is left in it, so a client that
 * reads its replies causes no allocation.
 */
#include <linux/mm.h>

#include "net/socket/fragment.h"

void sc_fragment_provide(struct sock *sk, size_t len)
{
	unsigned int order = get_order(len);

	/* TCP allocates one of the full size by itself, as it does if this fails. */
	if (order >= SKB_FRAG_PAGE_ORDER || !sc_fragment_is_missing(sk))
		return;
	/* A socket that its giver has disconnected can listen, and its children would copy this. */
	if (!(BIT(sk->sk_state) & (TCPF_ESTABLISHED | TCPF_CLOSE_WAIT)))
		return;
	sk->sk_frag = (struct page_frag){
		.page = alloc_pages(GFP_NOWAIT | __GFP_COMP | __GFP_NOWARN, order),
		.size = PAGE_SIZE << order,
	};
}

void sc_fragment_trim(struct sock *sk)
{
	struct page *page;

	if (sc_fragment_is_missing(sk))
		return;
	spin_lock_bh(&sk->sk_lock.slock);
	page = sock_owned_by_user(sk) ? NULL : sk->sk_frag.page;
	/* Letting go of one in use would free nothing, and the next reply would need another. */
	if (page && page_ref_count(page) == 1) {
		WRITE_ONCE(sk->sk_frag.page, NULL);
		put_page(page);
	}
	spin_unlock_bh(&sk->sk_lock.slock);
}
