// SPDX-License-Identifier: GPL-2.0
/*
 * Generic netlink read-holds one lock, cb_lock, around the requests of all
 * families. A module that registers a family waits for it, and every other
 * request on the host then waits behind that module. So a job runs for one slice
 * in its sender's context, and a worker does the rest and answers.
 */
#include <linux/file.h>
#include <linux/slab.h>
#include <linux/workqueue.h>
#include <net/sock.h>

#include "compat.h"
#include "ctl/netlink/family.h"
#include "ctl/netlink/job.h"

#define SLICE	(HZ / 50)

static LIST_HEAD(jobs);
static DEFINE_SPINLOCK(jobs_lock);
static DECLARE_WAIT_QUEUE_HEAD(job_ended);

static struct sock *sender(const struct sk_buff *request)
{
	return NETLINK_CB(request).sk;
}

/* Answers go by address. Holding this keeps the sender's from passing to another socket. */
static struct file *sender_file(const struct sk_buff *request)
{
	return sender(request)->sk_socket->file;
}

/* Returns true if more is left. */
static bool run_slice(struct sc_nl_job *job)
{
	unsigned long end = jiffies + SLICE;

	while (job->step(job)) {
		if (time_after(jiffies, end))
			return true;
		cond_resched();
	}
	return false;
}

static void answer(struct sc_nl_job *job)
{
	struct netlink_ext_ack extack = {};
	int err = 0;

	if (job->reply)
		err = genlmsg_unicast(&init_net, job->reply, NETLINK_CB(job->request).portid);
	if (err)
		NL_SET_ERR_MSG(&extack, "the request was carried out, but its reply is lost");
	if (err || (job->header->nlmsg_flags & NLM_F_ACK))
		netlink_ack(job->request, job->header, err, &extack);
}

/* The jobs take turns. Only the worker removes one, so the result stays valid for it. */
static struct sc_nl_job *next_job(void)
{
	struct sc_nl_job *job;

	spin_lock(&jobs_lock);
	job = list_first_entry_or_null(&jobs, struct sc_nl_job, link);
	list_rotate_left(&jobs);
	spin_unlock(&jobs_lock);
	return job;
}

static void retire(struct sc_nl_job *job)
{
	struct file *file = sender_file(job->request);

	spin_lock(&jobs_lock);
	list_del(&job->link);
	spin_unlock(&jobs_lock);
	wake_up_all(&job_ended);
	consume_skb(job->request);
	fput(file);
	kfree(job);
}

static void run_jobs(struct work_struct *work)
{
	struct sc_nl_job *job;

	while ((job = next_job())) {
		if (!run_slice(job)) {
			answer(job);
			retire(job);
		}
		cond_resched();
	}
}

static DECLARE_WORK(worker, run_jobs);

int sc_nl_job_run(struct sc_nl_job *job, struct sk_buff *request)
{
	bool more;

	job->request = request;
	job->header = nlmsg_hdr(request);
	/* A socket of the kernel's own has no file, and so its job stays here. */
	do
		more = run_slice(job);
	while (more && !sender_file(request));
	if (!more) {
		answer(job);
		kfree(job);
		return SC_NL_ANSWERED;
	}
	skb_get(request);
	get_file(sender_file(request));
	spin_lock(&jobs_lock);
	list_add_tail(&job->link, &jobs);
	spin_unlock(&jobs_lock);
	queue_work(sc_system_unbound_wq, &worker);
	return SC_NL_ANSWERED;
}

static bool has_job(const struct sock *sk)
{
	struct sc_nl_job *job;
	bool found = false;

	spin_lock(&jobs_lock);
	list_for_each_entry(job, &jobs, link)
		found |= sender(job->request) == sk;
	spin_unlock(&jobs_lock);
	return found;
}

int sc_nl_job_await(const struct sk_buff *request)
{
	return wait_event_killable(job_ended, !has_job(sender(request))) ? -EINTR : 0;
}

void sc_nl_jobs_finish(void)
{
	flush_work(&worker);
}
