/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between kernels. probes.c finds them, and probed.h has its answers. */
#ifndef SC_COMPAT_H
#define SC_COMPAT_H

#include <linux/net.h>
#include <linux/shrinker.h>
#include <linux/swap.h>

#include "probed.h"

#if SC_HAVE_RPS_HEADER
#include <net/rps.h>
#endif

typedef unsigned long (*sc_shrink_fn)(struct shrinker *shrinker, struct shrink_control *control);

/* A shrinker to embed. Newer kernels allocate the real one. */
#if SC_HAVE_SHRINKER_ALLOC
struct sc_shrinker {
	struct shrinker *real;
};

#define sc_real_shrinker(ours)		((ours)->real)
#define sc_shrinker_unregister(ours)	shrinker_free((ours)->real)

static inline int sc_shrinker_register(struct sc_shrinker *ours, unsigned int flags,
				       sc_shrink_fn count, sc_shrink_fn scan)
{
	ours->real = shrinker_alloc(flags, KBUILD_MODNAME);
	if (!ours->real)
		return -ENOMEM;
	ours->real->count_objects = count;
	ours->real->scan_objects = scan;
	shrinker_register(ours->real);
	return 0;
}
#else
struct sc_shrinker {
	struct shrinker real;
};

#define sc_real_shrinker(ours)		(&(ours)->real)
#define sc_shrinker_unregister(ours)	unregister_shrinker(&(ours)->real)

static inline int sc_shrinker_register(struct sc_shrinker *ours, unsigned int flags,
				       sc_shrink_fn count, sc_shrink_fn scan)
{
	ours->real.count_objects = count;
	ours->real.scan_objects = scan;
	ours->real.seeks = DEFAULT_SEEKS;
	ours->real.flags = flags;
	return register_shrinker(&ours->real, KBUILD_MODNAME);
}
#endif

/* For an object of the slab allocator, whose node and cgroup the kernel looks up. */
#if SC_HAVE_LIST_LRU_OBJ
#define sc_list_lru_add	list_lru_add_obj
#define sc_list_lru_del	list_lru_del_obj
#else
#define sc_list_lru_add	list_lru_add
#define sc_list_lru_del	list_lru_del
#endif

/* What qualifies the device that a device type's devnode() is given. */
#if SC_HAVE_CONST_DEVNODE
#define SC_DEVNODE_CONST	const
#else
#define SC_DEVNODE_CONST
#endif

#if SC_HAVE_MM_ACCOUNT_RECLAIMED_PAGES
#define sc_account_reclaimed_pages(pages)	mm_account_reclaimed_pages(pages)
#else
static inline void sc_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

/* Multicast to a family's first group, past @filter where the kernel can apply one. */
#if SC_HAVE_GENL_FILTER
#define sc_genl_multicast(family, skb, filter) \
	genlmsg_multicast_netns_filtered(family, &init_net, skb, 0, 0, GFP_KERNEL, filter, NULL)
#else
#define sc_genl_multicast(family, skb, filter) \
	((void)(filter), genlmsg_multicast(family, skb, 0, 0, GFP_KERNEL))
#endif

/* The flag that keeps a group to CAP_NET_ADMIN, or 0 if the kernel has none. */
#if SC_HAVE_GENL_MCAST_CAP_NET_ADMIN
#define SC_GENL_ADMINS_ONLY	GENL_MCAST_CAP_NET_ADMIN
#elif SC_HAVE_GENL_MCAST_ADMIN_PERM
#define SC_GENL_ADMINS_ONLY	GENL_UNS_ADMIN_PERM
#else
#define SC_GENL_ADMINS_ONLY	0
#endif

/* The first argument of vfs_unlink() and notify_change(). */
#if SC_HAVE_MNT_IDMAP
#define sc_mnt_idmap(mnt)	mnt_idmap(mnt)
#else
#define sc_mnt_idmap(mnt)	mnt_user_ns(mnt)
#endif

/* Whether the headers bear out what softirq.c assumes. */
#define SC_SOFTIRQ_IS_SAFE \
	(SC_HAVE_TCP_IN_TASKLET && (SC_HAVE_OWN_FRAG_BY_FLAG || SC_HAVE_OWN_FRAG_BY_ALLOCATION))

/* Whether a task waits for this CPU. Under lazy preemption need_resched() misses ordinary ones. */
#if SC_HAVE_LAZY_PREEMPTION
#define sc_cpu_is_wanted()	(need_resched() || test_thread_flag(TIF_NEED_RESCHED_LAZY))
#else
#define sc_cpu_is_wanted()	need_resched()
#endif

/* Keep a socket's sends off the task's page fragment. Without the flag, sk_allocation decides. */
#if SC_HAVE_OWN_FRAG_BY_FLAG
#define sc_sock_use_own_frag(sk)	((sk)->sk_use_task_frag = false)
#else
#define sc_sock_use_own_frag(sk)	((sk)->sk_allocation &= ~__GFP_FS)
#endif

/*
 * Whether what is sent to a Unix socket carries the credentials of the task that sends it; and
 * have a locked one refuse descriptors, where the kernel can.
 */
#if SC_HAVE_SCM_FLAGS
#define sc_unix_wants_credentials(sk)					\
	/* af_unix.c reads these without our lock too. */		\
	data_race(!(sk)->sk_socket || (sk)->sk_scm_credentials || (sk)->sk_scm_pidfd)
#define sc_unix_refuse_descriptors(sk)	((sk)->sk_scm_rights = 0)
#else
#ifdef SOCK_PASSPIDFD
#define SC_PASS_FLAGS	(BIT(SOCK_PASSCRED) | BIT(SOCK_PASSPIDFD))
#else
#define SC_PASS_FLAGS	BIT(SOCK_PASSCRED)
#endif
/* A struct socket is freed after a grace period. */
#define sc_unix_wants_credentials(sk) ({				\
	struct socket *__sock;						\
	bool __wants;							\
									\
	rcu_read_lock();						\
	__sock = READ_ONCE((sk)->sk_socket);				\
	__wants = !__sock || READ_ONCE(__sock->flags) & SC_PASS_FLAGS;	\
	rcu_read_unlock();						\
	__wants;							\
})
#define sc_unix_refuse_descriptors(sk)	((void)(sk))
#endif

/* Some kernels track a kernel socket as one that holds no reference on its namespace. */
#if SC_HAVE_KERNEL_SOCKET_TRACKER
#define sc_sock_untrack(sk)	__netns_tracker_free(sock_net(sk), &(sk)->ns_tracker, false)
#else
#define sc_sock_untrack(sk)	((void)(sk))
#endif

/* Make a kernel socket count as a user of its network namespace, as a process's socket does. */
#if SC_HAVE_SK_NET_REFCNT_UPGRADE
#define sc_sock_hold_net(sk)	sk_net_refcnt_upgrade(sk)
#else
#define sc_sock_hold_net(socket) do {					\
	struct sock *__sk = (socket);					\
									\
	sc_sock_untrack(__sk);						\
	__sk->sk_net_refcnt = 1;					\
	get_net_track(sock_net(__sk), &__sk->ns_tracker, GFP_KERNEL);	\
	sock_inuse_add(sock_net(__sk), 1);				\
} while (0)
#endif

#if IS_ENABLED(CONFIG_IPV6)
#define sc_ipv6_is_running()	(!!READ_ONCE(init_net.ipv6.devconf_all))
#else
#define sc_ipv6_is_running()	false
#endif

/*
 * Whether a namespace's end clears away the handshakes of a listener that does not hold it.
 * The probe finds a function that came just after that was mended.
 */
#define SC_NET_CAN_END_UNDER_LISTENER	SC_HAVE_SYNCED_TCP_TIMERS

/* A union sc_address, as kernel_bind() and kernel_connect() take it. */
#if SC_HAVE_SOCKADDR_UNSIZED
#define sc_sockaddr(address)	((struct sockaddr_unsized *)&(address)->any)
#else
#define sc_sockaddr(address)	(&(address)->any)
#endif

/* The standard alphabet, with padding. */
#if SC_HAVE_BASE64_VARIANT
#define sc_base64_encode(bytes, len, text)	base64_encode(bytes, len, text, true, BASE64_STD)
#define sc_base64_decode(text, len, bytes)	base64_decode(text, len, bytes, true, BASE64_STD)
#else
#define sc_base64_encode	base64_encode
#define sc_base64_decode	base64_decode
#endif

#if SC_HAVE_SYSTEM_DFL_WQ
#define sc_system_unbound_wq	system_dfl_wq
#else
#define sc_system_unbound_wq	system_unbound_wq
#endif

#if SC_HAVE_WQ_PERCPU
#define SC_WQ_PERCPU	WQ_PERCPU
#else
#define SC_WQ_PERCPU	0
#endif

#endif
