// SPDX-License-Identifier: GPL-2.0
/*
 * The consistency checker. It holds a spinlock for one item, bucket or page at
 * a time, so clients can disturb its counts but cannot make it read freed memory.
 */
#include <linux/nodemask.h>

#include "cache/cache.h"
#include "cache/shard/locked.h"

/**
 * struct sc_audit - the check of one shard
 * @shard: the shard
 * @error: the first disagreement
 * @items: items found in the lists
 * @chunks: chunks of the items found in the lists of the present class
 */
struct sc_audit {
	struct sc_shard *shard;
	struct sc_error *error;
	size_t items;
	size_t chunks;
};

static int disagree(struct sc_audit *audit, const struct sc_class *class, const char *what)
{
	return sc_refuse(audit->error, -EUCLEAN, "shard %u, class %u: %s", audit->shard->number,
			 class ? class->id : 0, what);
}

static int check_item(struct sc_audit *audit, const struct sc_locked *locked)
{
	struct sc_class *class = locked->lru->class;
	u32 size = class->chunk_size, room = size, before = 0, ref = 0;
	struct sc_slabs *slabs = &audit->shard->slabs;

	if (sc_shard_for(audit->shard->all, locked->item->data, locked->item->key_len) !=
	    audit->shard)
		return disagree(audit, class, "an item is in the wrong shard");
	audit->chunks++;
	if (sc_item_is_chunked(locked->item))
		ref = sc_item_chunked(locked->item)->first_piece;
	for (; ref; before = ref, ref = sc_chunk(slabs, ref)->next_piece) {
		const struct sc_item *piece = sc_chunk(slabs, ref);

		if (room >= sc_item_size(locked->item))
			return disagree(audit, class, "an item has more pieces than it needs");
		if (sc_chunk_kind(piece) != SC_CHUNK_PIECE || piece->owner != locked->ref ||
		    piece->owner_hash != locked->hash || piece->prev_piece != before ||
		    sc_ref_class(slabs, ref) != class->id)
			return disagree(audit, class, "a piece is not its item's");
		room += size - sizeof(*piece);
		audit->chunks++;
	}
	if (room < sc_item_size(locked->item))
		return disagree(audit, class, "an item is larger than its chunks");
	if (sc_item_is_pinned(locked->item))
		return disagree(audit, class, "an item is still pinned");
	return 0;
}

/* Read a link of a list, and the hash that lets its item be locked once the list is not. */
static u32 follow(struct sc_shard *shard, struct sc_lru *lru, const u32 *link, u32 *hash)
{
	u32 ref;

	spin_lock_bh(&lru->lock);
	ref = *link;
	if (ref)
		*hash = sc_item_hash(&shard->index, sc_chunk(&shard->slabs, ref));
	spin_unlock_bh(&lru->lock);
	return ref;
}

static int check_list(struct sc_audit *audit, struct sc_lru *lru, enum sc_segment segment)
{
	struct sc_list *list = &lru->lists[segment];
	u32 expected = READ_ONCE(list->items), items = 0, older = 0, hash = 0;
	u32 ref = follow(audit->shard, lru, &list->tail, &hash);
	size_t bytes = 0;
	int err = 0;

	for (; ref && !err && items < expected; items++) {
		struct sc_locked locked;

		if (!sc_lock_ref(&locked, audit->shard, ref, hash, 0))
			return disagree(audit, lru->class, "a listed item is not in the index");
		if (sc_chunk_kind(locked.item) != SC_CHUNK_LINKED || locked.lru != lru ||
		    sc_item_segment(locked.item) != segment ||
		    (older && READ_ONCE(locked.item->older) != older))
			err = disagree(audit, lru->class, "an item is out of place in its list");
		else
			err = check_item(audit, &locked);
		if (!err) {
			bytes += sc_item_size(locked.item);
			older = ref;
			ref = follow(audit->shard, lru, &locked.item->newer, &hash);
		}
		sc_unlock(&locked);
		err = err ?: sc_breathe();
	}
	if (!err && (ref || items != expected || bytes != READ_ONCE(list->bytes) ||
		     older != READ_ONCE(list->head)))
		err = disagree(audit, lru->class, "a list disagrees with its counts");
	audit->items += items;
	return err;
}

static bool page_is_sound(struct sc_slabs *slabs, struct sc_class *class, struct sc_page *page)
{
	u32 page_id = page->id, free = 0, in_use = 0, ref, index;

	for (ref = page->first_free; ref; ref = sc_chunk(slabs, ref)->next_free)
		if (sc_ref_page(ref) != page_id || ++free > page->carved ||
		    sc_chunk_kind(sc_chunk(slabs, ref)) != SC_CHUNK_FREE)
			return false;
	for (index = 0; index < page->carved; index++) {
		ref = sc_ref(page_id, index * class->chunk_size);
		in_use += sc_chunk_kind(sc_chunk(slabs, ref)) != SC_CHUNK_FREE;
	}
	return in_use == page->used && free + in_use == page->carved && !page->draining &&
	       list_empty(&page->open_link) == (page->used == page->capacity);
}

static int check_pages(struct sc_audit *audit, struct sc_class *class)
{
	struct sc_slabs *slabs = &audit->shard->slabs;
	size_t count = 0, bytes = 0, chunks = 0, used = 0;
	bool sound = true;
	u32 id;

	for (id = 1; id < slabs->frames.count && sound; id++) {
		const struct sc_frame *frame = &slabs->frames.table[id];

		if (READ_ONCE(frame->class_id) != class->id)
			continue;
		spin_lock_bh(&class->lock);
		if (READ_ONCE(frame->class_id) == class->id) {
			sound = frame->page->id == id && page_is_sound(slabs, class, frame->page);
			count++;
			bytes += frame->page->memory.size;
			chunks += frame->page->capacity;
			used += frame->page->used;
		}
		spin_unlock_bh(&class->lock);
		if (sc_breathe())
			return -EINTR;
	}
	if (!sound)
		return disagree(audit, class, "a page disagrees with its chunks");
	if (count != READ_ONCE(class->page_count) || bytes != READ_ONCE(class->page_bytes) ||
	    chunks != READ_ONCE(class->chunks) || used != READ_ONCE(class->used))
		return disagree(audit, class, "the pages disagree with the class's counts");
	if (used != audit->chunks)
		return disagree(audit, class, "chunks are in use that belong to no item");
	return 0;
}

static int check_class(struct sc_audit *audit, struct sc_lru *lru)
{
	enum sc_segment segment;

	audit->chunks = 0;
	for (segment = 0; segment < SC_SEGMENTS; segment++) {
		int err = check_list(audit, lru, segment);

		if (err)
			return err;
	}
	return check_pages(audit, lru->class);
}

/* The length of a bucket's chain, up to one too many. A store may resize the index meanwhile. */
static unsigned int chain_length(struct sc_shard *shard, u32 number)
{
	unsigned int length = 0;
	struct sc_locked locked;
	u32 ref = 0;

	sc_lock_stripe(&locked, shard, number, 0);
	if (number < READ_ONCE(shard->index.buckets))
		ref = *sc_bucket(&shard->index, number);
	for (; ref && length <= SC_CHAIN_MAX; ref = sc_chunk(&shard->slabs, ref)->hash_next)
		length++;
	sc_unlock(&locked);
	return length;
}

/* Every listed item was found in its own bucket, so equal counts mean that there is no other. */
static int check_index(struct sc_audit *audit)
{
	size_t items = 0;
	u32 number;

	for (number = 0; number < READ_ONCE(audit->shard->index.buckets); number++) {
		unsigned int length = chain_length(audit->shard, number);

		if (length > SC_CHAIN_MAX)
			return disagree(audit, NULL, "a chain of the index is too long");
		items += length;
		if (sc_breathe())
			return -EINTR;
	}
	return items == audit->items ? 0 : disagree(audit, NULL, "the index has unlisted items");
}

static int check_shard(struct sc_shard *shard, struct sc_error *error)
{
	struct sc_audit audit = { .shard = shard, .error = error };
	struct sc_lru *lru;
	int err = 0;

	sc_for_each_lru(lru, shard)
		err = err ?: check_class(&audit, lru);
	return err ?: check_index(&audit);
}

static int check_totals(struct sc_shards *shards, struct sc_error *error)
{
	struct sc_budget *budget = &shards->budget;
	size_t bytes = 0, on_nodes = 0;
	struct sc_shard *shard;
	struct sc_class *class;
	unsigned int node;
	bool sound;

	sc_for_each_shard(shard, shards)
		sc_for_each_class(class, &shard->slabs.classes)
			bytes += READ_ONCE(class->page_bytes);
	spin_lock_bh(&budget->lock);
	for (node = 0; node < nr_node_ids; node++)
		on_nodes += budget->nodes[node].bytes;
	sound = bytes + budget->pooled_bytes == budget->bytes && on_nodes == budget->bytes &&
		!budget->leaving;
	spin_unlock_bh(&budget->lock);

	if (!sound)
		return sc_refuse(error, -EUCLEAN, "pages are in no class and not in the pool");
	if (sc_clients_hold_chunks(shards))
		return sc_refuse(error, -EUCLEAN, "memory is still booked for clients");
	return 0;
}

/* The threads run between two shards, and before the totals. */
int sc_check(struct sc_cache *cache, struct sc_error *error)
{
	unsigned int number;
	int err = 0;

	for (number = 0; !err && number <= cache->shards.count; number++) {
		struct sc_shard *shard = sc_shard_at(&cache->shards, number);

		if (down_write_killable(&cache->step_lock))
			return -EINTR;
		err = shard ? check_shard(shard, error) : check_totals(&cache->shards, error);
		up_write(&cache->step_lock);
	}
	return err;
}
