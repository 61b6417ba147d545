// SPDX-License-Identifier: MIT
/* An open device would keep the module loaded, so it is open only to ask for a handle. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "connection.h"
#include "uapi/segcache.h"

/* Seconds for which a refusal by a new device is put down to udev's being late. */
#define UDEV_PATIENCE	10

/* Held while the device is open, and by fork(), so that no child inherits the device. */
static pthread_mutex_t connecting = PTHREAD_MUTEX_INITIALIZER;

static void lock_connecting(void)
{
	pthread_mutex_lock(&connecting);
}

static void unlock_connecting(void)
{
	pthread_mutex_unlock(&connecting);
}

static void __attribute__((constructor)) guard_forks(void)
{
	pthread_atfork(lock_connecting, unlock_connecting, unlock_connecting);
}

/* ENOENT and EPERM mean other things to our callers. */
static int why_unreachable(int err)
{
	if (err == ENOENT || err == ENXIO)
		return -ENODEV;
	return err == EPERM ? -EACCES : -err;
}

static int open_handle(int access)
{
	int device = open(SEGCACHE_DEVICE, access | O_CLOEXEC), handle;

	if (device < 0)
		return why_unreachable(errno);
	handle = ioctl(device, SEGCACHE_IOC_HANDLE, 0);
	if (handle < 0)
		handle = why_unreachable(errno);
	close(device);
	return handle;
}

static bool is_connected(struct segcache *cache)
{
	struct segcache_info info;

	return !ioctl(cache->fd, SEGCACHE_IOC_INFO, &info);
}

/* A child that becomes a daemon may close every descriptor, and reuse the number. */
static bool owns_descriptor(struct segcache *cache)
{
	struct stat file;

	return !fstat(cache->fd, &file) && file.st_dev == cache->filesystem &&
	       file.st_ino == cache->inode;
}

/* A new device is root's alone until udev gives it to the group. That is part of a restart. */
static bool awaits_udev(void)
{
	struct stat node;

	return !stat(SEGCACHE_DEVICE, &node) && time(NULL) - node.st_mtime < UDEV_PATIENCE;
}

static int replace_handle(struct segcache *cache)
{
	bool reuse_number = owns_descriptor(cache);
	int handle = open_handle(cache->access), err;
	struct stat file;

	if (handle == -EACCES && cache->fd >= 0 && awaits_udev())
		return -ENODEV;
	if (handle < 0)
		return handle;
	err = fstat(handle, &file) || (reuse_number && dup3(handle, cache->fd, O_CLOEXEC) < 0) ?
	      -errno : 0;
	if (!err) {
		cache->filesystem = file.st_dev;
		cache->inode = file.st_ino;
	}
	if (err || reuse_number)
		close(handle);
	else
		cache->fd = handle;
	return err;
}

static int connect_once(struct segcache *cache)
{
	int cancellation, err;

	/* open() and close() could end the thread with the lock held. */
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
	lock_connecting();
	err = is_connected(cache) ? 0 : replace_handle(cache);
	unlock_connecting();
	pthread_setcancelstate(cancellation, NULL);
	return err;
}

/*
 * These errors are what a withdrawn handle, a closed descriptor or another kind of file
 * answers. The call has done nothing, whatever their cause, so repeating it is safe.
 */
int segcache_recover(struct segcache *cache, unsigned long command, void *argument)
{
	int result;

	if (errno != ENOTTY && errno != EBADF && errno != EINVAL)
		return -errno;
	result = connect_once(cache);
	if (result)
		return result;
	result = ioctl(cache->fd, command, argument);
	if (result >= 0)
		return result;
	return errno == ENOTTY ? -ENODEV : -errno;
}

int segcache_open(struct segcache **cache, unsigned int options)
{
	int access, err;

	*cache = NULL;
	switch (options & ~SEGCACHE_OPEN_LAZY) {
	case 0:
		access = O_RDWR;
		break;
	case SEGCACHE_OPEN_READ_ONLY:
		access = O_RDONLY;
		break;
	case SEGCACHE_OPEN_WRITE_ONLY:
		access = O_WRONLY;
		break;
	default:
		return -EINVAL;
	}
	*cache = malloc(sizeof(**cache));
	if (!*cache)
		return -ENOMEM;
	**cache = (struct segcache) { .fd = -1, .access = access };

	err = options & SEGCACHE_OPEN_LAZY ? 0 : connect_once(*cache);
	if (err) {
		free(*cache);
		*cache = NULL;
	}
	return err;
}

void segcache_close(struct segcache *cache)
{
	if (cache && owns_descriptor(cache))
		close(cache->fd);
	free(cache);
}
