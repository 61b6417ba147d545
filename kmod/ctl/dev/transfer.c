// SPDX-License-Identifier: GPL-2.0
/*
 * A caller can make a fault in its own memory last for ever, through userfaultfd or
 * FUSE, and the chunks of an open stream must not wait for that. So the copy itself
 * takes no fault. A missing page is fetched apart from it, and for that time the stream
 * belongs to a delayed work item, which closes it if the page is late.
 */
#include <linux/jiffies.h>
#include <linux/pagemap.h>
#include <linux/uaccess.h>
#include <linux/workqueue.h>

#include "base/limits.h"
#include "base/thread.h"
#include "cache/ops/stream.h"
#include "compat.h"
#include "ctl/dev/transfer.h"
#include "uapi/segcache.h"

/* The work between two chances to reschedule or die: 128 KiB either way. */
#define WINDOW_CHUNKS	8
#define FAULT_STEP	(WINDOW_CHUNKS * SC_CHUNK_MAX)

static_assert(SEGCACHE_STALL_MS < SEGCACHE_BUSY_WAIT_MS, "a waiter must outlast a staller");

struct stall_watch {
	struct delayed_work work;
	struct sc_stream *stream;
};

int sc_fault_in(char __user *user, size_t len, bool writable)
{
	while (len) {
		size_t step = min_t(size_t, len, FAULT_STEP);

		if (writable ? fault_in_writeable(user, step) : fault_in_readable(user, step))
			return -EFAULT;
		if (sc_breathe())
			return -EINTR;
		user += step;
		len -= step;
	}
	return 0;
}

static void close_stalled_stream(struct work_struct *work)
{
	sc_stream_close(container_of(to_delayed_work(work), struct stall_watch, work)->stream);
}

/*
 * The time that it takes comes off the jiffies in @allowance. After -EBUSY the stream may
 * be closed, and its chunks another item's.
 */
static noinline_for_stack int fault_in_watched(struct sc_stream *stream, char __user *user,
					       size_t len, long *allowance)
{
	struct stall_watch watch = { .stream = stream };
	bool writable = !stream->upload;
	unsigned long start = jiffies;
	int err;

	if (*allowance <= 0)
		return -EBUSY;
	INIT_DELAYED_WORK_ONSTACK(&watch.work, close_stalled_stream);
	queue_delayed_work(sc_system_unbound_wq, &watch.work, *allowance);
	err = sc_fault_in(user, len, writable);
	cancel_delayed_work_sync(&watch.work);
	destroy_delayed_work_on_stack(&watch.work);
	*allowance -= jiffies - start;
	return err ?: sc_stream_is_open(stream) ? 0 : -EBUSY;
}

static bool copy_if_present(const struct kvec *window, unsigned int count, char __user *user,
			    bool upload)
{
	unsigned long missing = 0;
	unsigned int i;

	pagefault_disable();
	for (i = 0; i < count && !missing; user += window[i++].iov_len)
		missing = upload ? copy_from_user(window[i].iov_base, user, window[i].iov_len) :
				   copy_to_user(user, window[i].iov_base, window[i].iov_len);
	pagefault_enable();
	return !missing;
}

/* All faults share one allowance, or many short ones could hold the chunks for minutes. */
int sc_transfer(struct sc_stream *stream, char __user *user)
{
	long allowance = msecs_to_jiffies(SEGCACHE_STALL_MS);
	struct kvec window[WINDOW_CHUNKS];
	unsigned int count, i;
	int err = 0;

	while (!err && (count = sc_stream_window(stream, window, WINDOW_CHUNKS))) {
		size_t len = 0;

		for (i = 0; i < count; i++)
			len += window[i].iov_len;
		while (!copy_if_present(window, count, user, stream->upload)) {
			err = fault_in_watched(stream, user, len, &allowance);
			if (err)
				return err;
		}
		sc_stream_advance(stream, len);
		user += len;
		err = sc_breathe();
	}
	return err;
}
