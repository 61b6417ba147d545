// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "socket_file.h"
#include "tools/common/socket_owner.h"
#include "util.h"

static bool is_abandoned(const union address *address)
{
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	bool refused;

	if (fd < 0)
		return false;
	refused = connect(fd, &address->any, address_size(address)) && errno == ECONNREFUSED;
	close(fd);
	return refused;
}

bool socket_file_remove_if_abandoned(const union address *address)
{
	const char *path = address->local.sun_path;
	struct stat status;

	if (lstat(path, &status))
		return true;
	if (!S_ISSOCK(status.st_mode))
		return fail("%s exists and is not a socket", path);
	if (!is_abandoned(address))
		return fail("another program listens on %s", path);
	return !unlink(path) || fail_errno("cannot remove %s", path);
}

bool socket_file_bind(int fd, const union address *address, mode_t mode,
		      const struct passwd *owner)
{
	mode_t old_mask;
	int err;

	if (!socket_file_remove_if_abandoned(address))
		return false;
	old_mask = umask(0777 & ~mode);
	err = bind(fd, &address->any, address_size(address));
	umask(old_mask);
	if (err)
		return fail_errno("cannot listen on %s", address->local.sun_path);
	errno = owner ? give_socket(address->local.sun_path, owner) : 0;
	return !errno || fail_errno("cannot give %s to %s", address->local.sun_path, owner->pw_name);
}
