// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/printk.h>

#include "ctl/ctl.h"
#include "ctl/parts.h"
#include "ctl/registry.h"

static int registered(const char *what, int err)
{
	if (err)
		pr_err("cannot register %s: %pe\n", what, ERR_PTR(err));
	return err;
}

int sc_ctl_init(void)
{
	int err = registered("the sysfs files", sc_sysfs_init());

	if (err)
		return err;
	err = registered("the handles", sc_handles_init());
	if (err)
		goto exit_sysfs;
	err = registered("the device", sc_device_init());
	if (err)
		goto exit_handles;
	err = registered("the netlink family", sc_netlink_init());
	if (err)
		goto exit_device;
	sc_debugfs_init();
	return 0;

exit_device:
	sc_device_exit();
exit_handles:
	sc_handles_exit();
exit_sysfs:
	sc_sysfs_exit();
	return err;
}

/* Whoever makes or ends an instance holds the module, so nobody else does now. */
void sc_ctl_exit(void)
{
	struct sc_instance *instance;
	u64 serial = 0;

	while ((instance = sc_instance_after(serial))) {
		serial = instance->serial;
		sc_nl_events_stop(instance);
		sc_instance_put(instance);
	}
	sc_netlink_exit();
	while ((instance = sc_instance_after(0))) {
		sc_instance_put(instance);
		sc_instance_destroy(instance);
	}
	sc_debugfs_exit();
	sc_device_exit();
	sc_handles_exit();
	sc_sysfs_exit();
}
