// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/sched.h>

#include "cache/lru/segmented.h"
#include "cache/shard/bumps.h"
#include "cache/shard/flush.h"

bool sc_bump_queue(struct sc_locked *locked)
{
	struct sc_bumps *bumps = this_cpu_ptr(locked->shard->all->bumps);
	u32 waiting, slot;

	/* Its lock keeps softirqs off. On PREEMPT_RT that need not keep other tasks off the CPU. */
	preempt_disable_nested();
	/* Pairs with drain(): a slot has been read before it is written again. */
	waiting = bumps->added - smp_load_acquire(&bumps->taken);
	slot = bumps->added % SC_BUMP_SLOTS;
	if (waiting < SC_BUMP_SLOTS) {
		bumps->slots[slot].ref = locked->ref;
		bumps->slots[slot].hash = locked->hash;
		bumps->shards[slot] = locked->shard->number;
		/* Pairs with drain(). */
		smp_store_release(&bumps->added, bumps->added + 1);
	}
	preempt_enable_nested();

	sc_thread_note_use(bumps->maintainer);
	if (waiting == SC_BUMP_SLOTS)
		sc_count(locked->shard, lru_bumps_dropped);
	else if (waiting == SC_BUMP_SLOTS / 8)
		sc_thread_wake(bumps->maintainer);
	return waiting < SC_BUMP_SLOTS;
}

static void bump(struct sc_shard *shard, u32 ref, u32 hash, u32 now)
{
	struct sc_locked locked __uninitialized;

	if (!sc_lock_ref(&locked, shard, ref, hash, now))
		return;
	spin_lock(&locked.lru->lock);
	if (sc_item_segment(locked.item) == SC_COLD && sc_item_is(locked.item, SC_ITEM_ACTIVE) &&
	    !sc_item_is_dead(shard, locked.item, now) &&
	    sc_setting(shard, lru_mode) == SC_LRU_SEGMENTED) {
		WRITE_ONCE(locked.item->accessed, now);
		sc_lru_promote(locked.lru, ref);
	}
	spin_unlock(&locked.lru->lock);
	sc_unlock(&locked);
}

static sc_flatten unsigned int drain(struct sc_shards *shards, struct sc_bumps *bumps, u32 now)
{
	/* Pairs with sc_bump_queue(): the slots up to here are written. */
	u32 end = smp_load_acquire(&bumps->added), first = bumps->taken, at;

	for (at = first; at != end; at++) {
		u32 slot = at % SC_BUMP_SLOTS;

		bump(shards->table[bumps->shards[slot]], bumps->slots[slot].ref,
		     bumps->slots[slot].hash, now);
		/* Pairs with sc_bump_queue(). */
		smp_store_release(&bumps->taken, at + 1);
	}
	return end - first;
}

unsigned int sc_bumps_drain(struct sc_shards *shards, struct sc_thread *maintainer, u32 now)
{
	unsigned int drained = 0;
	int cpu;

	/* A CPU that has gone offline may have left some. */
	for_each_possible_cpu(cpu) {
		struct sc_bumps *bumps = per_cpu_ptr(shards->bumps, cpu);

		if (bumps->maintainer == maintainer)
			drained += drain(shards, bumps, now);
		cond_resched();
	}
	return drained;
}
