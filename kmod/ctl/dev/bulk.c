// SPDX-License-Identifier: GPL-2.0
/*
 * The ioctls of uapi/segcache_bulk.h. Records pass through a buffer, so no lock is held
 * while the caller's memory is touched. A long value is copied in place, as a stream.
 */
#include <linux/fs.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/ops/bulk.h"
#include "ctl/dev/transfer.h"
#include "ctl/parts.h"

static long ioctl_outline(struct sc_instance *instance, void __user *user)
{
	struct segcache_outline outline;

	sc_outline(instance->cache, &outline);
	return copy_to_user(user, &outline, sizeof(outline)) ? -EFAULT : 0;
}

/* Hand over what sc_export() gave, which takes @size bytes at @to. */
static int deliver_records(struct sc_export *export, char __user *to, u32 size)
{
	u32 padding_at = export->used + export->value.remaining;
	int err = 0;

	if (sc_stream_is_open(&export->value))
		err = sc_transfer(&export->value, to + export->used);
	sc_stream_close(&export->value);
	if (err)
		return err;
	if (copy_to_user(to, export->buffer, export->used) ||
	    clear_user(to + padding_at, size - padding_at))
		return -EFAULT;
	return 0;
}

static int export_records(struct sc_cache *cache, struct segcache_export *request, char *buffer)
{
	struct sc_export export = {
		.position = request->position,
		.dead = request->dead,
		.skip = request->skip,
		.no_values = request->flags & SEGCACHE_EXPORT_NO_VALUES,
		.drain = request->flags & SEGCACHE_EXPORT_DRAIN,
		.room = request->size,
		.buffer = buffer,
	};
	char __user *user = u64_to_user_ptr(request->buffer);
	u32 done = 0, size;
	int err;

	do {
		err = sc_export(cache, &export);
		size = request->size - export.room - done;
		err = err ?: deliver_records(&export, user + done, size) ?: sc_breathe();
		if (err)
			return err;
		done += size;
	} while (!export.needed && export.position != SEGCACHE_EXPORT_END);

	request->position = export.position;
	request->dead = export.dead;
	request->size = done ?: export.needed;
	return !done && export.needed ? -EMSGSIZE : 0;
}

static bool has_valid_flags(const struct segcache_export *request)
{
	if (request->flags == SEGCACHE_EXPORT_DRAIN)
		return !request->skip;
	return !(request->flags & ~SEGCACHE_EXPORT_NO_VALUES);
}

static long ioctl_export(struct sc_instance *instance, void __user *user)
{
	struct segcache_export request;
	char *buffer;
	int err;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (!has_valid_flags(&request) || sc_reserved_is_set(request))
		return -EINVAL;
	buffer = sc_memory_await(SC_EXPORT_BUFFER);
	if (!buffer)
		return -ENOMEM;
	err = export_records(instance->cache, &request, buffer);
	sc_memory_free(buffer);
	return copy_to_user(user, &request, sizeof(request)) ? -EFAULT : err;
}

static long ioctl_prepare(struct sc_instance *instance, void __user *user)
{
	struct segcache_prepare request;
	int err;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.flags || sc_reserved_is_set(request))
		return -EINVAL;
	err = sc_restore_prepare(instance->cache, request.cas, request.items);
	/* A number up to 30 days would be taken for a delay. */
	if (!err && request.flush_at)
		sc_instance_flush(instance, "device",
				  request.flush_at > SC_RELATIVE_MAX ? request.flush_at : 0);
	return err;
}

/* Returns the size of the record at @user, whose start has been copied, or an errno. */
static long restore_streamed(struct sc_cache *cache, struct segcache_restore *request,
			     const struct segcache_record *record, char __user *user, u32 left)
{
	struct sc_stream upload = {};
	int err;

	if (left < sizeof(*record) ||
	    SEGCACHE_RECORD_SIZE(record->key_len, record->value_len) > left)
		return -EINVAL;
	err = sc_restore_open(cache, record, request, &upload);
	if (sc_stream_is_open(&upload)) {
		err = sc_transfer(&upload, user + sizeof(*record) + record->key_len);
		if (!err)
			sc_restore_commit(cache, record, request, &upload);
		sc_stream_close(&upload);
	}
	return err ? (long)err : (long)SEGCACHE_RECORD_SIZE(record->key_len, record->value_len);
}

/* A record that the buffer cuts off is copied again, as the first of the next round. */
static int restore_records(struct sc_cache *cache, struct segcache_restore *request, void *buffer)
{
	char __user *user = u64_to_user_ptr(request->buffer);
	u32 left = request->size;

	while (left) {
		u32 size = min_t(u32, left, SC_RECORD_MAX);
		long done;

		if (copy_from_user(buffer, user, size))
			return -EFAULT;
		done = sc_restore(cache, buffer, size, request) ?:
		       restore_streamed(cache, request, buffer, user, left);
		if (done < 0)
			return done;
		if (sc_breathe())
			return -EINTR;
		user += done;
		left -= done;
	}
	return 0;
}

static long ioctl_restore(struct sc_instance *instance, void __user *user)
{
	struct segcache_restore request;
	void *buffer;
	int err;

	if (copy_from_user(&request, user, sizeof(request)))
		return -EFAULT;
	if (request.flags || sc_reserved_is_set(request))
		return -EINVAL;
	buffer = sc_memory_await(SC_RECORD_MAX);
	if (!buffer)
		return -ENOMEM;
	err = restore_records(instance->cache, &request, buffer);
	sc_memory_free(buffer);
	return copy_to_user(user, &request, sizeof(request)) ? -EFAULT : err;
}

static long ioctl_pause(struct sc_instance *instance, void __user *user)
{
	return user ? -EINVAL : sc_pause(instance, false);
}

static long ioctl_resume(struct sc_instance *instance, void __user *user)
{
	return user ? -EINVAL : sc_resume(instance);
}

static long ioctl_end(struct sc_instance *instance, void __user *user)
{
	return user ? -EINVAL : sc_pause(instance, true);
}

static const struct {
	unsigned int cmd;
	long (*run)(struct sc_instance *instance, void __user *user);
} bulk_ioctls[] = {
	{ SEGCACHE_IOC_OUTLINE, ioctl_outline },
	{ SEGCACHE_IOC_EXPORT, ioctl_export },
	{ SEGCACHE_IOC_PREPARE, ioctl_prepare },
	{ SEGCACHE_IOC_RESTORE, ioctl_restore },
	{ SEGCACHE_IOC_PAUSE, ioctl_pause },
	{ SEGCACHE_IOC_RESUME, ioctl_resume },
	{ SEGCACHE_IOC_END, ioctl_end },
};

long sc_bulk_ioctl(struct sc_instance *instance, struct file *file, unsigned int cmd,
		   unsigned long arg)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(bulk_ioctls); i++) {
		if (bulk_ioctls[i].cmd != cmd)
			continue;
		return sc_device_check_admin(file) ?: bulk_ioctls[i].run(instance, (void __user *)arg);
	}
	return -ENOTTY;
}
