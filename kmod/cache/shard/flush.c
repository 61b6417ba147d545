// SPDX-License-Identifier: GPL-2.0
#include "cache/shard/flush.h"

static void flush_shard(struct sc_shard *shard)
{
	/*
	 * Everything counts as dead while the serial is read. So an incr or an
	 * append that takes a later serial finds its old item flushed, and does not
	 * carry the old value past the flush. Pairs with sc_txn_stamp().
	 */
	smp_store_mb(shard->flushed_serial, U64_MAX);
	WRITE_ONCE(shard->flushed_serial, atomic64_read(&shard->serial));

	/* Every tail is dead now, so the maintainer frees it all. */
	sc_thread_wake(shard->maintainer);
}

static void flush_now(struct sc_shards *shards, u32 now)
{
	struct sc_shard *shard;

	lockdep_assert_held(&shards->flush_lock);
	/* New operations wait in sc_begin_at(), so none sees one shard flushed before another. */
	smp_store_mb(shards->flush_at, SC_LONG_AGO);
	sc_for_each_shard(shard, shards)
		flush_shard(shard);
	WRITE_ONCE(shards->flushed_at, now);
	/* Pairs with sc_begin_at(). */
	smp_store_release(&shards->flush_at, 0);
}

noinline void sc_flush_if_due(struct sc_shards *shards, u32 now)
{
	spin_lock_bh(&shards->flush_lock);
	if (shards->flush_at && shards->flush_at <= now)
		flush_now(shards, now);
	spin_unlock_bh(&shards->flush_lock);
}

void sc_flush_at(struct sc_shards *shards, u32 when, u32 now)
{
	spin_lock_bh(&shards->flush_lock);
	if (when <= now)
		flush_now(shards, now);
	else
		WRITE_ONCE(shards->flush_at, when);
	spin_unlock_bh(&shards->flush_lock);
	sc_thread_note_use(shards->table[0]->maintainer);
}
