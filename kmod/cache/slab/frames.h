/* SPDX-License-Identifier: GPL-2.0 */
/* A shard's table of pages, through which a 32-bit reference names a chunk. */
#ifndef SC_SLAB_FRAMES_H
#define SC_SLAB_FRAMES_H

#include <linux/cache.h>
#include <linux/spinlock.h>

#include "cache/slab/budget.h"
#include "cache/slab/item.h"

/* A chunk reference is a page id above an offset in 8-byte units. Page 0 is never used. */
#define SC_CHUNK_ALIGN		8
#define SC_REF_OFFSET_BITS	17
#define SC_PAGE_IDS		(1U << (32 - SC_REF_OFFSET_BITS))

static_assert(SC_CHUNK_ALIGN << SC_REF_OFFSET_BITS == SC_PAGE_MAX);

/**
 * struct sc_frame - what readers need of a page, apart from what stores write
 * @origin: its address, less what its id adds to a reference. It stays when the page
 *	leaves, for readers without a lock.
 * @page: the page, while @class_id is not 0
 * @next_unused: of an id without a page: the next such, or 0
 * @node: the page's NUMA node
 * @order: the logarithm of its size
 * @class_id: its class, changed under that class's lock; 0 if the id has no page
 */
struct sc_frame {
	unsigned long origin;
	struct sc_page *page;
	u16 next_unused;
	u16 node;
	u8 order;
	u8 class_id;
};

/**
 * struct sc_frames - the table
 * @table: by page id
 * @count: its entries
 * @lock: guards the unused ids
 * @first_unused: the first of them, or 0
 */
struct sc_frames {
	struct sc_frame *table;
	u32 count;

	spinlock_t lock ____cacheline_aligned_in_smp;
	u32 first_unused;
};

int sc_frames_init(struct sc_frames *frames, unsigned int shards);
void sc_frames_destroy(struct sc_frames *frames);

/* Give a page an id, for the class whose lock is held. False if none is left. */
bool sc_frames_enter(struct sc_frames *frames, struct sc_page *page, unsigned int class_id);
void sc_frames_leave(struct sc_frames *frames, struct sc_page *page);

static inline bool sc_frames_have_room(const struct sc_frames *frames)
{
	return READ_ONCE(frames->first_unused);
}

static inline u32 sc_ref(u32 page_id, u32 offset)
{
	return page_id << SC_REF_OFFSET_BITS | offset / SC_CHUNK_ALIGN;
}

static inline u32 sc_ref_page(u32 ref)
{
	return ref >> SC_REF_OFFSET_BITS;
}

static inline u32 sc_ref_offset(u32 ref)
{
	return (ref & ((1U << SC_REF_OFFSET_BITS) - 1)) * SC_CHUNK_ALIGN;
}

static inline struct sc_frame *sc_ref_frame(const struct sc_frames *frames, u32 ref)
{
	return &frames->table[sc_ref_page(ref)];
}

#endif
