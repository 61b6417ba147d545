// SPDX-License-Identifier: GPL-2.0
/* Start-up from the inside out, and tear-down from the outside in. */
#include <linux/err.h>
#include <linux/module.h>

#include "base/cpus.h"
#include "cache/cache.h"
#include "ctl/ctl.h"
#include "net/server.h"
#include "params.h"

static struct sc_cache *cache;
static struct sc_server *server;

static int __init segcache_init(void)
{
	int err;

	cache = sc_params_create_cache();
	if (IS_ERR(cache))
		return PTR_ERR(cache);
	err = sc_cpus_init(cache->env->settings.cpus) ?: sc_cache_start(cache);
	if (err) {
		pr_err("cannot start the cache: %pe\n", ERR_PTR(err));
		goto destroy_cache;
	}

	server = sc_server_start(cache);
	if (IS_ERR(server)) {
		err = PTR_ERR(server);
		goto destroy_cache;
	}
	err = sc_ctl_start(cache, server);
	if (err)
		goto stop_server;
	return 0;

stop_server:
	sc_server_stop(server);
destroy_cache:
	sc_params_destroy_cache();
	return err;
}

static void __exit segcache_exit(void)
{
	sc_ctl_stop();
	sc_server_stop(server);
	sc_params_destroy_cache();
}

module_init(segcache_init);
module_exit(segcache_exit);

MODULE_DESCRIPTION("A memcached-compatible cache");
MODULE_AUTHOR("The segcache authors");
MODULE_LICENSE("GPL");
MODULE_VERSION(SEGCACHE_VERSION);
