/* SPDX-License-Identifier: GPL-2.0 */
/* The page fragments into which TCP copies replies. */
#ifndef SC_NET_SOCKET_FRAGMENT_H
#define SC_NET_SOCKET_FRAGMENT_H

#include <net/tcp.h>

/**
 * struct sc_fragments - fragments that sockets borrow for one send; all zeroes at first
 * @small: for short sends
 * @large: for the others
 */
struct sc_fragments {
	struct page_frag small;
	struct page_frag large;
};

/* Whether a locked socket has neither a BPF sockmap nor an upper layer, and is connected. */
static inline bool sc_tcp_is_plain(const struct sock *sk)
{
	return sk->sk_state == TCP_ESTABLISHED && !sk->sk_user_data && !inet_csk(sk)->icsk_ulp_ops;
}

/* As tcp_sendmsg_locked() on such a socket, with @gfp for what that allocates. */
int sc_fragment_send(struct sock *sk, struct sc_fragments *fragments, struct msghdr *msg,
		     gfp_t gfp);

void sc_fragments_free(struct sc_fragments *fragments);

/* Free a socket's own fragment, if no reply is left in it; never waits. */
void sc_fragment_trim(struct sock *sk);

#endif
