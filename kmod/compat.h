/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels. */
#ifndef SC_COMPAT_H
#define SC_COMPAT_H

#include <linux/shrinker.h>
#include <linux/swap.h>
#include <linux/version.h>

/* Serials and counters are read whole without a lock. */
#ifndef CONFIG_64BIT
#error "segcache needs a 64-bit kernel"
#endif

typedef unsigned long (*sc_shrink_fn)(struct shrinker *shrinker, struct shrink_control *control);

/* A shrinker to embed. Since 6.7 the kernel allocates the real one. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
struct sc_shrinker {
	struct shrinker *real;
};

#define sc_shrinker_of(shrinker)	((struct sc_shrinker *)(shrinker)->private_data)
#define sc_shrinker_unregister(ours)	shrinker_free((ours)->real)

static inline int sc_shrinker_register(struct sc_shrinker *ours, sc_shrink_fn count,
				       sc_shrink_fn scan)
{
	ours->real = shrinker_alloc(0, KBUILD_MODNAME);
	if (!ours->real)
		return -ENOMEM;
	ours->real->count_objects = count;
	ours->real->scan_objects = scan;
	ours->real->private_data = ours;
	shrinker_register(ours->real);
	return 0;
}
#else
struct sc_shrinker {
	struct shrinker real;
};

#define sc_shrinker_of(shrinker)	container_of(shrinker, struct sc_shrinker, real)
#define sc_shrinker_unregister(ours)	unregister_shrinker(&(ours)->real)

static inline int sc_shrinker_register(struct sc_shrinker *ours, sc_shrink_fn count,
				       sc_shrink_fn scan)
{
	ours->real.count_objects = count;
	ours->real.scan_objects = scan;
	ours->real.seeks = DEFAULT_SEEKS;
	return register_shrinker(&ours->real, KBUILD_MODNAME);
}
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
#define sc_account_reclaimed_pages(pages)	mm_account_reclaimed_pages(pages)
#else
static inline void sc_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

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
