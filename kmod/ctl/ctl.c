// SPDX-License-Identifier: GPL-2.0
/* Starts and stops the local interfaces, and holds what they share. */
#include <linux/cache.h>
#include <linux/cred.h>
#include <linux/err.h>
#include <linux/printk.h>
#include <linux/sched.h>

#include "cache/ops.h"
#include "ctl/ctl.h"
#include "ctl/parts.h"
#include "net/server.h"

struct sc_ctl sc_ctl __read_mostly;

void sc_ctl_flush(const char *interface, s64 exptime)
{
	char peer[SC_ADDRESS_MAX];

	snprintf(peer, sizeof(peer), "%s:pid=%d,uid=%u", interface, task_tgid_nr(current),
		 from_kuid_munged(&init_user_ns, current_uid()));
	sc_flush(sc_ctl.cache, exptime, peer);
}

static int registered(const char *what, int err)
{
	if (err)
		pr_err("cannot register %s: %pe\n", what, ERR_PTR(err));
	return err;
}

int sc_ctl_start(struct sc_cache *cache, struct sc_server *server)
{
	int err;

	sc_ctl.cache = cache;
	sc_ctl.server = server;

	err = registered("the sysfs files", sc_sysfs_start());
	if (err)
		return err;
	err = registered("the netlink family", sc_netlink_start());
	if (err)
		goto stop_sysfs;
	err = registered("the handles", sc_handles_start());
	if (err)
		goto stop_netlink;

	/* An open file outlives a failed load, so nothing that can fail comes after these. */
	err = registered("the device", sc_device_start());
	if (err)
		goto stop_handles;
	sc_debugfs_start();
	return 0;

stop_handles:
	sc_handles_stop();
stop_netlink:
	sc_netlink_stop();
stop_sysfs:
	sc_sysfs_stop();
	return err;
}

void sc_ctl_stop(void)
{
	sc_debugfs_stop();
	sc_device_stop();
	sc_handles_stop();
	sc_netlink_stop();
	sc_sysfs_stop();
}
