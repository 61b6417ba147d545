/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The values that clients are writing or reading in place. Their chunks can be neither
 * evicted nor moved, so there is a limit on them, and a record of who has gone without.
 */
#ifndef SC_SLAB_TRANSIT_H
#define SC_SLAB_TRANSIT_H

#include <linux/atomic.h>

#include "base/env.h"

/**
 * struct sc_transit - what clients hold of a cache
 * @env: its surroundings
 * @bytes: of all values in transit. An upload counts whole, and an item once for all readers.
 * @uploading: the part of @bytes that is being written
 * @blocked_at: jiffies when their chunks last kept a page from being emptied, or 0
 * @wanted: a request has had to wait for them since sc_take_demand()
 * @wanted_by_host: so has the kernel, which is short of memory
 */
struct sc_transit {
	struct sc_env *env;
	atomic_long_t bytes;
	atomic_long_t uploading;
	unsigned long blocked_at;
	bool wanted;
	bool wanted_by_host;
};

/* Count a value in, or return false if it must wait. */
bool sc_transit_enter(struct sc_transit *transit, u32 bytes, bool upload);
void sc_transit_leave(struct sc_transit *transit, u32 bytes, bool upload);

static inline size_t sc_transit_bytes(const struct sc_transit *transit)
{
	return atomic_long_read(&transit->bytes);
}

/* Record the demand, if values in transit have been in the way since the jiffies @since. */
bool sc_transit_complain(struct sc_transit *transit, unsigned long since, bool for_host);

/* The same, and then sleep a little. Returns true if another try is worth it. */
bool sc_transit_await(struct sc_transit *transit, unsigned long since, bool for_host);

#endif
