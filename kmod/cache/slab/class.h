/* SPDX-License-Identifier: GPL-2.0 */
/* Size classes: their chunk sizes, and the state that each keeps. */
#ifndef SC_SLAB_CLASS_H
#define SC_SLAB_CLASS_H

#include <linux/cache.h>
#include <linux/math.h>

#include "base/clock.h"
#include "cache/slab/frames.h"

struct sc_settings;

/* The graded ladder starts here, and has exactly 63 steps up to SC_CHUNK_MAX. */
#define SC_CHUNK_MIN		48

/**
 * struct sc_class - the chunks of one size in one shard
 * @id: its place in the table
 * @chunk_size: bytes in a chunk
 * @short_at: when a store last had to evict, borrow or do without; 0 for never
 * @lock: guards its pages, their free chunks and the four counts below
 * @pages: all its pages
 * @open_pages: those that have a chunk to give
 * @page_count: its pages
 * @page_bytes: their size
 * @chunks: the chunks that they hold
 * @used: those that are not free
 */
struct sc_class {
	u32 id;
	u32 chunk_size;
	u32 short_at;

	spinlock_t lock ____cacheline_aligned_in_smp;
	struct list_head pages;
	struct list_head open_pages;
	u32 page_count;
	size_t page_bytes;
	u32 chunks;
	u32 used;
};

/**
 * struct sc_classes - the table of classes
 * @count: the highest id
 * @by_size: the smallest class that holds a size, in units of SC_CHUNK_ALIGN
 * @table: by id
 */
struct sc_classes {
	unsigned int count;
	u8 by_size[SC_CHUNK_MAX / SC_CHUNK_ALIGN + 1];
	struct sc_class table[SC_CLASS_IDS];
};

#define sc_for_each_class(class, classes) \
	for (class = &(classes)->table[1]; class <= &(classes)->table[(classes)->count]; class++)

void sc_classes_init(struct sc_classes *classes, const struct sc_settings *settings);

/*
 * The class for an item of @size bytes. One that needs several chunks is cut
 * into equal parts, so that it wastes no more than a small one does.
 */
static inline struct sc_class *sc_class_for(struct sc_classes *classes, size_t size)
{
	if (unlikely(size > SC_CHUNK_MAX)) {
		size_t payload = size - sizeof(struct sc_item);
		size_t parts = DIV_ROUND_UP(payload, SC_CHUNK_MAX - sizeof(struct sc_item));

		size = DIV_ROUND_UP(payload, parts) + sizeof(struct sc_item);
	}
	return &classes->table[classes->by_size[DIV_ROUND_UP(size, SC_CHUNK_ALIGN)]];
}

/* Whether it is short of chunks: a gap of a second or two in its stores does not end that. */
static inline bool sc_class_is_short(const struct sc_class *class, u32 now)
{
	u32 short_at = READ_ONCE(class->short_at);

	return short_at && sc_elapsed(short_at, now) <= 2;
}

/* This takes no lock, so the answer may be slightly out of date. */
size_t sc_class_free_bytes(const struct sc_class *class);

#endif
