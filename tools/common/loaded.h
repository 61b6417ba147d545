/* SPDX-License-Identifier: GPL-2.0 */
/* What sysfs says of the loaded module. */
#ifndef COMMON_LOADED_H
#define COMMON_LOADED_H

#include "kernel.h"

#include "base/address_text.h"

#define MODULE_FOLDER	"/sys/module/segcache"

/* Read a file of one line, without its end. Returns false with errno set. */
bool read_sysfs(const char *path, char *value, size_t size);

/* Its settings. If one cannot be read, it keeps its default, and this returns false. */
bool loaded_settings(struct sc_settings *settings);

/* Whether a module with this version is of an earlier release than this program. */
bool version_is_older(const char *version);

/* After an upgrade, such a module goes on serving until it is stopped. */
bool loaded_is_older(void);

#endif
