// SPDX-License-Identifier: GPL-2.0
#include <linux/bits.h>
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>

#include "base/memory.h"
#include "base/reserve.h"
#include "cache/lru/ghosts.h"

/*
 * A bucket is one word, so that it is never seen torn. It has three slots, the youngest
 * lowest. A slot is a print, which is 13 bits of the hash and never 0, above a note
 * of 8 bits: whether it left from WARM, and the epoch.
 */
#define SC_GHOST_SLOTS		3
#define SC_PRINT_BITS		13
#define SC_NOTE_BITS		8
#define SC_SLOT_BITS		(SC_PRINT_BITS + SC_NOTE_BITS)

static_assert(2 * SC_EPOCHS == 1 << SC_NOTE_BITS && SC_GHOST_SLOTS * SC_SLOT_BITS < 64);

/* The table is made anew when it is off by more than this part. */
#define SC_SIZE_TOLERANCE	8

#define SC_RETRY_SECONDS	10

struct sc_ghost_table {
	u32 count;
	u64 buckets[];
};

/**
 * struct sc_ghost_spot - where a key's ghost is, or would be
 * @bucket: its bucket, or NULL if there is no table
 * @slots: what that held
 * @print: its print
 * @place: its slot, or SC_GHOST_SLOTS if it is in none
 */
struct sc_ghost_spot {
	u64 *bucket;
	u64 slots;
	u32 print;
	unsigned int place;
};

void sc_ghosts_init(struct sc_ghosts *ghosts, struct sc_env *env)
{
	ghosts->env = env;
	get_random_bytes(&ghosts->secret, sizeof(ghosts->secret));
}

/* Only the task that resizes changes the pointer. */
static struct sc_ghost_table *own_table(struct sc_ghosts *ghosts)
{
	return rcu_dereference_protected(ghosts->table, true);
}

void sc_ghosts_destroy(struct sc_ghosts *ghosts)
{
	sc_memory_free(own_table(ghosts));
}

/* Buckets are in the order of their hashes, so most ghosts are still found at the new size. */
static struct sc_ghost_table *copy_table(struct sc_ghosts *ghosts, const struct sc_ghost_table *old,
					 u32 count)
{
	size_t size = sizeof(struct sc_ghost_table) + count * sizeof(u64);
	struct sc_ghost_table *table = sc_memory_alloc_table(ghosts->env->memcg, size);
	u64 at;

	if (!table)
		return NULL;
	table->count = count;
	for (at = 0; at < count; at++) {
		table->buckets[at] = old ? READ_ONCE(old->buckets[(2 * at + 1) * old->count /
								  (2ULL * count)]) : 0;
		if (at % SZ_4K == 0)
			cond_resched();
	}
	return table;
}

void sc_ghosts_resize(struct sc_ghosts *ghosts, size_t items, u32 now)
{
	u32 wanted = DIV_ROUND_UP(items, SC_GHOST_SLOTS), has = ghosts->buckets;
	struct sc_ghost_table *old = own_table(ghosts), *table = NULL;
	bool grows = wanted > has;

	if ((grows ? wanted - has : has - wanted) <= has / SC_SIZE_TOLERANCE ||
	    (grows && now < ghosts->retry_at))
		return;
	if (wanted && sc_host_has_memory())
		table = copy_table(ghosts, old, wanted);
	/* A table that is too large goes even so, since its memory is wanted. */
	if (wanted && !table) {
		ghosts->retry_at = now + SC_RETRY_SECONDS;
		if (grows)
			return;
	}
	rcu_assign_pointer(ghosts->table, table);
	WRITE_ONCE(ghosts->buckets, table ? wanted : 0);
	if (old) {
		synchronize_rcu();
		sc_memory_free(old);
	}
}

size_t sc_ghosts_bytes(const struct sc_ghosts *ghosts)
{
	return READ_ONCE(ghosts->buckets) * sizeof(u64);
}

static u64 slots_below(u64 slots, unsigned int place)
{
	return slots & (BIT_ULL(place * SC_SLOT_BITS) - 1);
}

static u32 slot_at(u64 slots, unsigned int place)
{
	return slots_below(slots >> place * SC_SLOT_BITS, 1);
}

/* The high bits of the hash choose the bucket, and the low ones are the print. Needs RCU. */
static struct sc_ghost_spot find(struct sc_ghosts *ghosts, const void *key, u32 len)
{
	struct sc_ghost_table *table = rcu_dereference(ghosts->table);
	struct sc_ghost_spot spot = { .place = SC_GHOST_SLOTS };
	u32 hash;

	if (!table)
		return spot;
	hash = hsiphash(key, len, &ghosts->secret);
	spot.bucket = &table->buckets[(u64)hash * table->count >> 32];
	spot.slots = READ_ONCE(*spot.bucket);
	spot.print = hash % BIT(SC_PRINT_BITS) ?: 1;
	for (spot.place = 0; spot.place < SC_GHOST_SLOTS; spot.place++)
		if (slot_at(spot.slots, spot.place) >> SC_NOTE_BITS == spot.print)
			break;
	return spot;
}

void sc_ghosts_add(struct sc_ghosts *ghosts, const void *key, u32 len, struct sc_ghost ghost)
{
	struct sc_ghost_spot spot;

	rcu_read_lock();
	spot = find(ghosts, key, len);
	if (spot.bucket) {
		u32 slot = spot.print << SC_NOTE_BITS | ghost.from_warm * SC_EPOCHS |
			   ghost.epoch % SC_EPOCHS;

		WRITE_ONCE(*spot.bucket,
			   slots_below(spot.slots, SC_GHOST_SLOTS - 1) << SC_SLOT_BITS | slot);
	}
	rcu_read_unlock();
}

bool sc_ghosts_take(struct sc_ghosts *ghosts, const void *key, u32 len, struct sc_ghost *ghost)
{
	struct sc_ghost_spot spot;

	rcu_read_lock();
	spot = find(ghosts, key, len);
	if (spot.place < SC_GHOST_SLOTS) {
		u64 older = spot.slots >> (spot.place + 1) * SC_SLOT_BITS;
		u32 slot = slot_at(spot.slots, spot.place);

		*ghost = (struct sc_ghost) { slot % SC_EPOCHS, slot & SC_EPOCHS, !spot.place };
		WRITE_ONCE(*spot.bucket, older << spot.place * SC_SLOT_BITS |
					  slots_below(spot.slots, spot.place));
	}
	rcu_read_unlock();
	return spot.place < SC_GHOST_SLOTS;
}

/*
 * A larger cache chooses what to keep, so it does better than keeping the youngest ghosts
 * that fill its extra memory. In replays it does about as well as keeping 1.5 times as many.
 * A ghost's slot says which third of all by age it is in, and its print serves as a random
 * place within that third.
 */
void sc_ghosts_judge_miss(struct sc_ghosts *ghosts, const void *key, u32 len)
{
	size_t kept = READ_ONCE(ghosts->doubling) * 3 / 2, younger;
	struct sc_ghost_spot spot;

	rcu_read_lock();
	spot = find(ghosts, key, len);
	rcu_read_unlock();

	sc_count(ghosts, misses_judged);
	if (spot.place == SC_GHOST_SLOTS)
		return;
	younger = (size_t)(spot.place << SC_PRINT_BITS | spot.print) *
		  READ_ONCE(ghosts->buckets) >> SC_PRINT_BITS;
	if (younger < kept)
		sc_count(ghosts, misses_avoidable_2x);
	if (younger < kept / 2)
		sc_count(ghosts, misses_avoidable_1_5x);
}
