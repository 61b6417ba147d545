// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/jiffies.h>
#include <linux/minmax.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/sched/stat.h>

#include "cache/reclaim/evacuate.h"
#include "cache/shard/flush.h"
#include "cache/shard/locked.h"

/* Sweeps of one page. Most chunks that are busy are so for microseconds. */
#define SC_EVACUATE_SWEEPS	3

/* Pages of one class that are tried, when clients pin chunks in them. */
#define SC_EVACUATE_PAGES	16

/* Chunks that a store clears between two rests, each in under 1,000 instructions. */
#define SC_CHUNKS_AT_A_STRETCH	256

/* The most rests in a row. The first may go to other stores, which soon wait for us. */
#define SC_RESTS		3

/* How many chunks ahead the memory that an eviction will write is fetched. */
#define SC_LOOKAHEAD		8

/**
 * struct sc_evacuation - the emptying of one page
 * @shard: the page's shard
 * @lru: the lists of its class
 * @class: that class
 * @terms: how it may be done
 * @refuge: a held chunk in another page, for the next item; or 0
 */
struct sc_evacuation {
	struct sc_shard *shard;
	struct sc_lru *lru;
	struct sc_class *class;
	const struct sc_terms *terms;
	u32 refuge;
};

bool sc_can_evacuate(const struct sc_lru *lru, enum sc_victims victims)
{
	const struct sc_list *temp = &lru->lists[SC_TEMP];
	const struct sc_class *class = lru->class;
	u32 pages = READ_ONCE(class->page_count), chunks = READ_ONCE(class->chunks);
	size_t kept = 0;

	if (victims == SC_EVICT_NONE)
		kept = READ_ONCE(class->used);
	else if (victims == SC_EVICT_LRU)
		kept = max_t(size_t, READ_ONCE(temp->items),
			     READ_ONCE(temp->bytes) / class->chunk_size);
	return pages && kept <= chunks - chunks / pages;
}

static void move_piece(struct sc_evacuation *job, struct sc_item *owner, u32 ref)
{
	struct sc_slabs *slabs = &job->shard->slabs;
	struct sc_item *copy = sc_chunk(slabs, job->refuge);

	memcpy((char *)copy, sc_chunk(slabs, ref), job->class->chunk_size);
	if (copy->prev_piece)
		sc_chunk(slabs, copy->prev_piece)->next_piece = job->refuge;
	else
		sc_item_chunked(owner)->first_piece = job->refuge;
	if (copy->next_piece)
		sc_chunk(slabs, copy->next_piece)->prev_piece = job->refuge;
	sc_slab_free(slabs, ref);
}

static u32 hash_unlocked(struct sc_evacuation *job, const struct sc_item *item)
{
	return sc_item_hash_unlocked(&job->shard->index, item, job->class->chunk_size);
}

/*
 * Lock the item that a chunk is, or is a piece of. The chunk is read unlocked,
 * but a draining page gives out no chunk, and the index has the last word.
 */
static bool lock_owner(struct sc_evacuation *job, u32 ref, struct sc_locked *locked)
{
	struct sc_shard *shard = job->shard;
	struct sc_item *chunk = sc_chunk(&shard->slabs, ref);
	/* Pairs with add_piece(). */
	enum sc_chunk_kind kind = smp_load_acquire(&chunk->state) & SC_ITEM_KIND;
	u32 now = sc_now(shard->all);

	if (kind == SC_CHUNK_LINKED)
		return sc_lock_ref(locked, shard, ref, hash_unlocked(job, chunk), now);
	if (kind != SC_CHUNK_PIECE ||
	    !sc_lock_ref(locked, shard, READ_ONCE(chunk->owner), READ_ONCE(chunk->owner_hash), now))
		return false;

	/* Pieces are freed before their owner, so if this is still one, that is its owner. */
	if (sc_chunk_kind(chunk) == SC_CHUNK_PIECE && READ_ONCE(chunk->owner) == locked->ref)
		return true;
	sc_unlock(locked);
	return false;
}

static bool may_drop(const struct sc_terms *terms, const struct sc_item *item)
{
	return terms->drop && (terms->victims == SC_EVICT_TEMP || sc_item_segment(item) != SC_TEMP);
}

/* Free one chunk, if its item may go or there is a refuge. False if the chunk is busy. */
static bool rescue(struct sc_evacuation *job, u32 ref)
{
	struct sc_shard *shard = job->shard;
	struct sc_locked locked;
	bool busy;

	if (!lock_owner(job, ref, &locked))
		return false;

	busy = sc_item_is_pinned(locked.item);
	if (sc_item_is_dead(shard, locked.item, locked.now)) {
		sc_count(shard, slab_reassign_inline_reclaim);
		sc_locked_expire(&locked);
	} else if (!busy && may_drop(job->terms, locked.item)) {
		sc_count(shard, slab_reassign_evictions_nomem);
		sc_locked_evict(&locked);
	} else if (!busy && job->refuge) {
		if (locked.ref == ref) {
			sc_locked_relocate(&locked, job->refuge);
			sc_count(shard, slab_reassign_rescues);
		} else {
			move_piece(job, locked.item, ref);
			sc_count(shard, slab_reassign_chunk_rescues);
		}
		job->refuge = 0;
	}
	sc_unlock(&locked);
	return !busy;
}

/* This may free a chunk of the draining page instead, which is progress too. */
static bool evict_for_refuge(struct sc_evacuation *job)
{
	struct sc_room room;

	sc_count(job->shard, slab_reassign_busy_nomem);
	if (!sc_tail_make_room(job->shard, job->lru, job->terms->victims, &room))
		return false;
	if (room.evicted)
		sc_count(job->shard, slab_reassign_evictions_nomem);
	job->refuge = room.ref;
	return true;
}

/* Each round frees this chunk, or another of the page, or a pinned item, or finds a refuge. */
static bool vacate(struct sc_evacuation *job, u32 ref)
{
	struct sc_item *chunk = sc_chunk(&job->shard->slabs, ref);

	if (job->terms->drop && sc_chunk_kind(chunk) != SC_CHUNK_FREE && !rescue(job, ref))
		return false;
	while (sc_chunk_kind(chunk) != SC_CHUNK_FREE) {
		cond_resched();
		if (!job->refuge)
			job->refuge = sc_slab_take(&job->shard->slabs, job->class);
		if (!rescue(job, ref))
			return false;
		if (sc_chunk_kind(chunk) != SC_CHUNK_FREE && !evict_for_refuge(job))
			return false;
	}
	return true;
}

/*
 * An item's bucket, its neighbours in its list and the items before it in its chain lie
 * anywhere, and each would be a cache miss. So they are fetched some chunks ahead: first
 * the bucket and the neighbours, and half-way there the item that the bucket leads to. @hash
 * is that of the chunk which is half-way, and becomes that of @ref.
 */
static void look_ahead(struct sc_evacuation *job, u32 ref, u32 *hash)
{
	struct sc_index *index = &job->shard->index;
	struct sc_item *item = sc_chunk(index->slabs, ref);
	u32 first;

	rcu_read_lock();
	first = READ_ONCE(*sc_bucket(index, *hash));
	rcu_read_unlock();
	if (sc_chunk_kind(item) == SC_CHUNK_LINKED) {
		*hash = hash_unlocked(job, item);
		prefetchw(sc_bucket(index, *hash));
		sc_lru_prefetch_neighbours(job->lru, item);
	}
	sc_chunk_prefetch(index->slabs, first);
}

/*
 * cond_resched() would leave us the CPU for a whole time slice, while the worker of another
 * client's get waits for it. Other stores that need a page wait for our locks meanwhile.
 */
static void let_others_run(void)
{
	unsigned int rests;

	for (rests = 0; rests < SC_RESTS && !single_task_running(); rests++)
		usleep_range(100, 200);
}

static void sweep_page(struct sc_evacuation *job, struct sc_page *page)
{
	u32 size = job->class->chunk_size, hashes[SC_LOOKAHEAD / 2] = {}, index;

	for (index = 0; index < page->carved; index++) {
		if (job->terms->for_store && !(index % SC_CHUNKS_AT_A_STRETCH))
			let_others_run();
		if (index + SC_LOOKAHEAD < page->carved)
			look_ahead(job, sc_ref(page->id, (index + SC_LOOKAHEAD) * size),
				   &hashes[index % ARRAY_SIZE(hashes)]);
		if (!vacate(job, sc_ref(page->id, index * size)))
			sc_count(job->shard, slab_reassign_busy_items);
		cond_resched();
	}
}

/* Returns whether the page is empty now, and so has left its class. */
static bool empty_page(struct sc_evacuation *job, struct sc_page *page)
{
	unsigned int sweep;

	for (sweep = 0; sweep < SC_EVACUATE_SWEEPS && READ_ONCE(page->used); sweep++) {
		if (sweep)
			usleep_range(100, 500);
		sweep_page(job, page);
	}
	if (job->refuge)
		sc_slab_free(&job->shard->slabs, job->refuge);
	job->refuge = 0;
	if (!sc_slab_drain_end(&job->shard->slabs, job->class, page))
		return false;
	atomic_inc(&job->shard->all->emptied);
	return true;
}

struct sc_page *sc_evacuate_id(struct sc_shard *shard, struct sc_lru *lru,
			       const struct sc_terms *terms, u32 id)
{
	struct sc_evacuation job = { shard, lru, lru->class, terms };
	struct sc_page *page;

	lockdep_assert_held(&shard->mover_lock);
	page = sc_slab_drain_id(&shard->slabs, job.class, id);
	return page && empty_page(&job, page) ? page : NULL;
}

struct sc_page *sc_evacuate(struct sc_shard *shard, struct sc_lru *lru,
			    const struct sc_terms *terms)
{
	struct sc_evacuation job = { shard, lru, lru->class, terms };
	unsigned int tries = min_t(u32, READ_ONCE(job.class->page_count), SC_EVACUATE_PAGES);
	u32 hint = READ_ONCE(lru->lists[sc_lru_coldest(lru)].tail);

	lockdep_assert_held(&shard->mover_lock);
	for (; tries; tries--, hint = 0) {
		struct sc_page *page = sc_slab_drain_begin(&shard->slabs, job.class, hint,
							   terms->node);

		if (!page || empty_page(&job, page))
			return page;
	}
	if (sc_clients_hold_chunks(shard->all))
		WRITE_ONCE(shard->all->transit.blocked_at, jiffies);
	return NULL;
}
