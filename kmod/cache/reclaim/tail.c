// SPDX-License-Identifier: GPL-2.0
#include "cache/lru/policy.h"
#include "cache/reclaim/tail.h"
#include "cache/shard/flush.h"
#include "cache/shard/locked.h"

/* Items of COLD that are tried before waiting, when others hold their stripes. */
#define SC_TAIL_TRIES	5

static bool tail_is_dead(struct sc_shard *shard, struct sc_lru *lru, enum sc_segment segment,
			 u32 now)
{
	u32 ref = lru->lists[segment].tail;

	lockdep_assert_held(&lru->lock);
	return ref && sc_item_is_dead(shard, sc_chunk(&shard->slabs, ref), now);
}

/* The item leaves its list at once, so that others find the next one at the tail. */
static void unlist(struct sc_locked *locked)
{
	if (sc_item_is_pinned(locked->item))
		sc_count_class(locked->shard, locked->class_id, lrutail_reflocked);
	if (sc_lru_is_adaptive(locked->shard) &&
	    !sc_item_is_dead(locked->shard, locked->item, locked->now))
		sc_adaptive_note_eviction(locked->lru, locked->item);
	sc_lru_unlink(locked->lru, locked->ref, locked->item);
	locked->unlisted = true;
}

static bool lock_dead_tail(struct sc_locked *locked, struct sc_shard *shard, struct sc_lru *lru,
			   enum sc_segment segment, u32 now)
{
	if (!sc_trylock_listed(locked, shard, lru->lists[segment].tail, now))
		return false;
	/* A touch that began a second ago may have got in first. */
	if (!sc_item_is_dead(shard, locked->item, now)) {
		sc_unlock(locked);
		return false;
	}
	unlist(locked);
	return true;
}

bool sc_tail_tend(struct sc_shard *shard, struct sc_lru *lru, enum sc_segment segment, u64 age_cap,
		  u32 now)
{
	struct sc_locked locked __uninitialized;
	bool is_locked = false, moved = false;

	if (!READ_ONCE(lru->lists[segment].tail))
		return false;

	/* Nothing moves during a restore: WARM is far over its cap until COLD has followed. */
	spin_lock_bh(&lru->lock);
	if (tail_is_dead(shard, lru, segment, now))
		is_locked = lock_dead_tail(&locked, shard, lru, segment, now);
	else if (lru->lists[segment].tail && now >= READ_ONCE(shard->all->restoring_until))
		moved = sc_lru_tend(lru, segment, age_cap, now);
	spin_unlock_bh(&lru->lock);

	if (is_locked) {
		sc_locked_reclaim(&locked, SC_CLASS_COUNTER_reclaimed);
		sc_unlock(&locked);
	}
	return is_locked || moved;
}

/**
 * struct sc_victim - the item that is to go
 * @segment: its list
 * @ref: the oldest of that list that may go, or 0 if nothing may
 * @must_be_dead: it is chosen only because it is dead
 */
struct sc_victim {
	enum sc_segment segment;
	u32 ref;
	bool must_be_dead;
};

static u32 unless_spared(struct sc_shard *shard, u32 ref)
{
	u32 spared = READ_ONCE(shard->spared);

	if (unlikely(spared && ref)) {
		const struct sc_item *item = sc_chunk(&shard->slabs, ref);

		if (sc_item_hash(&shard->index, item) == spared)
			return item->newer;
	}
	return ref;
}

static struct sc_victim oldest_in(struct sc_shard *shard, struct sc_lru *lru,
				  enum sc_segment segment, enum sc_victims victims)
{
	if (segment == SC_TEMP && victims != SC_EVICT_TEMP)
		return (struct sc_victim) {};
	return (struct sc_victim) { segment, unless_spared(shard, lru->lists[segment].tail) };
}

static struct sc_victim choose(struct sc_shard *shard, struct sc_lru *lru, enum sc_victims victims,
			       u32 now)
{
	static const enum sc_segment order[] = { SC_TEMP, SC_COLD, SC_HOT, SC_WARM };
	unsigned int i, looks = victims == SC_EVICT_NONE ? SC_SEGMENTS : 1;
	struct sc_victim victim;

	for (i = 0; i < looks; i++)
		if (tail_is_dead(shard, lru, order[i], now))
			return (struct sc_victim) { order[i], lru->lists[order[i]].tail, true };
	if (victims == SC_EVICT_NONE)
		return (struct sc_victim) {};

	victim = oldest_in(shard, lru, sc_lru_victim(lru, now), victims);
	/* That list may hold only the item that is spared. TEMP comes last. */
	for (i = 1; !victim.ref && i <= SC_SEGMENTS; i++)
		victim = oldest_in(shard, lru, order[i % SC_SEGMENTS], victims);
	return victim;
}

static void note_next_victim(struct sc_shard *shard, struct sc_lru *lru, enum sc_segment segment)
{
	u32 ref = lru->lists[segment].tail;
	struct sc_item *item;

	if (!ref)
		return;
	item = sc_chunk(&shard->slabs, ref);
	WRITE_ONCE(lru->next_hash, sc_item_hash(&shard->index, item));
	WRITE_ONCE(lru->next_but_one, item->newer);
}

/* An item a few places up COLD is as good a victim as the last. */
static bool try_lock(struct sc_locked *locked, struct sc_shard *shard, struct sc_lru *lru,
		     const struct sc_victim *victim, u32 now)
{
	unsigned int tries = victim->segment == SC_COLD ? SC_TAIL_TRIES : 1;
	u32 ref = victim->ref;

	if (victim->must_be_dead)
		return lock_dead_tail(locked, shard, lru, victim->segment, now);
	while (ref && tries--) {
		if (sc_trylock_listed(locked, shard, ref, now)) {
			unlist(locked);
			note_next_victim(shard, lru, victim->segment);
			return true;
		}
		ref = unless_spared(shard, sc_chunk(&shard->slabs, ref)->newer);
	}
	return false;
}

/* Wait for the victim's stripe, in the proper lock order. False if it is no longer the tail. */
static bool wait_for_lock(struct sc_locked *locked, struct sc_shard *shard, struct sc_lru *lru,
			  const struct sc_victim *victim, u32 hash, u32 now)
{
	bool still;

	if (!sc_lock_ref(locked, shard, victim->ref, hash, now))
		return false;
	spin_lock(&lru->lock);
	still = unless_spared(shard, lru->lists[victim->segment].tail) == victim->ref &&
		(!victim->must_be_dead || sc_item_is_dead(shard, locked->item, now));
	if (still)
		unlist(locked);
	spin_unlock(&lru->lock);
	if (!still)
		sc_unlock(locked);
	return still;
}

/* Keep the chunk rather than free it, or other stores could take it every time. */
static void remove_for_reuse(struct sc_locked *locked, struct sc_room *room)
{
	struct sc_slabs *slabs = &locked->shard->slabs;

	if (sc_item_is_dead(locked->shard, locked->item, locked->now)) {
		sc_locked_reclaim(locked, SC_CLASS_COUNTER_reclaimed);
	} else {
		room->evicted = sc_item_size(locked->item);
		if (sc_lru_is_adaptive(locked->shard))
			sc_adaptive_leave_ghost(locked->lru, &locked->shard->ghosts, locked->item);
		sc_locked_evict(locked);
	}
	if (locked->garbage && !sc_slab_is_draining(slabs, locked->garbage)) {
		room->ref = locked->garbage;
		locked->garbage = 0;
	}
	sc_unlock(locked);
	if (room->ref)
		sc_slab_free_pieces(slabs, sc_chunk(slabs, room->ref));
}

bool sc_tail_make_room(struct sc_shard *shard, struct sc_lru *lru, enum sc_victims victims,
		       struct sc_room *room)
{
	u32 now = sc_now(shard->all), hash = 0;
	struct sc_victim victim;
	struct sc_locked locked;
	bool is_locked;

	*room = (struct sc_room) {};
	spin_lock_bh(&lru->lock);
	victim = choose(shard, lru, victims, now);
	is_locked = victim.ref && try_lock(&locked, shard, lru, &victim, now);
	if (victim.ref && !is_locked)
		hash = sc_item_hash(&shard->index, sc_chunk(&shard->slabs, victim.ref));
	spin_unlock_bh(&lru->lock);

	if (!victim.ref)
		return false;
	if (is_locked || wait_for_lock(&locked, shard, lru, &victim, hash, now))
		remove_for_reuse(&locked, room);
	else
		room->contended = true;
	return true;
}
