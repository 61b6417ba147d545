// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/jiffies.h>
#include <linux/sched/signal.h>

#include "cache/slab/transit.h"

/* Enough for the network's next look at its clients to find one that has stalled for a second. */
#define SC_TRANSIT_PATIENCE	(3 * HZ)
#define SC_TRANSIT_RETRY_US	10000

/*
 * The size matters only for a very large value, so that small ones cannot keep it waiting.
 * One always passes, or the largest could never be stored.
 */
static bool has_room_for(const struct sc_transit *transit, size_t held, u32 bytes)
{
	size_t eighth = sc_memory_limit(transit) / 8;

	return !held || (held < 6 * eighth && held + bytes <= 7 * eighth);
}

bool sc_transit_enter(struct sc_transit *transit, u32 bytes, bool upload)
{
	long held = atomic_long_read(&transit->bytes);

	do {
		if (!has_room_for(transit, held, bytes)) {
			WRITE_ONCE(transit->wanted, true);
			return false;
		}
	} while (!atomic_long_try_cmpxchg(&transit->bytes, &held, held + bytes));
	if (upload)
		atomic_long_add(bytes, &transit->uploading);
	return true;
}

void sc_transit_leave(struct sc_transit *transit, u32 bytes, bool upload)
{
	if (upload)
		atomic_long_sub(bytes, &transit->uploading);
	atomic_long_sub(bytes, &transit->bytes);
}

bool sc_transit_complain(struct sc_transit *transit, unsigned long since, bool for_host)
{
	unsigned long blocked_at = READ_ONCE(transit->blocked_at);

	if (!blocked_at || !time_after_eq(blocked_at, since))
		return false;
	if (for_host)
		WRITE_ONCE(transit->wanted_by_host, true);
	else
		WRITE_ONCE(transit->wanted, true);
	return true;
}

bool sc_transit_await(struct sc_transit *transit, unsigned long since, bool for_host)
{
	if (time_after_eq(jiffies, since + SC_TRANSIT_PATIENCE) || fatal_signal_pending(current) ||
	    !sc_transit_complain(transit, since, for_host))
		return false;
	usleep_range(SC_TRANSIT_RETRY_US, 2 * SC_TRANSIT_RETRY_US);
	return true;
}
