/* SPDX-License-Identifier: GPL-2.0 */
/* Finding, loading and unloading the module. */
#ifndef SEGCACHECTL_START_MODULE_H
#define SEGCACHECTL_START_MODULE_H

#include <libkmod.h>

#include "start/plan.h"

/* A netlink request holds the module for a moment, which should not fail a stop. */
#define UNLOAD_TRIES	20
#define UNLOAD_RETRY_US	50000

/* The file at @path, or with NULL the installed module. */
struct kmod_module *find_module(const char *path);

/* Load it, or die saying why. */
void insert(struct kmod_module *module, const struct plan *plan);

/* Repeat what the kernel has said of the module, and return whether it said anything. */
bool show_log(int log, const struct plan *plan);

/* Returns 0 or an errno. */
int unload(struct kmod_module *module);

/* Wait a little for the last reference to go. */
bool falls_idle(struct kmod_module *module);

#endif
