/* SPDX-License-Identifier: GPL-2.0 */
/* Deleting by prefix: the one netlink request whose work grows with the cache. */
#ifndef SC_CTL_NETLINK_DELETE_H
#define SC_CTL_NETLINK_DELETE_H

#include <net/genetlink.h>

#include "ctl/instance.h"

/* Carry out @request and answer it, now or later. Returns SC_NL_ANSWERED or -ENOMEM. */
int sc_nl_delete(struct sc_instance *instance, struct sk_buff *request, struct genl_info *info,
		 struct sc_error *error);

/* Wait for that of the socket which sent @request. Returns 0, or -EINTR if killed. */
int sc_nl_await_deletion(const struct sk_buff *request);

/* Wait for those in one cache, while no new one can come. */
void sc_nl_finish_deletions(const struct sc_instance *instance);

/* For the module: wait for all, once no new one can come. */
void sc_nl_deletions_exit(void);

#endif
