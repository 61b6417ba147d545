/* SPDX-License-Identifier: GPL-2.0 */
/* A stream socket, TCP and Unix alike. */
#ifndef SC_NET_SOCKET_TYPES_H
#define SC_NET_SOCKET_TYPES_H

#include <net/sock.h>

/**
 * struct sc_socket - a socket that the module made, or adopted
 * @sock: the socket
 * @sk: its protocol's part
 * @file: NULL, or the file that keeps an adopted socket alive. Its giver may still have
 *	that too, and do to the socket whatever a process can.
 * @tls: the version of TLS that it was adopted with, or 0
 */
struct sc_socket {
	struct socket *sock;
	struct sock *sk;
	struct file *file;
	u16 tls;
};

static inline bool sc_socket_is_tcp(const struct sc_socket *socket)
{
	return socket->sk->sk_family != AF_UNIX;
}

/* The inode number of a network namespace, or 0 for the initial one. */
static inline u64 sc_netns_number(const struct net *net)
{
	return net_eq(net, &init_net) ? 0 : net->ns.inum;
}

static inline u64 sc_socket_netns(const struct sc_socket *socket)
{
	return sc_netns_number(sock_net(socket->sk));
}

#endif
