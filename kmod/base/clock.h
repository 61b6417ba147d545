/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Cache time: whole seconds of boot time, so that it counts a suspend and
 * ignores steps of the wall clock.
 *
 * An expiry names the last tick, a sixteenth of a second, in which an item lives. So the
 * item never goes early, and is at most a tick and a jiffy late. The lower of the 32 bits' values
 * count ticks, which lasts for three years from the load. The others count seconds.
 */
#ifndef SC_BASE_CLOCK_H
#define SC_BASE_CLOCK_H

#include <linux/compiler.h>
#include <linux/ktime.h>
#include <linux/types.h>

/* These two are both expiries and seconds. */
#define SC_NEVER		0
#define SC_LONG_AGO		1

#define SC_CLOCK_START		2

#define SC_TICKS		16
#define SC_LAST_FINE_EXPIRY	(3U << 29)

/* A larger exptime is a Unix time. */
#define SC_RELATIVE_MAX		(30 * 24 * 60 * 60)

/**
 * struct sc_manual_clock - time that a test steps by hand
 * @boot: seconds since boot
 * @wall: Unix time
 */
struct sc_manual_clock {
	time64_t boot;
	time64_t wall;
};

struct sc_clock {
	const struct sc_manual_clock *manual;
	time64_t origin;
};

void sc_clock_init(struct sc_clock *clock, const struct sc_manual_clock *manual);

/* The current second. It is cheap because it may lag by a tick. */
static inline u32 sc_clock_now(const struct sc_clock *clock)
{
	if (unlikely(clock->manual))
		return READ_ONCE(clock->manual->boot) - clock->origin;
	return ktime_get_boottime_seconds() - clock->origin;
}

/* The last second in which an item lives. */
static inline u32 sc_expiry_second(u32 expires)
{
	if (likely(expires <= SC_LAST_FINE_EXPIRY))
		return (expires + SC_TICKS - 1) / SC_TICKS;
	return expires - SC_LAST_FINE_EXPIRY + SC_LAST_FINE_EXPIRY / SC_TICKS;
}

/* The expiry of an item that has no time left. */
u32 sc_clock_tick(const struct sc_clock *clock);

/* The exact time is dearer, and matters only in an item's last second. */
static inline bool sc_expired(const struct sc_clock *clock, u32 expires, u32 now)
{
	return expires != SC_NEVER && unlikely(sc_expiry_second(expires) <= now) &&
	       (sc_expiry_second(expires) < now || expires < sc_clock_tick(clock));
}

/* Seconds from @then to @now. Another CPU may have read the clock later than we did. */
static inline u32 sc_elapsed(u32 then, u32 now)
{
	return now > then ? now - then : 0;
}

static inline u32 sc_clock_age(const struct sc_clock *clock, u32 then)
{
	return sc_elapsed(then, sc_clock_now(clock));
}

/* The expiry that a client's @exptime means. */
u32 sc_clock_expires(const struct sc_clock *clock, s64 exptime);

/* Seconds left until @expires, rounded up, or -1 for never. */
s64 sc_clock_ttl(const struct sc_clock *clock, u32 expires);

/* The Unix time of cache time 0, by the wall clock as it is set now. */
ktime_t sc_clock_epoch(const struct sc_clock *clock);

/* The cache's @second as a Unix time. */
static inline time64_t sc_unix_time(ktime_t epoch, u32 second)
{
	return epoch / NSEC_PER_SEC + second;
}

/* The Unix time at which an item ends, rounded down; and the reverse. */
time64_t sc_expiry_to_unix(ktime_t epoch, u32 expires);
u32 sc_expiry_from_unix(ktime_t epoch, time64_t end);

/* The Unix time now. */
time64_t sc_clock_wall(const struct sc_clock *clock);

#endif
