// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "module.h"
#include "util.h"

#define MODULE		"/sys/module/segcache"
#define VERSION_FILE	"/sys/kernel/segcache/stats/version"

/* After an upgrade, the earlier release's module runs until it is restarted. */
#define ABI_WITH_LOGINS	4

static int handle = -1;
static struct segcache_info info;
static char version[32];

static bool is_loaded(void)
{
	return !access(MODULE, F_OK) || fail("the module is not loaded");
}

static bool read_value(const char *path, char *value, size_t size)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	ssize_t len = fd < 0 ? -1 : read(fd, value, size);
	bool ok = len > 0 && value[len - 1] == '\n';

	if (len < 0)
		fail_errno("cannot read %s", path);
	else if (!ok)
		fail("%s is too long", path);
	else
		value[len - 1] = '\0';
	if (fd >= 0)
		close(fd);
	return ok;
}

bool module_read_parameter(const char *name, char *value, size_t size)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), MODULE "/parameters/%s", name);
	return is_loaded() && read_value(path, value, size);
}

bool module_attach(void)
{
	int device;

	if (!is_loaded())
		return false;
	device = open(SEGCACHE_DEVICE, O_RDWR | O_CLOEXEC);
	if (device >= 0 && !ioctl(device, SEGCACHE_IOC_INFO, &info))
		handle = ioctl(device, SEGCACHE_IOC_GATE, 0);
	if (handle < 0 && (errno == ENXIO || errno == EBUSY))
		fail("the cache is paused");
	else if (handle < 0)
		fail_errno("cannot get a gate handle from " SEGCACHE_DEVICE);
	if (device >= 0)
		close(device);
	return handle >= 0 && read_value(VERSION_FILE, version, sizeof(version));
}

const char *module_version(void)
{
	return version;
}

bool module_is_serving(void)
{
	struct segcache_gate_counts nothing = {};

	return !ioctl(handle, SEGCACHE_IOC_COUNT, &nothing) || errno != ENOTTY;
}

/* This fails only if the module has gone, which the event loop finds out by itself. */
void module_count(struct segcache_gate_counts counts)
{
	ioctl(handle, SEGCACHE_IOC_COUNT, &counts);
}

/* The module has gone, the client has, or the module has told the client that it is full. */
static bool is_ordinary(int err)
{
	return err == ENOTTY || err == ENOTCONN || err == EMFILE || err == ENOMEM;
}

void module_adopt(int fd, bool notls, const char user[SEGCACHE_USER_MAX], struct span login)
{
	struct segcache_adopt adopt = { .fd = fd, .flags = notls ? SEGCACHE_ADOPT_NOTLS : 0 };

	memcpy(adopt.user, user, sizeof(adopt.user));
	if (info.abi_version >= ABI_WITH_LOGINS) {
		adopt.login = (uintptr_t)login.start;
		adopt.login_len = login.len;
	}
	if (ioctl(handle, SEGCACHE_IOC_ADOPT, &adopt) && !is_ordinary(errno)) {
		fail_errno("the module refused a connection");
		note_failure_rarely();
	}
}
