// SPDX-License-Identifier: GPL-2.0
/*
 * Questions to the kernel's headers. This file is not part of the module.
 *
 * Kbuild compiles it once for each PROBE_NAME, and writes to probed.h whether
 * that worked, as SC_HAVE_NAME. Version numbers cannot answer, since stable and
 * vendor kernels take interfaces from later ones.
 */
#include <linux/build_bug.h>

void *probe(void *any);

#ifdef PROBE_BASELINE
/* The newest of the interfaces that the module cannot do without. */
#include <linux/base64.h>
#include <linux/uio.h>
#include <net/genetlink.h>

void *probe(void *any)
{
	struct genl_family *family = any;

	family->resv_start_op = ITER_SOURCE;
	return get_net_track;
}
#endif

#ifdef PROBE_SHRINKER_ALLOC
#include <linux/mm.h>

void *probe(void *any)
{
	return shrinker_alloc(0, "name");
}
#endif

#ifdef PROBE_LIST_LRU_OBJ
#include <linux/list_lru.h>

void *probe(void *any)
{
	return list_lru_add_obj;
}
#endif

#ifdef PROBE_CONST_DEVNODE
#include <linux/device.h>

void *probe(void *any)
{
	char *(*expected)(const struct device *dev, umode_t *mode, kuid_t *uid, kgid_t *gid) = any;
	const struct device_type *type = any;

	BUILD_BUG_ON(!__same_type(type->devnode, expected));
	return any;
}
#endif

#ifdef PROBE_MM_ACCOUNT_RECLAIMED_PAGES
#include <linux/swap.h>

void *probe(void *any)
{
	return mm_account_reclaimed_pages;
}
#endif

#ifdef PROBE_MNT_IDMAP
#include <linux/fs.h>

void *probe(void *any)
{
	struct mnt_idmap *idmap = any;

	return ERR_PTR(vfs_unlink(idmap, any, any, any) ?: notify_change(idmap, any, any, any));
}
#endif

#ifdef PROBE_GENL_FILTER
#include <net/genetlink.h>

void *probe(void *any)
{
	return genlmsg_multicast_netns_filtered;
}
#endif

#ifdef PROBE_GENL_MCAST_CAP_NET_ADMIN
#include <net/genetlink.h>

void *probe(void *any)
{
	return ERR_PTR(GENL_MCAST_CAP_NET_ADMIN);
}
#endif

#ifdef PROBE_GENL_MCAST_ADMIN_PERM
/*
 * A group takes the flags of commands. Other flags would compile too and then
 * restrict nothing, so this asks for a field that went when the meaning changed.
 */
#include <net/genetlink.h>

void *probe(void *any)
{
	struct genl_multicast_group *group = any;

	group->flags = GENL_UNS_ADMIN_PERM;
	return ERR_PTR(group->cap_sys_admin);
}
#endif

/*
 * The next two have the compiler prove, from the kernel's own sk_page_frag(),
 * that a socket so prepared never uses the page fragment of the current task.
 */
#ifdef PROBE_OWN_FRAG_BY_FLAG
#include <net/sock.h>

void *probe(void *any)
{
	struct sock *sk = any;

	sk->sk_allocation = GFP_NOWAIT | __GFP_NOWARN;
	sk->sk_use_task_frag = false;
	BUILD_BUG_ON_MSG(sk_page_frag(sk) != &sk->sk_frag, "it may be the task's");
	return sk;
}
#endif

#ifdef PROBE_OWN_FRAG_BY_ALLOCATION
#include <net/sock.h>

void *probe(void *any)
{
	struct sock *sk = any;

	sk->sk_allocation = GFP_NOWAIT | __GFP_NOWARN;
	BUILD_BUG_ON_MSG(sk_page_frag(sk) != &sk->sk_frag, "it may be the task's");
	return sk;
}
#endif

#ifdef PROBE_TCP_IN_TASKLET
/* Without gfp_memcg_charge(), nothing shows that charging a cgroup cannot sleep. */
#include <linux/interrupt.h>
#include <net/tcp.h>

void *probe(void *any)
{
	tasklet_setup(any, any);
	tcp_read_sock(any, any, any);
	tcp_sendmsg_locked(any, any, 0);
	return gfp_memcg_charge;
}
#endif

#ifdef PROBE_LAZY_PREEMPTION
#include <linux/thread_info.h>

void *probe(void *any)
{
	return any + test_thread_flag(TIF_NEED_RESCHED_LAZY);
}
#endif

#ifdef PROBE_RPS_HEADER
#include <net/rps.h>

void *probe(void *any)
{
	return sock_rps_record_flow;
}
#endif

#ifdef PROBE_SK_NET_REFCNT_UPGRADE
#include <net/sock.h>

void *probe(void *any)
{
	return sk_net_refcnt_upgrade;
}
#endif

#ifdef PROBE_KERNEL_SOCKET_TRACKER
#include <net/net_namespace.h>

void *probe(void *any)
{
	return __netns_tracker_free;
}
#endif

#ifdef PROBE_SOCKADDR_UNSIZED
#include <linux/net.h>

void *probe(void *any)
{
	struct sockaddr_unsized *address = any;

	return ERR_PTR(kernel_bind(any, address, 0) ?: kernel_connect(any, address, 0, 0));
}
#endif

#ifdef PROBE_BASE64_VARIANT
#include <linux/base64.h>

void *probe(void *any)
{
	return any + base64_decode(any, 0, any, true, BASE64_STD);
}
#endif

#ifdef PROBE_SYSTEM_DFL_WQ
#include <linux/workqueue.h>

void *probe(void *any)
{
	return system_dfl_wq;
}
#endif

#ifdef PROBE_WQ_PERCPU
#include <linux/workqueue.h>

void *probe(void *any)
{
	return any + WQ_PERCPU;
}
#endif

#ifdef PROBE_SCM_FLAGS
#include <net/sock.h>

void *probe(void *any)
{
	struct sock *sk = any;

	return any + sk->sk_scm_credentials + sk->sk_scm_pidfd + sk->sk_scm_rights;
}
#endif

#ifdef PROBE_SYNCED_TCP_TIMERS
#include <net/inet_connection_sock.h>

void *probe(void *any)
{
	return inet_csk_clear_xmit_timers_sync;
}
#endif
