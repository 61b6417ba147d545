// SPDX-License-Identifier: MIT
/* An open device would keep the module loaded, so it is open only to ask for a handle. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "connection.h"

_Static_assert(sizeof(char[SEGCACHE_NAME_SIZE]) > SEGCACHE_NAME_MAX, "a name and its terminator");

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

/* With a @place, only if the cache is there. */
static int open_handle(const char *path, int access, const union segcache_place *place)
{
	int device = open(path, access | O_CLOEXEC), handle = -ECONNREFUSED;

	if (device < 0)
		return why_unreachable(errno);
	if (!place || segcache_is_at(device, place)) {
		handle = ioctl(device, SEGCACHE_IOC_HANDLE, 0);
		if (handle < 0)
			handle = why_unreachable(errno);
	}
	close(device);
	return handle;
}

/* Why another user's cache will not open says nothing of the address, unless there is no other. */
static int find_handle(const struct segcache *cache)
{
	int handle = -ENODEV;
	glob_t devices = {};

	glob(SEGCACHE_DEVICE "*", 0, NULL, &devices);
	for (int i = 0; handle < 0 && i < cache->places.count; i++) {
		for (size_t j = 0; handle < 0 && j < devices.gl_pathc; j++) {
			handle = open_handle(devices.gl_pathv[j], cache->access, &cache->places.at[i]);
			if ((handle == -EACCES || handle == -ENODEV) &&
			    strcmp(devices.gl_pathv[j], SEGCACHE_DEVICE))
				handle = -ECONNREFUSED;
		}
	}
	globfree(&devices);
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
static bool awaits_udev(const char *device)
{
	struct stat node;

	return !stat(device, &node) && time(NULL) - node.st_mtime < UDEV_PATIENCE;
}

static int replace_handle(struct segcache *cache)
{
	bool reuse_number = owns_descriptor(cache);
	int handle = cache->places.count ? find_handle(cache) :
					   open_handle(cache->device, cache->access, NULL);
	struct stat file;
	int err;

	if (handle == -EACCES && cache->fd >= 0 && awaits_udev(cache->device))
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

static int open_cache(struct segcache **cache, const char *name,
		      const struct segcache_places *places, unsigned int options)
{
	int access, err;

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
	**cache = (struct segcache) { .fd = -1, .access = access, .places = *places };
	snprintf((*cache)->device, sizeof((*cache)->device),
		 strcmp(name, SEGCACHE_DEFAULT_NAME) ? "%s-%s" : "%s", SEGCACHE_DEVICE, name);

	err = options & SEGCACHE_OPEN_LAZY ? 0 : connect_once(*cache);
	if (err) {
		free(*cache);
		*cache = NULL;
	}
	return err;
}

int segcache_open_name(struct segcache **cache, const char *name, unsigned int options)
{
	size_t len = strspn(name, SEGCACHE_NAME_BYTES);

	*cache = NULL;
	if (!len || name[len] || len > SEGCACHE_NAME_MAX)
		return -EINVAL;
	return open_cache(cache, name, &(struct segcache_places){}, options);
}

int segcache_open(struct segcache **cache, unsigned int options)
{
	return segcache_open_name(cache, SEGCACHE_DEFAULT_NAME, options);
}

int segcache_open_address(struct segcache **cache, const char *address, unsigned int options)
{
	struct segcache_places places;

	*cache = NULL;
	return segcache_resolve(&places, address) ?:
	       open_cache(cache, SEGCACHE_DEFAULT_NAME, &places, options);
}

int segcache_name(struct segcache *cache, char name[SEGCACHE_NAME_SIZE])
{
	struct segcache_info info;
	int err = segcache_ioctl(cache, SEGCACHE_IOC_INFO, &info);

	if (!err)
		snprintf(name, SEGCACHE_NAME_SIZE, "%.*s", SEGCACHE_NAME_MAX,
			 *info.name ? info.name : SEGCACHE_DEFAULT_NAME);
	return err;
}

void segcache_close(struct segcache *cache)
{
	if (cache && owns_descriptor(cache))
		close(cache->fd);
	free(cache);
}
