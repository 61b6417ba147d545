/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels. */
#ifndef SC_COMPAT_H
#define SC_COMPAT_H

#include <linux/version.h>

/* Multicast to a family's first group, past @filter where the kernel can apply one. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 8, 0)
#define SC_GENL_CAN_FILTER true
#define sc_genl_multicast(family, skb, filter) \
	genlmsg_multicast_netns_filtered(family, &init_net, skb, 0, 0, GFP_KERNEL, filter, NULL)
#else
#define SC_GENL_CAN_FILTER false
#define sc_genl_multicast(family, skb, filter) \
	((void)(filter), genlmsg_multicast(family, skb, 0, 0, GFP_KERNEL))
#endif

/* The first argument of vfs_unlink() and notify_change(). */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 3, 0)
#define sc_mnt_idmap(mnt)	mnt_idmap(mnt)
#else
#define sc_mnt_idmap(mnt)	mnt_user_ns(mnt)
#endif

/* Before 6.2 an atomic sk_allocation is what keeps a send off the task's page fragment. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 2, 0)
#define sc_sock_use_task_frag(sk, use)	((sk)->sk_use_task_frag = (use))
#else
#define sc_sock_use_task_frag(sk, use)	do { } while (0)
#endif

/* Make a kernel socket count as a user of its network namespace, as a process's socket does. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
#define sc_sock_hold_net(sk)	sk_net_refcnt_upgrade(sk)
#else
#define sc_sock_hold_net(socket) do {					\
	struct sock *__sk = (socket);					\
									\
	__sk->sk_net_refcnt = 1;					\
	get_net_track(sock_net(__sk), &__sk->ns_tracker, GFP_KERNEL);	\
	sock_inuse_add(sock_net(__sk), 1);				\
} while (0)
#endif

#endif
