/* SPDX-License-Identifier: GPL-2.0 */
/* Netlink requests whose work grows with the cache. */
#ifndef SC_CTL_NETLINK_JOB_H
#define SC_CTL_NETLINK_JOB_H

#include <linux/list.h>
#include <linux/netlink.h>

/**
 * struct sc_nl_job - the work of one request; the start of an allocation by kmalloc()
 * @step: does a bounded part of it, and returns true if more is left; may sleep
 * @reply: sent after the last step, unless it is NULL
 * @request: the datagram, which lives as long as the job
 * @header: the request within it
 * @link: its place among the jobs that their senders have left behind
 *
 * The caller fills in the first two.
 */
struct sc_nl_job {
	bool (*step)(struct sc_nl_job *job);
	struct sk_buff *reply;
	struct sk_buff *request;
	struct nlmsghdr *header;
	struct list_head link;
};

/* Run @job, answer @request and free the job, now or later. Returns SC_NL_ANSWERED. */
int sc_nl_job_run(struct sc_nl_job *job, struct sk_buff *request);

/* Wait for the job of the socket that sent @request. Returns 0, or -EINTR if killed. */
int sc_nl_job_await(const struct sk_buff *request);

/* Wait for the jobs of all requests that have come so far. */
void sc_nl_jobs_finish(void);

#endif
