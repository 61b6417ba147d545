// SPDX-License-Identifier: GPL-2.0
/*
 * A socket's TLS context stays until the socket is closed, and keys that are set cannot
 * be taken away. So what sc_tls_examine() has seen holds for as long as we have the file.
 */
#include <linux/fs.h>
#include <net/tls.h>

#include "net/socket/tls.h"

/* From RFC 8446, sections 5.1 and 6. */
#define RECORD_ALERT		21
#define ALERT_WARNING		1
#define ALERT_CLOSE_NOTIFY	0

static bool has_key(u8 conf)
{
	return conf == TLS_SW || conf == TLS_HW;
}

static int examine_layer(struct sc_socket *socket, const struct tcp_ulp_ops *layer)
{
	const struct tls_context *tls;

	if (strcmp(layer->name, "tls"))
		return -EPROTONOSUPPORT;
	tls = tls_get_ctx(socket->sk);
	if (!has_key(tls->tx_conf) || !has_key(tls->rx_conf))
		return -ENOKEY;
	socket->tls = tls->prot_info.version;
	return 0;
}

int sc_tls_examine(struct sc_socket *socket)
{
	const struct tcp_ulp_ops *layer;
	int err;

	lock_sock(socket->sk);
	layer = inet_csk(socket->sk)->icsk_ulp_ops;
	err = layer ? examine_layer(socket, layer) : 0;
	release_sock(socket->sk);
	return err;
}

bool sc_tls_holds_records(const struct sc_socket *socket)
{
	const struct tls_context *tls = tls_get_ctx(socket->sk);
	bool holds = READ_ONCE(tls->pending_open_record_frags) ||
		     READ_ONCE(tls->partially_sent_record) ||
		     (tls->tx_conf == TLS_SW && !list_empty(&tls_sw_ctx_tx(tls)->tx_list));

	/* A record leaves TLS after TCP has taken it, so a caller that looks there next sees it. */
	smp_rmb();
	return holds;
}

void sc_tls_push_records(const struct sc_socket *socket)
{
	struct sock *sk = socket->sk;

	/* As TCP does when it has made room. */
	spin_lock_bh(&sk->sk_lock.slock);
	if (!sock_owned_by_user(sk))
		sk->sk_write_space(sk);
	spin_unlock_bh(&sk->sk_lock.slock);
}

void sc_tls_stop_receiving(const struct sc_socket *socket)
{
	struct sock *sk = socket->sk;

	sock_owned_by_me(sk);
	sk->sk_userlocks |= SOCK_RCVBUF_LOCK;
	WRITE_ONCE(sk->sk_rcvbuf, 0);
}

/* Unlike the socket's lock, tx_lock stays held while a blocking send waits for room. */
bool sc_tls_giver_is_sending(const struct sc_socket *socket)
{
	return file_count(socket->file) > 1 && mutex_is_locked(&tls_get_ctx(socket->sk)->tx_lock);
}

static int send_close_notify(const struct sc_socket *socket)
{
	u8 alert[] = { ALERT_WARNING, ALERT_CLOSE_NOTIFY };
	struct kvec vec = { alert, sizeof(alert) };
	char control[CMSG_SPACE(sizeof(u8))] __aligned(sizeof(long)) = {};
	struct msghdr msg = {
		.msg_control = control,
		.msg_controllen = sizeof(control),
		.msg_flags = MSG_DONTWAIT | MSG_NOSIGNAL,
	};
	struct cmsghdr *type = CMSG_FIRSTHDR(&msg);

	*type = (struct cmsghdr){ CMSG_LEN(sizeof(u8)), SOL_TLS, TLS_SET_RECORD_TYPE };
	*(u8 *)CMSG_DATA(type) = RECORD_ALERT;
	return kernel_sendmsg(socket->sock, &msg, &vec, 1, sizeof(alert));
}

bool sc_tls_notify_close(const struct sc_socket *socket)
{
	if (sc_tls_holds_records(socket) || sc_tls_giver_is_sending(socket))
		return false;
	return send_close_notify(socket) != -EAGAIN && !sc_tls_holds_records(socket);
}
