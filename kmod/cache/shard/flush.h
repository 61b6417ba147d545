/* SPDX-License-Identifier: GPL-2.0 */
/* What makes an item dead. A flush kills by serial, so it is exact and touches no item. */
#ifndef SC_SHARD_FLUSH_H
#define SC_SHARD_FLUSH_H

#include "cache/shard/shard.h"

/* Flush at the second @when, which may have come. It replaces a flush that is still to come. */
void sc_flush_at(struct sc_shards *shards, u32 when, u32 now);

void sc_flush_if_due(struct sc_shards *shards, u32 now);

/* Begin an operation at @now. Whoever first sees a delayed flush come due carries it out. */
static inline u32 sc_begin_at(struct sc_shards *shards, u32 now)
{
	/* Pairs with flush_now(): if the flush is no longer pending, its effect is seen. */
	u32 flush_at = smp_load_acquire(&shards->flush_at);

	if (unlikely(flush_at && flush_at <= now))
		sc_flush_if_due(shards, now);
	return now;
}

/* Begin an operation, and return its time. */
static inline u32 sc_now(struct sc_shards *shards)
{
	return sc_begin_at(shards, sc_clock_now(&shards->env->clock));
}

static inline bool sc_item_is_flushed(const struct sc_shard *shard, const struct sc_item *item)
{
	return READ_ONCE(item->serial) <= READ_ONCE(shard->flushed_serial);
}

static inline bool sc_item_is_dead(const struct sc_shard *shard, const struct sc_item *item,
				   u32 now)
{
	return sc_expired(&shard->env->clock, READ_ONCE(item->expires), now) ||
	       sc_item_is_flushed(shard, item);
}

#endif
