// SPDX-License-Identifier: GPL-2.0
/* The form in which an item keeps its expiry, over the whole life of a load. */
#include "engine.h"

#define DAY	(24 * 60 * 60)
#define YEAR	(365LL * DAY)
#define WALL	1800000000

static void check_ttl(const struct sc_clock *clock, s64 ttl, bool is_fine)
{
	u32 expires = sc_clock_expires(clock, ttl), now = sc_clock_now(clock);

	require(sc_clock_ttl(clock, expires) == ttl, "a TTL of %lld reads otherwise", ttl);
	require(sc_expiry_second(expires) == now + ttl, "a TTL of %lld ends elsewhere", ttl);
	require(!is_fine || expires - sc_clock_tick(clock) == ttl * SC_TICKS,
		"a TTL of %lld is coarse", ttl);
}

/* A wall clock's seconds need not begin with the cache's. */
static void check_date(ktime_t epoch, time64_t date)
{
	u32 expires = sc_expiry_from_unix(epoch, date);

	require(sc_expiry_to_unix(epoch, expires) == date, "%lld does not come back", date);
	require(expires < sc_expiry_from_unix(epoch, date + 1), "%lld is not in order", date);
}

void expiry_form(void)
{
	struct sc_manual_clock time = { .boot = 100, .wall = WALL };
	s64 turn = SC_LAST_FINE_EXPIRY / SC_TICKS - SC_CLOCK_START, uptime, step;
	struct sc_clock clock;

	sc_clock_init(&clock, &time);
	for (uptime = 0; uptime < 80 * YEAR; uptime += step) {
		bool is_fine = uptime < 3 * YEAR;

		time = (struct sc_manual_clock) { 100 + uptime, WALL + uptime };
		check_ttl(&clock, 1, is_fine);
		check_ttl(&clock, DAY, is_fine);
		check_ttl(&clock, SC_RELATIVE_MAX, is_fine);
		check_date(sc_clock_epoch(&clock), WALL + uptime + 1);
		check_date(sc_clock_epoch(&clock) + uptime * 7919 % NSEC_PER_SEC, WALL + uptime + 2);
		step = uptime > turn - 2 * DAY && uptime < turn + DAY ? 1 : DAY - 1;
	}
	require(sc_expiry_from_unix(sc_clock_epoch(&clock), S64_MAX) == U32_MAX, "the end wraps");
	require(sc_expiry_from_unix(sc_clock_epoch(&clock), -S64_MAX) == SC_LONG_AGO, "the past lives");
}
