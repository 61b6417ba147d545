// SPDX-License-Identifier: GPL-2.0
#include <linux/jhash.h>
#include <linux/kdev_t.h>
#include <linux/wait.h>

#include "ctl/registry.h"

/* The list is in the order of the serials. */
static DEFINE_SPINLOCK(registry_lock);
static LIST_HEAD(registry);
static unsigned int registry_count;
static u64 last_serial;
static DECLARE_WAIT_QUEUE_HEAD(users_left);

static struct sc_instance *with_name(const char *name)
{
	struct sc_instance *instance;

	list_for_each_entry(instance, &registry, link)
		if (!strcmp(instance->name, name))
			return instance;
	return NULL;
}

static struct sc_instance *with_minor(u32 minor)
{
	struct sc_instance *instance;

	list_for_each_entry(instance, &registry, link)
		if (instance->minor == minor)
			return instance;
	return NULL;
}

/*
 * A device's node can outlast its cache, as in a container. With a minor that follows from the
 * name, it then opens the next cache of that name, and not whichever is started next.
 */
static u32 minor_for(const char *name)
{
	u32 minor = jhash(name, strlen(name), 0);

	if (!strcmp(name, SEGCACHE_DEFAULT_NAME))
		return 0;
	do {
		minor = minor % MINORMASK + 1;
	} while (with_minor(minor));
	return minor;
}

int sc_registry_add(struct sc_instance *instance, struct sc_error *error)
{
	int err = 0;

	spin_lock(&registry_lock);
	if (with_name(instance->name)) {
		err = sc_refuse(error, -EEXIST, "the cache %s is running already", instance->name);
	} else if (registry_count == SC_INSTANCES_MAX) {
		err = sc_refuse(error, -EMFILE, "a host has at most %d caches", SC_INSTANCES_MAX);
	} else {
		instance->minor = minor_for(instance->name);
		instance->serial = ++last_serial;
		list_add_tail(&instance->link, &registry);
		registry_count++;
	}
	spin_unlock(&registry_lock);
	return err;
}

void sc_registry_open(struct sc_instance *instance)
{
	spin_lock(&registry_lock);
	instance->is_open = true;
	spin_unlock(&registry_lock);
}

static bool close_if_unused(struct sc_instance *instance)
{
	bool is_unused;

	spin_lock(&registry_lock);
	instance->is_open = false;
	is_unused = !instance->users;
	spin_unlock(&registry_lock);
	return is_unused;
}

void sc_registry_close(struct sc_instance *instance)
{
	wait_event_idle(users_left, close_if_unused(instance));
}

void sc_registry_remove(struct sc_instance *instance)
{
	spin_lock(&registry_lock);
	list_del(&instance->link);
	registry_count--;
	spin_unlock(&registry_lock);
}

static struct sc_instance *use_if_open(struct sc_instance *instance)
{
	lockdep_assert_held(&registry_lock);
	if (!instance || !instance->is_open)
		return NULL;
	instance->users++;
	return instance;
}

struct sc_instance *sc_instance_named(const char *name)
{
	struct sc_instance *instance;

	spin_lock(&registry_lock);
	instance = use_if_open(with_name(name));
	spin_unlock(&registry_lock);
	return instance;
}

struct sc_instance *sc_instance_of_minor(u32 minor)
{
	struct sc_instance *instance;

	spin_lock(&registry_lock);
	instance = use_if_open(with_minor(minor));
	spin_unlock(&registry_lock);
	return instance;
}

struct sc_instance *sc_instance_after(u64 serial)
{
	struct sc_instance *instance, *found = NULL;

	spin_lock(&registry_lock);
	list_for_each_entry(instance, &registry, link) {
		found = instance->serial > serial ? use_if_open(instance) : NULL;
		if (found)
			break;
	}
	spin_unlock(&registry_lock);
	return found;
}

void sc_instance_get(struct sc_instance *instance)
{
	spin_lock(&registry_lock);
	instance->users++;
	spin_unlock(&registry_lock);
}

void sc_instance_put(struct sc_instance *instance)
{
	spin_lock(&registry_lock);
	if (!--instance->users && !instance->is_open)
		wake_up_all(&users_left);
	spin_unlock(&registry_lock);
}
