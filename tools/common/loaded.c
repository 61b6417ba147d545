// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>

#include "loaded.h"

struct chosen_cache chosen;

#define describe(field, named, by_default) \
	snprintf(chosen.field, sizeof(chosen.field), chosen.is_named ? (named) : (by_default), name)

bool choose_cache(const char *name, struct sc_error *error)
{
	if (sc_check_name(name, error))
		return false;
	chosen.is_named = strcmp(name, SEGCACHE_DEFAULT_NAME);
	describe(name, "%s", "%s");
	describe(suffix, "-%s", "%.0s");
	describe(option, " --cache %s", "%.0s");
	describe(device, SEGCACHE_DEVICE "-%s", SEGCACHE_DEVICE "%.0s");
	describe(stats, CACHES_FOLDER "/%s/stats", SYSFS_FOLDER "/stats%.0s");
	describe(parameters, CACHES_FOLDER "/%s/parameters", MODULE_FOLDER "/parameters%.0s");
	return true;
}

bool cache_is_running(void)
{
	return !access(chosen.stats, F_OK);
}

bool read_sysfs(const char *path, char *value, size_t size)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, value, size);

	if (fd >= 0)
		close(fd);
	if (len > 0)
		value[len - 1] = '\0';
	return len > 0;
}

static bool read_setting(struct sc_settings *settings, enum sc_setting_id id)
{
	char path[PATH_MAX], value[SC_LIST_MAX];
	struct sc_change change = { .id = id, .text = value };
	struct sc_error error;

	snprintf(path, sizeof(path), "%s/%s", chosen.parameters, sc_setting_table[id].name);
	/* A module of an earlier release lacks the settings that came later. */
	if (!read_sysfs(path, value, sizeof(value)))
		return errno == ENOENT && loaded_is_older();
	change.len = strlen(value);
	return !sc_settings_parse(settings, &change, &error);
}

bool loaded_settings(struct sc_settings *settings)
{
	bool all = true;

	*settings = sc_default_settings;
	/* The module has its parameters even while the default cache does not run. */
	if (!cache_is_running())
		return false;
	for (int id = 0; id < SC_SETTING_COUNT; id++)
		all &= read_setting(settings, id);
	return all;
}

bool version_is_older(const char *version)
{
	return strverscmp(version, SEGCACHE_VERSION) < 0;
}

bool loaded_is_older(void)
{
	char version[64];

	return read_sysfs(MODULE_FOLDER "/version", version, sizeof(version)) &&
	       version_is_older(version);
}

bool loaded_has_one_cache(void)
{
	return loaded_is_older() && access(CACHES_FOLDER, F_OK);
}
