// SPDX-License-Identifier: GPL-2.0
#include "base/events.h"
#include "cache/cache.h"
#include "cache/ops.h"
#include "cache/shard/flush.h"

void sc_flush(struct sc_cache *cache, s64 exptime, const char *peer)
{
	u32 now = sc_now(&cache->shards);
	u32 when = exptime > 0 ? sc_expiry_second(sc_clock_expires(&cache->env->clock, exptime)) :
				 now;
	struct sc_event event = {
		.type = SC_EVENT_FLUSH,
		.flush = { .peer = peer, .delay = sc_elapsed(now, when) },
	};

	sc_flush_at(&cache->shards, when, now);
	sc_count(cache, cmd_flush);
	if (sc_event_wanted(cache->env))
		sc_event_send(cache->env, &event);
}
