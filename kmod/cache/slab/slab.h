/* SPDX-License-Identifier: GPL-2.0 */
/* Cutting a shard's pages into chunks. Nothing here evicts. */
#ifndef SC_SLAB_SLAB_H
#define SC_SLAB_SLAB_H

#include <linux/mutex.h>
#include <linux/prefetch.h>

#include "cache/slab/class.h"

/**
 * struct sc_slabs - one shard's memory
 * @env: its surroundings
 * @budget: where its pages come from
 * @frames: its pages by id
 * @grow_lock: lets one store at a time fetch a page for this shard
 * @drain_from: the page id at which the next search for a page of some node starts
 * @classes: its pages by chunk size
 */
struct sc_slabs {
	struct sc_env *env;
	struct sc_budget *budget;
	struct sc_frames frames;
	struct mutex grow_lock;
	u32 drain_from;
	struct sc_classes classes;
};

int sc_slabs_init(struct sc_slabs *slabs, struct sc_budget *budget);

/* Its pages go to the pool. */
void sc_slabs_destroy(struct sc_slabs *slabs);

/* An id may pass to another page at once, so a stale @ref gives an address in no chunk. */
static inline struct sc_item *sc_chunk(const struct sc_slabs *slabs, u32 ref)
{
	return (struct sc_item *)(READ_ONCE(sc_ref_frame(&slabs->frames, ref)->origin) +
				  (unsigned long)ref * SC_CHUNK_ALIGN);
}

/* Start fetching a header, to be written, and the key after it. @ref may be any number. */
static inline void sc_chunk_prefetch(const struct sc_slabs *slabs, u32 ref)
{
	if (ref && sc_ref_page(ref) < slabs->frames.count) {
		struct sc_item *item = sc_chunk(slabs, ref);

		prefetchw(item);
		prefetchw((char *)item + SC_CHUNK_MIN - 1);
	}
}

static inline unsigned int sc_ref_class(const struct sc_slabs *slabs, u32 ref)
{
	return READ_ONCE(sc_ref_frame(&slabs->frames, ref)->class_id);
}

/* The class of a chunk that cannot be freed meanwhile. */
static inline struct sc_class *sc_class_of(struct sc_slabs *slabs, u32 ref)
{
	return &slabs->classes.table[sc_ref_class(slabs, ref)];
}

/* A free chunk of the class's own pages, as SC_CHUNK_HELD, or 0. */
u32 sc_slab_take(struct sc_slabs *slabs, struct sc_class *class);

/* The same, but a page from the pool will do. */
u32 sc_slab_alloc(struct sc_slabs *slabs, struct sc_class *class);

/* The same, but a new page from the kernel will do too; may sleep. */
u32 sc_slab_grow(struct sc_slabs *slabs, struct sc_class *class);

/* Whether that is worth a try. */
static inline bool sc_slab_can_grow(const struct sc_slabs *slabs)
{
	return sc_budget_can_grow(slabs->budget) && sc_frames_have_room(&slabs->frames);
}

/**
 * sc_slab_give() - hand a class an empty page, or the pool if the shard has no id for it
 * @slabs: the shard's memory
 * @class: the class
 * @page: a page without a class
 * @ref: if not NULL, gets a held chunk of the class, or 0, before other stores can take any
 */
void sc_slab_give(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page, u32 *ref);

void sc_slab_free(struct sc_slabs *slabs, u32 ref);

/* Free the pieces of an item that nobody else can reach, but not its own chunk. */
void sc_slab_free_pieces(struct sc_slabs *slabs, struct sc_item *item);

/* Free all the chunks of such an item. */
void sc_slab_free_item(struct sc_slabs *slabs, u32 ref);

/* Whether a held chunk lies in a page that is being emptied, and so should not be used again. */
bool sc_slab_is_draining(struct sc_slabs *slabs, u32 ref);

/**
 * sc_slab_drain_begin() - choose a page to empty, and stop allocating from it
 * @slabs: the shard's memory, in which one task at a time drains
 * @class: the class
 * @hint: a chunk that once held the class's coldest item, or 0 to take each page in turn
 * @node: where the page must be, or NUMA_NO_NODE
 *
 * Return: the page, or NULL if the class has none there.
 */
struct sc_page *sc_slab_drain_begin(struct sc_slabs *slabs, struct sc_class *class, u32 hint,
				    int node);

/* The same for the page with @id, if that is the class's. */
struct sc_page *sc_slab_drain_id(struct sc_slabs *slabs, struct sc_class *class, u32 id);

/* Take the page out of its class if it is empty, and return true; or else use it again. */
bool sc_slab_drain_end(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page);

#endif
