/* SPDX-License-Identifier: GPL-2.0 */
/* Making and removing a cache: the first loads the module, and the last unloads it. */
#ifndef SEGCACHECTL_START_MODULE_H
#define SEGCACHECTL_START_MODULE_H

#include <libkmod.h>
#include <pwd.h>

#include "flags/plan.h"

/* A netlink request holds the module for a moment, which should not fail a stop. */
#define UNLOAD_TRIES	20
#define UNLOAD_RETRY_US	50000

/* The file at @path, or with NULL the installed module. */
struct kmod_module *find_module(const char *path);

/*
 * Make the cache, or die saying why. @owner may be NULL. Returns whether it has yet to be
 * resumed, as it always has if it has a file of -e.
 */
bool make_cache(struct kmod_module *module, struct plan *plan, const struct passwd *owner);

/* Repeat what the kernel has said of the cache, and return whether it said anything. */
bool show_log(int log, const struct plan *plan);

/* Returns 0 or an errno; EAGAIN if it is in use. */
int remove_cache(struct kmod_module *module);

/* If it is the last, wait a little for the module's last reference to go. */
bool may_be_removed(struct kmod_module *module);

/* Make an ioctl that needs the device to be open nowhere else. Returns that, or -1 with errno. */
int open_alone_for(unsigned long command);

#endif
