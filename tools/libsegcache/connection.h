/* SPDX-License-Identifier: MIT */
/* Running an ioctl on the cache, whichever load of the module that is by now. */
#ifndef LIBSEGCACHE_CONNECTION_H
#define LIBSEGCACHE_CONNECTION_H

#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/types.h>

#include "address.h"
#include "libsegcache.h"
#include "uapi/segcache.h"

/*
 * @fd is -1 until the first connection. A later connection takes over the same number, so
 * threads use it without a lock. @filesystem and @inode say which file it should be. The cache is
 * the one at @places if there are any, and else the one of @device.
 */
struct segcache {
	atomic_int fd;
	int access;
	dev_t filesystem;
	ino_t inode;
	char device[sizeof(SEGCACHE_DEVICE "-") + SEGCACHE_NAME_MAX];
	struct segcache_places places;
};

/* The slow part of segcache_ioctl(), after the call has set errno. */
int segcache_recover(struct segcache *cache, unsigned long command, void *argument);

/* Returns the ioctl's result, or a negative errno. */
static inline int segcache_ioctl(struct segcache *cache, unsigned long command, void *argument)
{
	int result = ioctl(cache->fd, command, argument);

	return result >= 0 ? result : segcache_recover(cache, command, argument);
}

#endif
