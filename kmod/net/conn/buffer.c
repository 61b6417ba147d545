// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "base/reserve.h"
#include "net/conn/buffer.h"

/* Buffers come and go, so they ask for no larger block than TCP does for its packets. */
#define CONTIGUOUS_MAX	SZ_32K

/* Up to here, buffers may take the host's last memory, or any split request could fail. */
#define BUFFERS_FLOOR	SZ_4M

/* How long kswapd is given to free some. */
#define KSWAPD_PATIENCE	HZ

/* @change is 1 for a buffer that has become a connection's own, and -1 for one that is freed. */
static void count_owned(struct sc_cache *cache, const struct sc_buffer *buffer, long change)
{
	atomic_long_add(change, sc_gauge(cache, read_buf_count));
	atomic_long_add(change * buffer->size, sc_gauge(cache, read_buf_bytes));
	atomic_long_add(change * buffer->size, sc_gauge(cache, conn_buffer_bytes));
}

static noinline void free_owned(struct sc_cache *cache, const struct sc_buffer *buffer)
{
	count_owned(cache, buffer, -1);
	sc_memory_free(buffer->data);
}

void sc_buffer_clear(struct sc_cache *cache, struct sc_buffer *buffer)
{
	if (buffer->owned)
		free_owned(cache, buffer);
	*buffer = (struct sc_buffer){};
}

void sc_buffer_borrow(struct sc_cache *cache, struct sc_buffer *buffer, char *scratch, u32 size)
{
	u32 len = sc_buffer_len(buffer);

	if (len)
		memmove(scratch, buffer->data + buffer->start, len);
	sc_buffer_clear(cache, buffer);
	*buffer = (struct sc_buffer){ .data = scratch, .end = len, .size = size };
}

bool sc_buffer_own(struct sc_cache *cache, struct sc_buffer *buffer, u32 size)
{
	unsigned long deadline = jiffies + KSWAPD_PATIENCE;
	bool mapped = size > CONTIGUOUS_MAX;
	char *data;

	if (atomic_long_read(sc_gauge(cache, read_buf_bytes)) > BUFFERS_FLOOR &&
	    !sc_host_has_memory())
		return false;
	/* Count what the allocator really takes. */
	size = mapped ? PAGE_ALIGN(size) : kmalloc_size_roundup(size);
	while (!(data = mapped ? sc_memory_map(size) : sc_memory_alloc(size))) {
		if (time_after(jiffies, deadline))
			return false;
		msleep(20);
	}
	sc_buffer_borrow(cache, buffer, data, size);
	buffer->owned = true;
	count_owned(cache, buffer, 1);
	return true;
}
