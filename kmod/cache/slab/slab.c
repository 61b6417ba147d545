// SPDX-License-Identifier: GPL-2.0
#include <linux/numa.h>
#include <linux/sched.h>

#include "cache/slab/slab.h"

/* How many pages with free chunks are compared, under the lock, to find an empty one. */
#define SC_DRAIN_CANDIDATES	16

int sc_slabs_init(struct sc_slabs *slabs, struct sc_budget *budget)
{
	slabs->env = budget->env;
	slabs->budget = budget;
	mutex_init(&slabs->grow_lock);
	sc_classes_init(&slabs->classes, &slabs->env->settings);
	return sc_frames_init(&slabs->frames, sc_setting(slabs, shards));
}

void sc_slabs_destroy(struct sc_slabs *slabs)
{
	struct sc_page *page, *next;
	struct sc_class *class;

	sc_for_each_class(class, &slabs->classes) {
		list_for_each_entry_safe(page, next, &class->pages, link)
			sc_pool_put(slabs->budget, page);
		cond_resched();
	}
	sc_frames_destroy(&slabs->frames);
}

static void attach(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page)
{
	lockdep_assert_held(&class->lock);
	if (!sc_frames_enter(&slabs->frames, page, class->id)) {
		sc_pool_put(slabs->budget, page);
		return;
	}
	page->capacity = page->memory.size / class->chunk_size;
	page->carved = 0;
	page->first_free = 0;
	WRITE_ONCE(page->used, 0);
	WRITE_ONCE(page->draining, false);

	list_add_tail(&page->link, &class->pages);
	list_add_tail(&page->open_link, &class->open_pages);
	WRITE_ONCE(class->page_count, class->page_count + 1);
	WRITE_ONCE(class->page_bytes, class->page_bytes + page->memory.size);
	WRITE_ONCE(class->chunks, class->chunks + page->capacity);
}

static void detach(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page)
{
	lockdep_assert_held(&class->lock);
	list_del(&page->link);
	list_del_init(&page->open_link);
	sc_frames_leave(&slabs->frames, page);
	WRITE_ONCE(class->page_count, class->page_count - 1);
	WRITE_ONCE(class->page_bytes, class->page_bytes - page->memory.size);
	WRITE_ONCE(class->chunks, class->chunks - page->capacity);
}

static u32 cut_chunk(struct sc_slabs *slabs, struct sc_class *class)
{
	struct sc_page *page;
	u32 ref;

	page = list_first_entry_or_null(&class->open_pages, struct sc_page, open_link);
	if (!page)
		return 0;

	ref = page->first_free;
	if (ref)
		page->first_free = sc_chunk(slabs, ref)->next_free;
	else
		ref = sc_ref(page->id, page->carved++ * class->chunk_size);
	WRITE_ONCE(sc_chunk(slabs, ref)->state, SC_CHUNK_HELD);

	WRITE_ONCE(class->used, class->used + 1);
	WRITE_ONCE(page->used, page->used + 1);
	if (page->used == page->capacity)
		list_del_init(&page->open_link);
	return ref;
}

u32 sc_slab_take(struct sc_slabs *slabs, struct sc_class *class)
{
	u32 ref;

	spin_lock_bh(&class->lock);
	ref = cut_chunk(slabs, class);
	spin_unlock_bh(&class->lock);
	return ref;
}

noinline u32 sc_slab_alloc(struct sc_slabs *slabs, struct sc_class *class)
{
	bool pool_helps = READ_ONCE(slabs->budget->pooled) && sc_frames_have_room(&slabs->frames);
	u32 ref;

	/* A full cache stays full, so spare its stores the lock. */
	if (list_empty(&class->open_pages) && !pool_helps)
		return 0;

	spin_lock_bh(&class->lock);
	if (list_empty(&class->open_pages)) {
		struct sc_page *page = sc_pool_take(slabs->budget, NUMA_NO_NODE);

		if (page)
			attach(slabs, class, page);
	}
	ref = cut_chunk(slabs, class);
	spin_unlock_bh(&class->lock);
	return ref;
}

void sc_slab_give(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page, u32 *ref)
{
	spin_lock_bh(&class->lock);
	attach(slabs, class, page);
	if (ref)
		*ref = cut_chunk(slabs, class);
	spin_unlock_bh(&class->lock);
}

/* The new page does not pass through the pool, where another class could take it. */
u32 sc_slab_grow(struct sc_slabs *slabs, struct sc_class *class)
{
	unsigned long grow_after = READ_ONCE(slabs->budget->grow_after);
	struct sc_page *page = NULL;
	u32 ref;

	mutex_lock(&slabs->grow_lock);
	ref = sc_slab_alloc(slabs, class);
	/* A failure takes long, and those who waited through it need not repeat it. */
	if (!ref && grow_after == READ_ONCE(slabs->budget->grow_after) &&
	    sc_frames_have_room(&slabs->frames))
		page = sc_budget_grow(slabs->budget);
	if (page)
		sc_slab_give(slabs, class, page, &ref);
	mutex_unlock(&slabs->grow_lock);
	return ref;
}

/*
 * A class that is evicting will want an emptied page straight back, and would
 * lose it to whichever class stores fastest. The rebalancer decides on last pages.
 */
static bool gives_up_empty_pages(struct sc_slabs *slabs, struct sc_class *class)
{
	return class->page_count > 1 && !sc_class_is_short(class, sc_clock_now(&slabs->env->clock));
}

noinline void sc_slab_free(struct sc_slabs *slabs, u32 ref)
{
	struct sc_page *page = sc_ref_frame(&slabs->frames, ref)->page;
	struct sc_item *chunk = sc_chunk(slabs, ref);
	struct sc_class *class = sc_class_of(slabs, ref);

	spin_lock_bh(&class->lock);
	WRITE_ONCE(chunk->state, SC_CHUNK_FREE);
	chunk->next_free = page->first_free;
	page->first_free = ref;
	WRITE_ONCE(class->used, class->used - 1);
	WRITE_ONCE(page->used, page->used - 1);

	if (!page->draining) {
		if (!page->used && gives_up_empty_pages(slabs, class)) {
			detach(slabs, class, page);
			sc_pool_put(slabs->budget, page);
		} else if (list_empty(&page->open_link)) {
			/* Filling the fullest pages first lets the others empty. */
			list_add(&page->open_link, &class->open_pages);
		}
	}
	spin_unlock_bh(&class->lock);
}

void sc_slab_free_pieces(struct sc_slabs *slabs, struct sc_item *item)
{
	u32 ref, next;

	if (!sc_item_is_chunked(item))
		return;
	for (ref = sc_item_chunked(item)->first_piece; ref; ref = next) {
		next = sc_chunk(slabs, ref)->next_piece;
		sc_slab_free(slabs, ref);
	}
}

/* The item's own chunk goes last: while a piece exists, its owner's chunk is not reused. */
noinline void sc_slab_free_item(struct sc_slabs *slabs, u32 ref)
{
	sc_slab_free_pieces(slabs, sc_chunk(slabs, ref));
	sc_slab_free(slabs, ref);
}

bool sc_slab_is_draining(struct sc_slabs *slabs, u32 ref)
{
	return READ_ONCE(sc_ref_frame(&slabs->frames, ref)->page->draining);
}

static bool is_on(const struct sc_page *page, int node)
{
	return node == NUMA_NO_NODE || page->memory.node == node;
}

/* The fewer items a page holds, the fewer must be copied or dropped. */
static struct sc_page *half_empty_page(struct sc_class *class, int node)
{
	struct sc_page *page, *best = NULL;
	unsigned int seen = 0;

	list_for_each_entry_reverse(page, &class->open_pages, open_link) {
		if (page->used <= page->capacity / 2 && is_on(page, node) &&
		    (!best || page->used < best->used))
			best = page;
		if (++seen == SC_DRAIN_CANDIDATES)
			break;
	}
	return best;
}

/* The first id from @from on that seems to be a page of the class on @node, or 0. */
static u32 next_id_on(struct sc_slabs *slabs, struct sc_class *class, u32 from, int node)
{
	u32 left, id = from;

	for (left = slabs->frames.count; left; left--) {
		const struct sc_frame *frame = &slabs->frames.table[id];

		if (READ_ONCE(frame->class_id) == class->id && READ_ONCE(frame->node) == node)
			return id;
		id = id + 1 < slabs->frames.count ? id + 1 : 0;
	}
	return 0;
}

static struct sc_page *page_with_id(struct sc_slabs *slabs, struct sc_class *class, u32 id,
				    int node)
{
	const struct sc_frame *frame = &slabs->frames.table[id];

	lockdep_assert_held(&class->lock);
	if (READ_ONCE(frame->class_id) != class->id || !is_on(frame->page, node))
		return NULL;
	return frame->page;
}

static void begin_drain(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page)
{
	lockdep_assert_held(&class->lock);
	slabs->drain_from = (page->id + 1) % slabs->frames.count;
	WRITE_ONCE(page->draining, true);
	list_del_init(&page->open_link);
	list_move_tail(&page->link, &class->pages);
}

struct sc_page *sc_slab_drain_id(struct sc_slabs *slabs, struct sc_class *class, u32 id)
{
	struct sc_page *page;

	spin_lock_bh(&class->lock);
	page = page_with_id(slabs, class, id, NUMA_NO_NODE);
	if (page)
		begin_drain(slabs, class, page);
	spin_unlock_bh(&class->lock);
	return page;
}

/* The coldest item's page is likely to hold those that will be evicted anyway. */
struct sc_page *sc_slab_drain_begin(struct sc_slabs *slabs, struct sc_class *class, u32 hint,
				    int node)
{
	u32 id = sc_ref_page(hint);
	struct sc_page *page = NULL;

	if (node != NUMA_NO_NODE)
		id = next_id_on(slabs, class, id ?: slabs->drain_from, node);

	spin_lock_bh(&class->lock);
	if (hint)
		page = half_empty_page(class, node);
	page = page ?: page_with_id(slabs, class, id, node);
	if (!page && node == NUMA_NO_NODE)
		page = list_first_entry_or_null(&class->pages, struct sc_page, link);
	if (page)
		begin_drain(slabs, class, page);
	spin_unlock_bh(&class->lock);
	return page;
}

bool sc_slab_drain_end(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page)
{
	bool empty;

	spin_lock_bh(&class->lock);
	WRITE_ONCE(page->draining, false);
	empty = !page->used;
	if (empty)
		detach(slabs, class, page);
	else if (page->used < page->capacity)
		list_add_tail(&page->open_link, &class->open_pages);
	spin_unlock_bh(&class->lock);
	return empty;
}
