/* SPDX-License-Identifier: GPL-2.0 */
/* Which cache a program is for, and what sysfs says of it and of the loaded module. */
#ifndef COMMON_LOADED_H
#define COMMON_LOADED_H

#include "kernel.h"

#include "base/address_text.h"
#include "uapi/segcache.h"

#define MODULE_FOLDER	"/sys/module/segcache"
#define SYSFS_FOLDER	"/sys/kernel/segcache"
#define CACHES_FOLDER	SYSFS_FOLDER "/caches"
#define RUN_FOLDER	"/run/segcache"

#define CACHE_TEXT_MAX	96

/**
 * struct chosen_cache - the cache, and the names that follow from it
 * @is_named: it is not the default cache
 * @is_given: by --cache
 * @name: its name
 * @suffix: "-NAME" for a file of its own; empty for the default cache
 * @option: " --cache NAME" for a command that is suggested; likewise
 * @device: its device
 * @stats: the folder of its figures, which exists while it runs
 * @parameters: that of its settings
 */
struct chosen_cache {
	bool is_named;
	bool is_given;
	char name[CACHE_TEXT_MAX];
	char suffix[CACHE_TEXT_MAX];
	char option[CACHE_TEXT_MAX];
	char device[CACHE_TEXT_MAX];
	char stats[CACHE_TEXT_MAX];
	char parameters[CACHE_TEXT_MAX];
};

extern struct chosen_cache chosen;

/* A program does this first. Returns false, with the cause, for a bad name. */
bool choose_cache(const char *name, struct sc_error *error);

bool cache_is_running(void);

/* Read a file of one line, without its end. Returns false with errno set. */
bool read_sysfs(const char *path, char *value, size_t size);

/* The cache's settings. If one cannot be read, it keeps its default, and this returns false. */
bool loaded_settings(struct sc_settings *settings);

/* Whether a module with this version is of an earlier release than this program. */
bool version_is_older(const char *version);

/* After an upgrade, such a module goes on serving until it is stopped. */
bool loaded_is_older(void);

/* Whether it is so old that it has no named caches. */
bool loaded_has_one_cache(void);

#endif
