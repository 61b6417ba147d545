// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <linux/file.h>
#include <linux/sched/mm.h>
#include <linux/tcp.h>
#include <net/ipv6.h>
#include <net/tcp.h>

#include "compat.h"
#include "net/socket/file.h"
#include "net/socket/open.h"
#include "net/socket/tls.h"

/* Seconds. A client that vanishes with its container must not keep the namespace for hours. */
#define CONTAINER_KEEPALIVE	5

/* Accepted sockets inherit these. */
static void set_tcp_options(const struct sc_socket *socket)
{
	sock_set_keepalive(socket->sk);
	tcp_sock_set_nodelay(socket->sk);
	sc_socket_limit_unsent(socket, SC_UNSENT_FREE);
}

static void set_allocation(const struct sc_socket *socket)
{
	/* A reply can wait for memory. It is no reason to kill a process. */
	socket->sk->sk_allocation |= __GFP_NORETRY | __GFP_NOWARN;
	if (sc_socket_is_tcp(socket))
		sc_sock_use_own_frag(socket->sk);
}

void sc_socket_reset_options(const struct sc_socket *socket)
{
	struct sock *sk = socket->sk;

	lock_sock(sk);
	set_allocation(socket);
	sock_reset_flag(sk, SOCK_LINGER);
	WRITE_ONCE(sk->sk_rcvlowat, 1);
	release_sock(sk);
	if (sc_socket_is_tcp(socket)) {
		tcp_sock_set_cork(sk, false);
		set_tcp_options(socket);
	}
}

/*
 * A descriptor that is passed to us is dropped, and for a worker that means in one work item for
 * the whole host, which a close can block. Accepted sockets inherit this.
 */
void sc_socket_refuse_descriptors(const struct sc_socket *socket)
{
	if (sc_socket_is_tcp(socket))
		return;
	lock_sock(socket->sk);
	sc_unix_refuse_descriptors(socket->sk);
	release_sock(socket->sk);
}

static int bind_tcp(const struct sc_socket *socket, union sc_address *address)
{
	struct sock *sk = socket->sk;

	/*
	 * TCP stops the timers of a closed socket that holds no reference on its
	 * namespace. It would then never repeat a lost FIN, nor free the socket. Clients
	 * inherit this, but in a container each gets its own, so that the namespace can end.
	 */
	if (!sc_socket_netns(socket) || !SC_NET_CAN_END_UNDER_LISTENER)
		sc_sock_hold_net(sk);
	if (sc_socket_netns(socket)) {
		tcp_sock_set_keepidle(sk, CONTAINER_KEEPALIVE);
		tcp_sock_set_keepintvl(sk, CONTAINER_KEEPALIVE);
	}
	sock_set_reuseaddr(sk);
	set_tcp_options(socket);
	if (address->any.sa_family == AF_INET6)
		ip6_sock_set_v6only(sk);
	return kernel_bind(socket->sock, sc_sockaddr(address), sc_address_size(address));
}

int sc_socket_listen(struct sc_socket *socket, struct net *net, union sc_address *address,
		     umode_t mode, int backlog)
{
	struct socket *sock;
	int err;

	err = sock_create_kern(net, address->any.sa_family, SOCK_STREAM, 0, &sock);
	if (err)
		return err;
	*socket = (struct sc_socket){ .sock = sock, .sk = sock->sk };
	sc_socket_refuse_descriptors(socket);
	if (sc_socket_is_tcp(socket))
		err = bind_tcp(socket, address);
	else
		err = sc_socket_file_bind(sock, address, mode);
	if (!err)
		err = kernel_listen(sock, backlog);
	if (err)
		sc_socket_unlisten(socket);
	return err;
}

void sc_socket_unlisten(const struct sc_socket *socket)
{
	if (socket->file) {
		sc_socket_put(socket);
		return;
	}
	sc_socket_file_remove(socket->sock);
	sock_release(socket->sock);
}

/* kernel_accept() makes a whole socket before it finds that nobody is waiting. */
static bool is_waiting_for_clients(const struct sc_socket *listener)
{
	/* One that the administrator has destroyed must fail to accept, so that it is counted. */
	if (READ_ONCE(listener->sk->sk_state) != TCP_LISTEN)
		return false;
	if (sc_socket_is_tcp(listener))
		return reqsk_queue_empty(&inet_csk(listener->sk)->icsk_accept_queue);
	return skb_queue_empty_lockless(&listener->sk->sk_receive_queue);
}

static int accept_client(const struct sc_socket *listener, struct sc_socket *client)
{
	struct socket *sock;
	unsigned int scope;
	int err;

	/* This allocates with GFP_KERNEL. Without __GFP_FS, that cannot call the OOM killer. */
	scope = memalloc_nofs_save();
	err = kernel_accept(listener->sock, &sock, O_NONBLOCK);
	memalloc_nofs_restore(scope);
	if (err)
		return err;
	*client = (struct sc_socket){ .sock = sock, .sk = sock->sk };
	if (!listener->file) {
		set_allocation(client);
		return 0;
	}
	sc_socket_reset_options(client);
	/* It may have connected before its listener was ours. */
	sc_socket_refuse_descriptors(client);
	return 0;
}

int sc_socket_accept(const struct sc_socket *listener, struct sc_socket *client)
{
	struct net *net;
	int err;

	if (is_waiting_for_clients(listener))
		return -EAGAIN;
	if (!sc_socket_is_tcp(listener) || listener->sk->sk_net_refcnt)
		return accept_client(listener, client);
	/* A namespace that has no user left is about to close its listeners. */
	net = maybe_get_net(sock_net(listener->sk));
	if (!net)
		return -EAGAIN;
	err = accept_client(listener, client);
	if (!err) {
		lock_sock(client->sk);
		sc_sock_hold_net(client->sk);
		release_sock(client->sk);
	}
	put_net(net);
	return err;
}

/* MPTCP, SCTP and SMC are streams too, but their sockets are no struct tcp_sock. */
static bool is_tcp_or_unix(const struct sock *sk)
{
	if (!sk || sk->sk_type != SOCK_STREAM)
		return false;
	if (sk->sk_family == AF_INET || sk->sk_family == AF_INET6)
		return sk->sk_protocol == IPPROTO_TCP;
	return sk->sk_family == AF_UNIX;
}

static int examine(struct sc_socket *socket)
{
	if (!socket->sock)
		return -ENOTSOCK;
	socket->sk = socket->sock->sk;
	if (!is_tcp_or_unix(socket->sk))
		return -EPROTONOSUPPORT;
	/* In CLOSE_WAIT a client has sent its last request, and still awaits the replies. */
	if (!(BIT(READ_ONCE(socket->sk->sk_state)) &
	      (TCPF_LISTEN | TCPF_SYN_RECV | TCPF_ESTABLISHED | TCPF_CLOSE_WAIT)))
		return -ENOTCONN;
	return sc_socket_is_tcp(socket) ? sc_tls_examine(socket) : 0;
}

int sc_socket_get(struct sc_socket *socket, int fd)
{
	/*
	 * This is sockfd_lookup(), but sockfd_put() would find the file through sock->file,
	 * and on some kernels the giver can clear that by setting TCP_ULP to "smc".
	 */
	struct file *file = fget(fd);
	int err;

	if (!file)
		return -EBADF;
	*socket = (struct sc_socket){ .sock = sock_from_file(file), .file = file };
	err = examine(socket);
	if (err)
		fput(file);
	return err;
}

void sc_socket_name(const struct sc_socket *socket, char *name)
{
	union sc_address address;

	memset(&address, 0, sizeof(address));
	kernel_getsockname(socket->sock, &address.any);
	sc_address_format(&address, name);
	/* A path may have any byte, and is shown in a line of "stats conns". */
	for (; *name; name++)
		if (isascii(*name) && iscntrl(*name))
			*name = '?';
}
