// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>

#include "libsegcache.h"
#include "uapi/segcache.h"

const char *segcache_strerror(int err)
{
	switch (err) {
	case -ENOENT:
		return "not found";
	case -EEXIST:
		return "not stored: the key exists";
	case -ESTALE:
		return "the item has changed: its CAS is not the one given";
	case -EDOM:
		return "the value is not a decimal number below 2^64";
	case -E2BIG:
		return "the item is too large; see 'segcachectl config item_size_max'";
	case -ENOSPC:
		return "the cache is full and may not evict; raise memory_mb";
	case -EBUSY:
		return "other clients hold the memory for large values; try again";
	case -ENODEV:
		return "segcache is not running, or " SEGCACHE_DEVICE " is missing here; start it as root with 'systemctl start segcache' or 'segcachectl start', and a named cache with --cache";
	case -ECONNREFUSED:
		return "no cache that this user may open listens at that address; see 'segcachectl caches'";
	case -EADDRNOTAVAIL:
		return "that is not the address of a cache on this machine";
	case -EACCES:
		return "no permission to open " SEGCACHE_DEVICE "; be root, or join its group with 'usermod -aG segcache USER' and log in again; a named cache belongs to the user of its -u";
	case -EPERM:
		return "clients may not flush the cache; as root, run 'segcachectl flush' or 'segcachectl config flush_enabled=1'";
	case -EBADF:
		return "the connection was opened only for reading or only for writing";
	case -EINVAL:
		return "invalid request: a key has 1 to 250 bytes, and options must suit the verb";
	case -EINPROGRESS:
		return "the request has not been run yet";
	}
	return strerror(err < 0 ? 0U - err : (unsigned int)err);
}
