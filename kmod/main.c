// SPDX-License-Identifier: GPL-2.0
/* Start-up from the inside out, and tear-down from the outside in. */
#include <linux/err.h>
#include <linux/module.h>

#include "base/cpus.h"
#include "ctl/ctl.h"
#include "ctl/instance.h"
#include "params.h"

static int __init start_default(const struct sc_settings *settings)
{
	struct sc_error error = {};
	int err = sc_instance_create(SEGCACHE_DEFAULT_NAME, GLOBAL_ROOT_UID, settings, &error);

	if (*error.text)
		pr_err("%s\n", error.text);
	return err == -ERANGE ? -EINVAL : err;
}

static int __init segcache_init(void)
{
	const struct sc_settings *settings = sc_params_freeze();
	struct sc_error error;
	int err;

	if (sc_check_cpus(settings, &error)) {
		pr_err("%s\n", error.text);
		return -EINVAL;
	}
	err = sc_cpus_init(settings->cpus) ?: sc_caches_init();
	if (err)
		goto report;
	err = sc_servers_init();
	if (err)
		goto exit_caches;
	err = sc_ctl_init();
	if (err)
		goto exit_servers;
	err = sc_params_want_default() ? start_default(settings) : 0;
	if (!err)
		return 0;

	sc_ctl_exit();
exit_servers:
	sc_servers_exit();
exit_caches:
	sc_caches_exit();
report:
	if (err == -ENOMEM)
		pr_err("no memory to start\n");
	return err;
}

static void __exit segcache_exit(void)
{
	sc_ctl_exit();
	sc_servers_exit();
	sc_caches_exit();
}

module_init(segcache_init);
module_exit(segcache_exit);

MODULE_DESCRIPTION("A memcached-compatible cache");
MODULE_AUTHOR("The segcache authors");
MODULE_LICENSE("GPL");
MODULE_VERSION(SEGCACHE_VERSION);
