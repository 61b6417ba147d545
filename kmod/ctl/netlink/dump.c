// SPDX-License-Identifier: GPL-2.0
/*
 * How a dump begins. An unfinished one holds a reference to the module for as long as
 * its reader likes, so only an administrator can leave one unfinished. The dumps that
 * anyone may ask for are small, and are put whole into the reader's socket.
 */
#include <linux/module.h>
#include <linux/sizes.h>
#include <net/sock.h>

#include "ctl/netlink/delete.h"
#include "ctl/netlink/family.h"

/* For NLMSG_DONE with its error and the cause. */
#define END_ROOM	256

/* Not charged to the reader's cgroup, which could throttle it while it holds netlink's lock. */
#define DATAGRAM_GFP	(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* That lock is held for a whole datagram, which has room for thousands of requests. */
#define PUBLIC_DUMPS_WITHIN	SZ_1K

typedef int dump_fn(struct sk_buff *skb, struct netlink_callback *cb);

static struct sk_buff *add_datagram(struct netlink_callback *cb, struct sk_buff_head *datagrams)
{
	struct sk_buff *skb = alloc_skb(max_t(size_t, cb->min_dump_alloc, NLMSG_GOODSIZE),
					DATAGRAM_GFP);

	if (skb)
		__skb_queue_tail(datagrams, skb);
	return skb;
}

static int put_end(struct sk_buff *skb, struct netlink_callback *cb, int result)
{
	const char *cause = cb->extack->_msg;
	struct nlmsghdr *end = nlmsg_put_answer(skb, cb, NLMSG_DONE, sizeof(result),
						NLM_F_MULTI | (cause ? NLM_F_ACK_TLVS : 0));

	if (!end || (cause && nla_put_string(skb, NLMSGERR_ATTR_MSG, cause)))
		return -EMSGSIZE;
	memcpy(nlmsg_data(end), &result, sizeof(result));
	nlmsg_end(skb, end);
	return 0;
}

static int compose(struct netlink_callback *cb, dump_fn *dump, struct sk_buff_head *datagrams)
{
	struct sk_buff *skb;
	int result;

	do {
		skb = add_datagram(cb, datagrams);
		if (!skb)
			return -ENOMEM;
		result = dump(skb, cb);
	} while (result > 0);
	if (skb_tailroom(skb) < END_ROOM)
		skb = add_datagram(cb, datagrams);
	return skb ? put_end(skb, cb, result) : -ENOMEM;
}

static int deliver(struct netlink_callback *cb, struct sk_buff_head *datagrams)
{
	struct sk_buff *skb;

	while ((skb = __skb_dequeue(datagrams)))
		if (genlmsg_unicast(&init_net, skb, NETLINK_CB(cb->skb).portid))
			return -ENOBUFS;
	return 0;
}

/*
 * The socket may exceed its limit by this one dump. lock_sock() could wait for ever for the
 * reader, so a reader that owns its socket just now gets only what fits.
 */
static int deliver_all(struct netlink_callback *cb, struct sk_buff_head *datagrams)
{
	struct sock *reader = NETLINK_CB(cb->skb).sk;
	struct sk_buff *skb;
	int limit, err;
	long room = 0;

	skb_queue_walk(datagrams, skb)
		room += skb->truesize;
	spin_lock_bh(&reader->sk_lock.slock);
	if (sock_owned_by_user_nocheck(reader)) {
		err = deliver(cb, datagrams);
	} else {
		limit = reader->sk_rcvbuf;
		WRITE_ONCE(reader->sk_rcvbuf, min_t(long, limit + room, INT_MAX));
		err = deliver(cb, datagrams);
		WRITE_ONCE(reader->sk_rcvbuf, limit);
	}
	spin_unlock_bh(&reader->sk_lock.slock);
	return err;
}

/* Whatever this returns, the kernel starts no dump of its own. */
static int answer_at_once(struct netlink_callback *cb, dump_fn *dump)
{
	struct netlink_ext_ack extack = {}, *outer = cb->extack;
	struct sock *reader = NETLINK_CB(cb->skb).sk;
	struct sk_buff_head datagrams;
	int err;

	/* The requests before this one have been pulled off the front. */
	if (skb_headroom(cb->skb) >= PUBLIC_DUMPS_WITHIN && !sc_nl_from_admin(cb->skb))
		return -EBUSY;
	if (sk_rmem_alloc_get(reader) >= READ_ONCE(reader->sk_rcvbuf))
		return -ENOBUFS;
	__skb_queue_head_init(&datagrams);
	cb->extack = &extack;
	err = compose(cb, dump, &datagrams) ?: deliver_all(cb, &datagrams);
	cb->extack = outer;
	__skb_queue_purge(&datagrams);
	return err ?: SC_NL_ANSWERED;
}

/* As a dump, because older kernels give start() nowhere to put the cause of a refusal. */
static int check_attributes(struct sk_buff *skb, struct netlink_callback *cb)
{
	return sc_nl_parse(cb->nlh, NULL, cb->extack);
}

int sc_nl_start_public_dump(struct netlink_callback *cb)
{
	if (sc_nl_parse(cb->nlh, NULL, NULL))
		return answer_at_once(cb, check_attributes);
	return sc_nl_await_deletion(cb->skb) ?: answer_at_once(cb, cb->dump);
}

static int refuse_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	NL_SET_ERR_MSG(cb->extack, SC_NL_NOT_ADMIN);
	return -EPERM;
}

int sc_nl_start_admin_dump(struct netlink_callback *cb)
{
	if (!sc_nl_from_admin(cb->skb))
		return answer_at_once(cb, refuse_dump);
	if (sc_nl_parse(cb->nlh, NULL, NULL))
		return answer_at_once(cb, check_attributes);
	/* A load that fails frees the module whatever refers to it. */
	if (READ_ONCE(THIS_MODULE->state) == MODULE_STATE_LIVE)
		return sc_nl_await_deletion(cb->skb);
	NL_SET_ERR_MSG(cb->extack, "the module is loading or unloading");
	return -EAGAIN;
}
