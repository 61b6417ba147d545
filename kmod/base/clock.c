// SPDX-License-Identifier: GPL-2.0
#include <linux/limits.h>
#include <linux/minmax.h>

#include "base/clock.h"

static ktime_t boot_time(const struct sc_clock *clock)
{
	return clock->manual ? ktime_set(READ_ONCE(clock->manual->boot), 0) : ktime_get_boottime();
}

/* What turns boot time into Unix time. It changes only when the wall clock is set. */
static ktime_t wall_offset(const struct sc_clock *clock)
{
	if (clock->manual)
		return ktime_set(clock->manual->wall - clock->manual->boot, 0);
	return ktime_mono_to_real(0) - ktime_mono_to_any(0, TK_OFFS_BOOT);
}

#define SC_TICK_NS	(NSEC_PER_SEC / SC_TICKS)

/* A deadline taken from the lagging sc_clock_now() could be early. */
static s64 ticks_now(const struct sc_clock *clock)
{
	return boot_time(clock) / SC_TICK_NS - clock->origin * SC_TICKS;
}

/* The expiry of an item that lives through @tick of cache time. The last one is 88 years off. */
static u32 expiry_of(s64 tick)
{
	s64 fine = tick - (SC_TICKS - 1);

	if (fine <= SC_LAST_FINE_EXPIRY)
		return max_t(s64, fine, SC_LONG_AGO);
	return min_t(s64, tick / SC_TICKS - SC_LAST_FINE_EXPIRY / SC_TICKS + SC_LAST_FINE_EXPIRY,
		     U32_MAX);
}

/* The first tick that has this expiry. */
static s64 tick_of(u32 expires)
{
	if (expires <= SC_LAST_FINE_EXPIRY)
		return expires + (SC_TICKS - 1LL);
	return (s64)sc_expiry_second(expires) * SC_TICKS;
}

void sc_clock_init(struct sc_clock *clock, const struct sc_manual_clock *manual)
{
	clock->manual = manual;
	clock->origin = (manual ? manual->boot : ktime_get_boottime_seconds()) - SC_CLOCK_START;
}

noinline u32 sc_clock_tick(const struct sc_clock *clock)
{
	return expiry_of(ticks_now(clock));
}

ktime_t sc_clock_epoch(const struct sc_clock *clock)
{
	return clock->origin * NSEC_PER_SEC + wall_offset(clock);
}

time64_t sc_expiry_to_unix(ktime_t epoch, u32 expires)
{
	s64 end = tick_of(expires) + (expires <= SC_LAST_FINE_EXPIRY ? 1 : SC_TICKS);

	return (epoch + end * SC_TICK_NS) / NSEC_PER_SEC;
}

u32 sc_expiry_from_unix(ktime_t epoch, time64_t end)
{
	ktime_t last = ktime_set(clamp_t(time64_t, end, 0, KTIME_SEC_MAX / 8 * 7), 0) - 1;

	return expiry_of((last - epoch) / SC_TICK_NS);
}

u32 sc_clock_expires(const struct sc_clock *clock, s64 exptime)
{
	if (!exptime)
		return SC_NEVER;
	if (exptime < 0)
		return SC_LONG_AGO;
	if (exptime <= SC_RELATIVE_MAX)
		return expiry_of(ticks_now(clock) + exptime * SC_TICKS);
	if (exptime <= sc_clock_wall(clock))
		return SC_LONG_AGO;
	return sc_expiry_from_unix(sc_clock_epoch(clock), exptime);
}

s64 sc_clock_ttl(const struct sc_clock *clock, u32 expires)
{
	if (expires == SC_NEVER)
		return -1;
	return (max_t(s64, tick_of(expires) - ticks_now(clock), 0) + SC_TICKS - 1) / SC_TICKS;
}

time64_t sc_clock_wall(const struct sc_clock *clock)
{
	return (boot_time(clock) + wall_offset(clock)) / NSEC_PER_SEC;
}
