// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/module.h>
#include <linux/moduleparam.h>
#include <linux/sysfs.h>

#include "cache/cache.h"
#include "cache/ops.h"
#include "params.h"

/* The kernel holds the module's parameter lock around each get and set; it guards both. */
static struct sc_settings initial = SC_DEFAULT_SETTINGS;
static struct sc_cache *running;

static enum sc_setting_id id_of(const struct kernel_param *param)
{
	return (const struct sc_setting *)param->arg - sc_setting_table;
}

static int param_set(const char *value, const struct kernel_param *param)
{
	struct sc_change change = sc_change_of_parameter(id_of(param), value);
	struct sc_error error;
	int err;

	if (running)
		err = sc_configure(running, &change, 1, SC_BY_ADMIN, &error);
	else
		err = sc_settings_parse(&initial, &change, &error);
	if (!err)
		return 0;
	pr_err("%s\n", error.text);
	return -EINVAL;
}

static int param_get(char *buf, const struct kernel_param *param)
{
	int len = sc_setting_format(running ? &running->env->settings : &initial, id_of(param), buf,
				    SC_LIST_MAX);

	return len + sysfs_emit_at(buf, len, "\n");
}

static const struct kernel_param_ops param_ops = {
	.flags = KERNEL_PARAM_OPS_FL_NOARG,
	.set = param_set,
	.get = param_get,
};

#define SC_PARAM(name, live, words)							\
	module_param_cb(name, &param_ops, (void *)&sc_setting_table[SC_SETTING_##name],	\
			(live) ? 0644 : 0444);						\
	MODULE_PARM_DESC(name, words);
#define SC_NUMBER_PARAM(name, type, live, initial, least, most, words) SC_PARAM(name, live, words)
#define SC_TEXT_PARAM(name, initial, size, words) SC_PARAM(name, SC_AT_LOAD, words)

SC_NUMBER_SETTINGS(SC_NUMBER_PARAM)
SC_TEXT_SETTINGS(SC_TEXT_PARAM)

static struct sc_cache *create_cache(void)
{
	struct sc_cache *cache;
	struct sc_error error;

	if (sc_settings_check(&initial, &error)) {
		pr_err("%s\n", error.text);
		return ERR_PTR(-EINVAL);
	}
	cache = sc_cache_create(&initial, NULL);
	if (IS_ERR(cache))
		pr_err("cannot create the cache: %pe\n", cache);
	return cache;
}

struct sc_cache *sc_params_create_cache(void)
{
	struct sc_cache *cache;

	kernel_param_lock(THIS_MODULE);
	cache = create_cache();
	if (!IS_ERR(cache))
		running = cache;
	kernel_param_unlock(THIS_MODULE);
	return cache;
}

void sc_params_destroy_cache(void)
{
	struct sc_cache *cache;

	kernel_param_lock(THIS_MODULE);
	cache = running;
	running = NULL;
	kernel_param_unlock(THIS_MODULE);
	sc_cache_destroy(cache);
}
