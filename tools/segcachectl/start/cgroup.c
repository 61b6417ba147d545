// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>

#include "lib/util.h"
#include "start/cgroup.h"

#define HIERARCHY	"/sys/fs/cgroup"
#define OWN_CGROUPS	"/proc/self/cgroup"
#define UNIFIED		"\n0::"

static bool has_controller(const char *path)
{
	return !access(format(HIERARCHY "%s/memory.max", path), F_OK);
}

const char *cgroup_of_folder(const char *folder)
{
	char *real = realpath(folder, NULL);
	size_t top = real ? starts_with(real, HIERARCHY "/") : 0;

	if (!real)
		die("--cgroup %s: %m", folder);
	if (!top)
		die("--cgroup takes a folder below " HIERARCHY ", not %s", folder);
	if (!has_controller(real + top - 1))
		die("--cgroup %s has no memory.max; it takes cgroup v2, and +memory in the parent's cgroup.subtree_control",
		    folder);
	return real + top - 1;
}

const char *cgroup_own(void)
{
	int fd = open(OWN_CGROUPS, O_RDONLY | O_CLOEXEC);
	char *path;
	size_t len;

	if (fd < 0)
		return NULL;
	path = strstr(format("\n%s", read_all(fd, OWN_CGROUPS, SZ_1M, &len)), UNIFIED);
	close(fd);
	if (!path)
		return NULL;
	path += strlen(UNIFIED);
	path[strcspn(path, "\n")] = '\0';
	return has_controller(path) ? path : NULL;
}

static bool is_limit(const char *path, const char *file)
{
	char text[32];

	return read_sysfs(format(HIERARCHY "%s/%s", path, file), text, sizeof(text)) &&
	       strcmp(text, "max");
}

bool cgroup_has_limit(const char *path)
{
	char *level = strdupa(path);

	for (; *level == '/'; *strrchr(level, '/') = '\0')
		if (is_limit(level, "memory.max") || is_limit(level, "memory.high"))
			return true;
	return false;
}
