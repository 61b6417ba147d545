// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/nsfs.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "change/netns.h"
#include "lib/util.h"

#define OWN_NAMESPACE	"/proc/self/ns/net"

static int open_namespace(const char *path)
{
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	if (fd < 0)
		die("cannot open %s: %m%s", path, errno == EACCES ? "; run this as root" : "");
	if (ioctl(fd, NS_GET_NSTYPE) != CLONE_NEWNET)
		die("%s is not a network namespace, as /proc/PID/ns/net and /run/netns/NAME are",
		    path);
	return fd;
}

static uint64_t inode_of(const char *path)
{
	int fd = open_namespace(path);
	struct stat status;

	if (fstat(fd, &status))
		die("%s: %m", path);
	close(fd);
	return status.st_ino;
}

uint64_t netns_number(const char *path)
{
	uint64_t inode = inode_of(path);

	return inode == inode_of(OWN_NAMESPACE) ? 0 : inode;
}

void netns_put(struct nlmsghdr *request, const char *path)
{
	request_put_u32(request, SEGCACHE_A_NETNS_FD, open_namespace(path));
}
