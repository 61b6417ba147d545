// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "cache/slab/frames.h"

/* Ids beyond one a MiB. Each size of page but the largest takes SC_SHARD_PAGES of them. */
#define SC_SPARE_IDS	(SC_PAGE_SIZES * SC_SHARD_PAGES)

/* Ids beyond a shard's even part: two of the largest items. */
#define SC_UNEVEN_IDS	(2 * SC_ITEM_PAGES)

/* Enough for any memory_mb that this host allows, since that can be raised later. */
static u32 ids_needed(unsigned int shards)
{
	u32 most_mb = sc_memory_mb_limit();
	u32 ids = most_mb / shards + SC_SPARE_IDS + (shards > 1 ? SC_UNEVEN_IDS : 0);

	return min(min_t(u32, ids, most_mb * (SZ_1M / SC_PAGE_MIN) + 1), SC_PAGE_IDS);
}

int sc_frames_init(struct sc_frames *frames, unsigned int shards)
{
	u32 id;

	spin_lock_init(&frames->lock);
	frames->count = ids_needed(shards);
	frames->table = kvcalloc(frames->count, sizeof(*frames->table), SC_GFP);
	if (!frames->table)
		return -ENOMEM;
	for (id = 1; id + 1 < frames->count; id++)
		frames->table[id].next_unused = id + 1;
	frames->first_unused = 1;
	return 0;
}

void sc_frames_destroy(struct sc_frames *frames)
{
	kvfree(frames->table);
}

bool sc_frames_enter(struct sc_frames *frames, struct sc_page *page, unsigned int class_id)
{
	struct sc_frame *frame;

	spin_lock(&frames->lock);
	page->id = frames->first_unused;
	frame = &frames->table[page->id];
	WRITE_ONCE(frames->first_unused, frame->next_unused);
	spin_unlock(&frames->lock);
	if (!page->id)
		return false;

	frame->page = page;
	/* Pairs with find_unlocked(): who sees the new page sees that the old one's items left. */
	smp_store_release(&frame->origin,
			  (unsigned long)page->memory.base - (unsigned long)page->id * SC_PAGE_MAX);
	WRITE_ONCE(frame->node, page->memory.node);
	WRITE_ONCE(frame->order, ilog2(page->memory.size));
	WRITE_ONCE(frame->class_id, class_id);
	return true;
}

void sc_frames_leave(struct sc_frames *frames, struct sc_page *page)
{
	struct sc_frame *frame = &frames->table[page->id];

	WRITE_ONCE(frame->class_id, 0);
	spin_lock(&frames->lock);
	frame->next_unused = frames->first_unused;
	WRITE_ONCE(frames->first_unused, page->id);
	spin_unlock(&frames->lock);
}
