/* SPDX-License-Identifier: GPL-2.0 */
/* An instance is a running cache with its server and its local interfaces. */
#ifndef SC_CTL_INSTANCE_H
#define SC_CTL_INSTANCE_H

#include <linux/completion.h>
#include <linux/rwsem.h>
#include <linux/skbuff.h>
#include <linux/uidgid.h>

#include "base/events.h"
#include "cache/cache.h"
#include "net/server.h"

/* On one host. They are looked up in a list. */
#define SC_INSTANCES_MAX	1024

#define SC_DEBUGFS_FILES	7

struct sc_instance;

/**
 * struct sc_handle_kind - what a handle is for
 * @instance: its cache
 * @ioctl: takes its ioctls
 * @release: if not NULL, called when it is closed or withdrawn
 */
struct sc_handle_kind {
	struct sc_instance *instance;
	long (*ioctl)(struct sc_instance *instance, struct file *file, unsigned int cmd,
		      unsigned long arg);
	void (*release)(struct sc_instance *instance);
};

/**
 * struct sc_pause - who is let in
 * @lock: write-held to pause or resume, and read-held by what must not happen during a pause
 * @opens_lock: guards the rest. The setting "paused" changes only under both locks.
 * @opens: of the device. The start counts as one, so that nobody ends a cache whose start fails.
 * @is_last: the cache ends when the device is closed
 */
struct sc_pause {
	struct rw_semaphore lock;
	spinlock_t opens_lock;
	unsigned int opens;
	bool is_last;
};

/**
 * struct sc_event_queue - events on their way to netlink
 * @observer: adds them
 * @datagrams: its lock also guards the contents of the last, and nests inside any other
 * @work: sends them
 */
struct sc_event_queue {
	struct sc_observer observer;
	struct sk_buff_head datagrams;
	struct work_struct work;
};

/**
 * struct sc_instance - an instance
 * @cache: the cache
 * @server: its network server
 * @name: its name, even if it is the default cache
 * @owner: the user who has the device and the figures of a named one
 * @minor: of a named one's device; 0 for the default cache
 * @serial: no other has had it since the load, and a later one has a higher
 * @link: its place in the registry, whose lock guards the next two
 * @is_open: it can be found
 * @users: those who have found it and keep it from ending
 * @pause: who is let in
 * @item_handles: its handles for programs
 * @gate_handles: and for the gate
 * @handle_folder: the entries of procfs behind those, unless they are withdrawn
 * @device: of a named one
 * @events: its events
 * @sysfs: its folders there
 * @debugfs: the folder of a named one there, or else the files
 */
struct sc_instance {
	struct sc_cache *cache;
	struct sc_server *server;
	char name[SEGCACHE_NAME_MAX + 1];
	kuid_t owner;
	u32 minor;
	u64 serial;

	struct list_head link;
	bool is_open;
	unsigned int users;

	struct sc_pause pause;
	struct sc_handle_kind item_handles;
	struct sc_handle_kind gate_handles;
	struct proc_dir_entry *handle_folder;
	struct device *device;
	struct sc_event_queue events;
	struct list_head sysfs;
	struct dentry *debugfs[SC_DEBUGFS_FILES];
};

static inline bool sc_is_named(const struct sc_instance *instance)
{
	return instance->minor;
}

/**
 * sc_instance_create() - start a cache
 * @name: its name
 * @owner: its owner
 * @settings: its settings, which are checked here
 * @error: the cause of a refusal. It stays empty if that has been logged.
 *
 * Return: 0, or a negative errno with nothing changed.
 */
int sc_instance_create(const char *name, kuid_t owner, const struct sc_settings *settings,
		       struct sc_error *error);

/*
 * End it, once its users have gone; the caller is not one. This can take long, so no lock of
 * generic netlink's may be held.
 */
void sc_instance_destroy(struct sc_instance *instance);

/* sc_configure(), for an administrator. */
int sc_instance_configure(struct sc_instance *instance, const struct sc_change *changes,
			  unsigned int count, struct sc_error *error);

/* Flush for the current task, whose event says that it came through @interface. */
void sc_instance_flush(struct sc_instance *instance, const char *interface, s64 exptime);

#endif
