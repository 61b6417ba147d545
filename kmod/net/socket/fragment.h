/* SPDX-License-Identifier: GPL-2.0 */
/* The page fragment into which TCP copies a client's replies. */
#ifndef SC_NET_SOCKET_FRAGMENT_H
#define SC_NET_SOCKET_FRAGMENT_H

#include <net/sock.h>

static inline bool sc_fragment_is_missing(const struct sock *sk)
{
	return !READ_ONCE(sk->sk_frag.page);
}

/* Give a locked socket that has no fragment the smallest that holds @len bytes; never sleeps. */
void sc_fragment_provide(struct sock *sk, size_t len);

/* Free the fragment of any client's socket, if no reply is left in it; never waits. */
void sc_fragment_trim(struct sock *sk);

#endif
