// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/moduleparam.h>
#include <linux/sysfs.h>

#include "ctl/registry.h"
#include "params.h"

/* The kernel holds the module's parameter lock around each get and set; it guards both. */
static struct sc_settings initial = SC_DEFAULT_SETTINGS;
static bool frozen;

/* It is no setting, and says nothing after the load, so it has no file. */
static bool default_cache = true;
module_param(default_cache, bool, 0);
MODULE_PARM_DESC(default_cache, "Start the default cache; 0 to wait for segcachectl start");

static enum sc_setting_id id_of(const struct kernel_param *param)
{
	return (const struct sc_setting *)param->arg - sc_setting_table;
}

static int change_running(const struct sc_change *change, struct sc_error *error)
{
	struct sc_instance *instance = sc_instance_named(SEGCACHE_DEFAULT_NAME);
	int err;

	if (!instance)
		return -ENODEV;
	err = sc_instance_configure(instance, change, 1, error);
	sc_instance_put(instance);
	return err;
}

static int param_set(const char *value, const struct kernel_param *param)
{
	struct sc_change change = sc_change_of_parameter(id_of(param), value);
	struct sc_error error;
	int err;

	err = frozen ? change_running(&change, &error) : sc_settings_parse(&initial, &change, &error);
	if (!err || err == -ENODEV)
		return err;
	pr_err("%s\n", error.text);
	return -EINVAL;
}

static int param_get(char *buf, const struct kernel_param *param)
{
	struct sc_instance *instance = sc_instance_named(SEGCACHE_DEFAULT_NAME);
	int len = sc_setting_format(instance ? &instance->cache->env->settings : &initial,
				    id_of(param), buf, SC_LIST_MAX);

	if (instance)
		sc_instance_put(instance);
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

const struct sc_settings *sc_params_freeze(void)
{
	kernel_param_lock(THIS_MODULE);
	frozen = true;
	kernel_param_unlock(THIS_MODULE);
	return &initial;
}

bool sc_params_want_default(void)
{
	return default_cache;
}
