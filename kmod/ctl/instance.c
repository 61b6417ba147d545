// SPDX-License-Identifier: GPL-2.0
/* An instance starts from the inside out, and ends from the outside in. */
#include <linux/cred.h>
#include <linux/err.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "base/cpus.h"
#include "cache/ops.h"
#include "ctl/parts.h"
#include "ctl/registry.h"
#include "net/conn/reaper.h"

/* Say what failed, unless @error does already. */
static int failed_at(const char *what, int err, struct sc_error *error)
{
	if (err && !*error->text)
		sc_refuse(error, err, "cannot %s: %pe", what, ERR_PTR(err));
	return err;
}

static int start_cache(struct sc_instance *instance, const struct sc_settings *settings,
		       struct sc_error *error)
{
	struct sc_cache *cache = sc_cache_create(settings, NULL);
	struct sc_env *env;

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	instance->cache = cache;
	env = cache->env;
	if (sc_is_named(instance))
		strscpy(env->name, instance->name, sizeof(env->name));
	strscpy(env->settings.cpus, sc_cpus_list(), sizeof(env->settings.cpus));
	return sc_cache_claim(cache, error) ?: sc_cache_start(cache);
}

static int start_server(struct sc_instance *instance)
{
	instance->server = sc_server_create(instance->cache);
	return instance->server ? 0 : -ENOMEM;
}

static int let_clients_in(struct sc_instance *instance, struct sc_error *error)
{
	if (sc_setting(instance->cache, paused))
		return 0;
	return sc_server_resume(instance->server) ?:
	       failed_at("register the handles", sc_handles_offer(instance), error);
}

/* This undoes a start that got any part of the way, but for the device. */
static void stop_parts(struct sc_instance *instance)
{
	sc_debugfs_stop(instance);
	sc_handles_withdraw(instance);
	sc_sysfs_stop(instance);
	if (instance->server)
		sc_server_destroy(instance->server);
	if (instance->cache) {
		sc_nl_events_stop(instance);
		sc_cache_destroy(instance->cache);
	}
	sc_registry_remove(instance);
	kfree(instance);
}

static int check_wish(const char *name, const struct sc_settings *settings, struct sc_error *error)
{
	if (*settings->cpus && strcmp(settings->cpus, sc_cpus_list()))
		return sc_refuse(error, -EINVAL, "cpus holds for all caches, and is set at the load");
	return sc_check_name(name, error) ?: sc_settings_check(settings, error);
}

static struct sc_instance *instance_alloc(const char *name, kuid_t owner)
{
	struct sc_instance *instance = kzalloc(sizeof(*instance), GFP_KERNEL);

	if (!instance)
		return NULL;
	strscpy(instance->name, name, sizeof(instance->name));
	instance->owner = owner;
	INIT_LIST_HEAD(&instance->sysfs);
	sc_pause_init(instance);
	sc_device_prepare(instance);
	sc_nl_events_prepare(instance);
	return instance;
}

/*
 * The instance can be found by the time that its device appears, and cannot end before this
 * returns. An open file outlives a failed load, so nothing that can fail comes after it.
 */
static int open_device(struct sc_instance *instance, struct sc_error *error)
{
	int err;

	sc_instance_get(instance);
	sc_registry_open(instance);
	err = failed_at("register the device", sc_device_start(instance), error);
	if (!err) {
		sc_debugfs_start(instance);
		sc_pause_admit_close(instance);
	}
	sc_instance_put(instance);
	return err;
}

int sc_instance_create(const char *name, kuid_t owner, const struct sc_settings *settings,
		       struct sc_error *error)
{
	struct sc_instance *instance;
	int err = check_wish(name, settings, error);

	if (err)
		return err;
	instance = instance_alloc(name, owner);
	if (!instance)
		return failed_at("start the cache", -ENOMEM, error);
	err = sc_registry_add(instance, error);
	if (err) {
		kfree(instance);
		return err;
	}
	err = failed_at("start the cache", start_cache(instance, settings, error), error) ?:
	      failed_at("start the server", start_server(instance), error) ?:
	      let_clients_in(instance, error) ?:
	      failed_at("register the sysfs files", sc_sysfs_start(instance), error);
	if (err)
		goto stop;
	sc_nl_events_start(instance);
	err = open_device(instance, error);
	if (!err)
		return 0;
	sc_registry_close(instance);
stop:
	stop_parts(instance);
	return err;
}

/* Whoever learns of the end from the device's uevent finds the files of sysfs gone. */
void sc_instance_destroy(struct sc_instance *instance)
{
	sc_registry_close(instance);
	sc_sysfs_stop(instance);
	sc_device_stop(instance);
	stop_parts(instance);
}

int sc_instance_configure(struct sc_instance *instance, const struct sc_change *changes,
			  unsigned int count, struct sc_error *error)
{
	int err = sc_configure(instance->cache, changes, count, SC_BY_ADMIN, error);

	/* It may have an idle_timeout now. */
	sc_reaper_arm(&instance->server->conns);
	return err;
}

void sc_instance_flush(struct sc_instance *instance, const char *interface, s64 exptime)
{
	char peer[SC_ADDRESS_MAX];

	snprintf(peer, sizeof(peer), "%s:pid=%d,uid=%u", interface, task_tgid_nr(current),
		 from_kuid_munged(&init_user_ns, current_uid()));
	sc_flush(instance->cache, exptime, peer);
}
