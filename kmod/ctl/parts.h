/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The local interfaces, as they see each other. Each has an init and an exit for the module, and
 * a start and a stop for an instance.
 */
#ifndef SC_CTL_PARTS_H
#define SC_CTL_PARTS_H

#include <linux/limits.h>
#include <linux/string.h>

#include "ctl/instance.h"
#include "stats/inspect.h"

/* The cache lifts an age cap by raising it beyond any age. */
static inline bool sc_has_age_cap(const struct sc_segment_view *list)
{
	return list->capped && list->age_cap < U32_MAX;
}

/* For an ioctl's request, whose padding is an array. */
#define sc_reserved_is_set(request) memchr_inv((request).reserved, 0, sizeof((request).reserved))

/* A stop of these two also undoes a part of a start, or none. */
int sc_sysfs_init(void);
void sc_sysfs_exit(void);
int sc_sysfs_start(struct sc_instance *instance);
void sc_sysfs_stop(struct sc_instance *instance);

void sc_debugfs_init(void);
void sc_debugfs_exit(void);
void sc_debugfs_start(struct sc_instance *instance);
void sc_debugfs_stop(struct sc_instance *instance);

int sc_netlink_init(void);
void sc_netlink_exit(void);

/* The stop needs only the first. */
void sc_nl_events_prepare(struct sc_instance *instance);
void sc_nl_events_start(struct sc_instance *instance);
void sc_nl_events_stop(struct sc_instance *instance);

int sc_device_init(void);
void sc_device_exit(void);
int sc_device_start(struct sc_instance *instance);
void sc_device_stop(struct sc_instance *instance);

/* Describe its kinds of handle. */
void sc_device_prepare(struct sc_instance *instance);

/* Run an ioctl on the device itself. */
long sc_device_ioctl(struct file *file, unsigned int cmd, unsigned long arg);

/* Whether the caller may use the administrator's ioctls on @file: 0, -EPERM or -EBADF. */
int sc_device_check_admin(const struct file *file);

/* The ioctls of uapi/segcache_bulk.h, which only the device takes. */
long sc_bulk_ioctl(struct sc_instance *instance, struct file *file, unsigned int cmd,
		   unsigned long arg);

void sc_pause_init(struct sc_instance *instance);

/* As SEGCACHE_IOC_PAUSE, or if it @is_last as SEGCACHE_IOC_END; and as SEGCACHE_IOC_RESUME. */
int sc_pause(struct sc_instance *instance, bool is_last);
int sc_resume(struct sc_instance *instance);

/* Count an open of the device, or refuse it with an errno. */
int sc_pause_admit_open(struct sc_instance *instance, const struct file *file);

/* Count its close, or return false if the caller must now end the instance. */
bool sc_pause_admit_close(struct sc_instance *instance);

/* Bracket what a pause must not overlap. If the first gives an errno, there is no second. */
int sc_pause_forbid(struct sc_instance *instance, struct sc_error *error);
void sc_pause_allow(struct sc_instance *instance);

int sc_handles_init(void);
void sc_handles_exit(void);

/* Withdraw every handle, and wait for the ioctls that are running on them; and offer new ones. */
void sc_handles_withdraw(struct sc_instance *instance);
int sc_handles_offer(struct sc_instance *instance);

/* Returns a new descriptor with the access mode @access, or a negative errno. */
int sc_handle_open(struct sc_handle_kind *kind, int access);

/* Describe the gate's kind of handle; and give one out, to a caller who may have it. */
void sc_gate_prepare(struct sc_instance *instance);
long sc_gate_open(struct sc_instance *instance);

#endif
