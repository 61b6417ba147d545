// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "module.h"
#include "process/config.h"
#include "util.h"

static int handle = -1;
static bool takes_logins;
static char version[32];

bool module_attach(void)
{
	char path[PATH_MAX];
	int device;

	if (!config_finds_cache())
		return false;
	device = open(chosen.device, O_RDWR | O_CLOEXEC);
	if (device >= 0)
		handle = ioctl(device, SEGCACHE_IOC_GATE, 0);
	if (handle < 0 && (errno == ENXIO || errno == EBUSY))
		fail("the cache is paused");
	else if (handle < 0)
		fail_errno("cannot get a gate handle from %s", chosen.device);
	if (device >= 0)
		close(device);
	takes_logins = !loaded_is_older();
	snprintf(path, sizeof(path), "%s/version", chosen.stats);
	return handle >= 0 &&
	       (read_sysfs(path, version, sizeof(version)) || fail_errno("cannot read %s", path));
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
	if (takes_logins) {
		adopt.login = (uintptr_t)login.start;
		adopt.login_len = login.len;
	}
	if (ioctl(handle, SEGCACHE_IOC_ADOPT, &adopt) && !is_ordinary(errno)) {
		fail_errno("the module refused a connection");
		note_failure_rarely();
	}
}
