// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "socket_owner.h"

/* A set-group-ID directory, or any on a grpid mount, passes its group on whoever makes a file. */
static bool has_inherited_group(const char *path, const struct stat *status)
{
	char *copy = strdupa(path);
	struct stat directory;

	return status->st_gid != getegid() ||
	       (!stat(dirname(copy), &directory) && directory.st_mode & S_ISGID);
}

/* The new owner may own the directory too, and could swap the socket for a link to any file. */
int give_socket(const char *path, const struct passwd *owner)
{
	int fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	struct stat status;
	int err = 0;

	if (fd < 0)
		return errno;
	if (fstat(fd, &status) || !S_ISSOCK(status.st_mode) || status.st_nlink != 1)
		err = ENOTSOCK;
	else if (fchownat(fd, "", owner->pw_uid,
			  has_inherited_group(path, &status) ? status.st_gid : owner->pw_gid,
			  AT_EMPTY_PATH))
		err = errno;
	close(fd);
	return err;
}
