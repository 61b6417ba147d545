// SPDX-License-Identifier: GPL-2.0
/*
 * Generic netlink read-holds one lock, cb_lock, around the requests of all
 * families. A module that registers a family waits for it, and every other
 * request on the host then waits behind that module. So a deletion runs for one
 * slice in its sender's context, and a worker does the rest and answers.
 */
#include <linux/file.h>
#include <linux/slab.h>
#include <linux/workqueue.h>
#include <net/sock.h>

#include "cache/ops/walk.h"
#include "compat.h"
#include "ctl/netlink/delete.h"
#include "ctl/netlink/family.h"
#include "ctl/registry.h"

#define SLICE	(HZ / 50)

/**
 * struct deletion - one request
 * @link: its place among those that their senders have left behind
 * @instance: the cache, which is held while this is among those
 * @request: the datagram, which lives as long as this
 * @header: the request within it
 * @prefix: within that
 * @reply: made first, so that a request without memory deletes nothing
 * @count: in the reply; gets @deleted at the end
 * @deleted: items so far
 * @walk: how far it has come
 */
struct deletion {
	struct list_head link;
	struct sc_instance *instance;
	struct sk_buff *request;
	struct nlmsghdr *header;
	const struct nlattr *prefix;
	struct sk_buff *reply;
	struct nlattr *count;
	u64 deleted;
	struct sc_walk walk;
};

static LIST_HEAD(deletions);
static DEFINE_SPINLOCK(deletions_lock);
static DECLARE_WAIT_QUEUE_HEAD(deletion_ended);

/* Answers go by address. Holding this keeps the sender's from passing to another socket. */
static struct file *sender_file(const struct sk_buff *request)
{
	return NETLINK_CB(request).sk->sk_socket->file;
}

static void answer(struct deletion *deletion)
{
	struct netlink_ext_ack extack = {};
	int err;

	memcpy(nla_data(deletion->count), &deletion->deleted, sizeof(u64));
	err = genlmsg_unicast(&init_net, deletion->reply, NETLINK_CB(deletion->request).portid);
	if (err)
		NL_SET_ERR_MSG(&extack, "the request was carried out, but its reply is lost");
	if (err || (deletion->header->nlmsg_flags & NLM_F_ACK))
		netlink_ack(deletion->request, deletion->header, err, &extack);
}

/* Returns true once it has ended, and has been answered. */
static bool run_slice(struct deletion *deletion)
{
	unsigned long end = jiffies + SLICE;

	while (sc_delete_prefix_step(deletion->instance->cache, &deletion->walk,
				     nla_data(deletion->prefix), nla_len(deletion->prefix),
				     &deletion->deleted)) {
		if (time_after(jiffies, end))
			return false;
		cond_resched();
	}
	answer(deletion);
	return true;
}

/* They go round. Only the worker removes one, so the result stays valid for it. */
static struct deletion *next_deletion(void)
{
	struct deletion *deletion;

	spin_lock(&deletions_lock);
	deletion = list_first_entry_or_null(&deletions, struct deletion, link);
	list_rotate_left(&deletions);
	spin_unlock(&deletions_lock);
	return deletion;
}

static void run_deletions(struct work_struct *work)
{
	struct deletion *deletion;

	for (; (deletion = next_deletion()); cond_resched()) {
		struct file *file = sender_file(deletion->request);

		if (!run_slice(deletion))
			continue;
		spin_lock(&deletions_lock);
		list_del(&deletion->link);
		spin_unlock(&deletions_lock);
		wake_up_all(&deletion_ended);
		sc_instance_put(deletion->instance);
		consume_skb(deletion->request);
		fput(file);
		kfree(deletion);
	}
}

static DECLARE_WORK(worker, run_deletions);

static bool prepare_reply(struct deletion *deletion, struct genl_info *info)
{
	struct sk_buff *reply = genlmsg_new(nla_total_size_64bit(sizeof(u64)), GFP_KERNEL);
	void *header;

	if (!reply)
		return false;
	header = genlmsg_put_reply(reply, info, &sc_nl_family, 0, SEGCACHE_CMD_KEY_DELETE);
	deletion->count = nla_reserve_64bit(reply, SEGCACHE_A_ITEMS, sizeof(u64), SEGCACHE_A_PAD);
	if (!header || !deletion->count) {
		nlmsg_free(reply);
		return false;
	}
	genlmsg_end(reply, header);
	deletion->reply = reply;
	return true;
}

int sc_nl_delete(struct sc_instance *instance, struct sk_buff *request, struct genl_info *info,
		 struct sc_error *error)
{
	struct deletion *deletion = kzalloc(sizeof(*deletion), GFP_KERNEL);

	if (!deletion || !prepare_reply(deletion, info)) {
		kfree(deletion);
		return sc_refuse(error, -ENOMEM, "no memory for the reply");
	}
	deletion->instance = instance;
	deletion->request = request;
	deletion->header = nlmsg_hdr(request);
	deletion->prefix = info->attrs[SEGCACHE_A_PREFIX];
	sc_walk_init(&deletion->walk, SC_ALL_CLASSES);
	/* A socket of the kernel's own has no file, and so its deletion stays here. */
	do {
		if (run_slice(deletion)) {
			kfree(deletion);
			return SC_NL_ANSWERED;
		}
	} while (!sender_file(request));

	sc_instance_get(instance);
	skb_get(request);
	get_file(sender_file(request));
	spin_lock(&deletions_lock);
	list_add_tail(&deletion->link, &deletions);
	spin_unlock(&deletions_lock);
	queue_work(sc_system_unbound_wq, &worker);
	return SC_NL_ANSWERED;
}

/* Whether one is under way that has either of these. */
static bool has_deletion(const struct sock *sender, const struct sc_instance *instance)
{
	struct deletion *deletion;
	bool found = false;

	spin_lock(&deletions_lock);
	list_for_each_entry(deletion, &deletions, link)
		found |= NETLINK_CB(deletion->request).sk == sender || deletion->instance == instance;
	spin_unlock(&deletions_lock);
	return found;
}

int sc_nl_await_deletion(const struct sk_buff *request)
{
	const struct sock *sender = NETLINK_CB(request).sk;

	return wait_event_killable(deletion_ended, !has_deletion(sender, NULL)) ? -EINTR : 0;
}

void sc_nl_finish_deletions(const struct sc_instance *instance)
{
	wait_event_idle(deletion_ended, !has_deletion(NULL, instance));
}

void sc_nl_deletions_exit(void)
{
	flush_work(&worker);
}
