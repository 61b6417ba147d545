/* SPDX-License-Identifier: GPL-2.0 */
/* The local interfaces, as they see each other. */
#ifndef SC_CTL_PARTS_H
#define SC_CTL_PARTS_H

#include <linux/limits.h>
#include <linux/string.h>

#include "stats/inspect.h"

struct file;
struct sc_error;

/**
 * struct sc_ctl - what the interfaces show; constant while any is registered
 * @cache: the cache
 * @server: the network server
 */
struct sc_ctl {
	struct sc_cache *cache;
	struct sc_server *server;
};

extern struct sc_ctl sc_ctl;

/* The cache lifts an age cap by raising it beyond any age. */
static inline bool sc_has_age_cap(const struct sc_segment_view *list)
{
	return list->capped && list->age_cap < U32_MAX;
}

/* For an ioctl's request, whose padding is an array. */
#define sc_reserved_is_set(request) memchr_inv((request).reserved, 0, sizeof((request).reserved))

int sc_sysfs_start(void);
void sc_sysfs_stop(void);

void sc_debugfs_start(void);
void sc_debugfs_stop(void);

int sc_netlink_start(void);
void sc_netlink_stop(void);

int sc_device_start(void);
void sc_device_stop(void);

/* Whether the caller may use the administrator's ioctls on @file: 0, -EPERM or -EBADF. */
int sc_device_check_admin(const struct file *file);

/* The ioctls of uapi/segcache_bulk.h, which only the device takes. */
long sc_bulk_ioctl(struct file *file, unsigned int cmd, unsigned long arg);

/* As SEGCACHE_IOC_PAUSE and SEGCACHE_IOC_RESUME. */
int sc_pause(void);
int sc_resume(void);

/* Count an open of the device, or refuse it with an errno; and count its close. */
int sc_pause_admit_open(const struct file *file);
void sc_pause_note_close(void);

/* Bracket what a pause must not overlap. If the first gives an errno, there is no second. */
int sc_pause_forbid(struct sc_error *error);
void sc_pause_allow(void);

int sc_handles_start(void);
void sc_handles_stop(void);

/* Withdraw every handle, and wait for the ioctls that are running on them; and offer new ones. */
void sc_handles_withdraw(void);
int sc_handles_offer(void);

/**
 * struct sc_handle_kind - what a handle is for
 * @ioctl: takes its ioctls
 * @release: if not NULL, called when it is closed or withdrawn
 */
struct sc_handle_kind {
	long (*ioctl)(struct file *file, unsigned int cmd, unsigned long arg);
	void (*release)(void);
};

/* Returns a new descriptor with the access mode @access, or a negative errno. */
int sc_handle_open(const struct sc_handle_kind *kind, int access);

/* As SEGCACHE_IOC_GATE, for a caller who may. */
long sc_gate_open(void);

/* Flush for the current task, whose event says that it came through @interface. */
void sc_ctl_flush(const char *interface, s64 exptime);

#endif
