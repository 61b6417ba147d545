// SPDX-License-Identifier: GPL-2.0
/*
 * Copying the items out. The walk follows the pages, which reads memory in order
 * and shows nothing of the hash. It holds nothing between calls.
 */
#include <linux/minmax.h>
#include <linux/prefetch.h>
#include <linux/rcupdate.h>

#include "cache/cache.h"
#include "cache/ops/bulk.h"
#include "cache/ops/stream_open.h"
#include "cache/reclaim/release.h"
#include "cache/shard/flush.h"

/* Chunks whose buckets are fetched together, before the first of them is locked. */
#define SC_EXPORT_RUN		16

/* Runs or pages that one call looks at. */
#define SC_EXPORT_REACH		64

/* Seconds for which a walk that has stalled still keeps the rebalancer at rest. */
#define SC_EXPORT_PATIENCE	60

/**
 * union sc_place - a walk's position
 * @word: as the caller holds it
 * @chunk: the number of a chunk in its page
 * @page: the page's id
 * @shard: the shard's number
 */
union sc_place {
	u64 word;
	struct {
		u32 chunk;
		u16 page;
		u16 shard;
	};
};

/**
 * struct sc_run - chunks of one page that seem to hold items
 * @count: their number
 * @chunks: their numbers in the page
 * @refs: the items that they seem to belong to
 * @hashes: the hashes of what seem to be their keys
 * @next: the position after them
 */
struct sc_run {
	unsigned int count;
	u32 chunks[SC_EXPORT_RUN];
	u32 refs[SC_EXPORT_RUN];
	u32 hashes[SC_EXPORT_RUN];
	union sc_place next;
};

void sc_outline(struct sc_cache *cache, struct segcache_outline *outline)
{
	struct sc_shards *shards = &cache->shards;
	struct sc_class *class;
	struct sc_shard *shard;
	u32 flush_at;

	*outline = (struct segcache_outline) { .limit_bytes = sc_memory_limit(cache) };
	/* This carries out a flush that is due. */
	sc_now(shards);
	flush_at = READ_ONCE(shards->flush_at);
	if (flush_at)
		outline->flush_at = sc_unix_time(sc_clock_epoch(&cache->env->clock), flush_at);

	sc_for_each_shard(shard, shards) {
		outline->items += sc_shard_items(shard);
		outline->cas = max_t(u64, outline->cas, atomic64_read(&shard->serial));
		sc_for_each_class(class, &shard->slabs.classes)
			outline->used_bytes += (u64)READ_ONCE(class->used) * class->chunk_size;
	}
}

/* Returns the number of chunks that have been cut from the page, and how. Needs RCU. */
static u32 measure_page(struct sc_slabs *slabs, u32 page, char **base, u32 *chunk_size)
{
	struct sc_class *class = sc_class_of(slabs, sc_ref(page, 0));
	struct sc_frame *frame = &slabs->frames.table[page];
	u32 carved = 0;

	if (!class->id)
		return 0;
	spin_lock_bh(&class->lock);
	if (READ_ONCE(frame->class_id) == class->id) {
		carved = frame->page->carved;
		*base = frame->page->memory.base;
		*chunk_size = class->chunk_size;
	}
	spin_unlock_bh(&class->lock);
	return carved;
}

/*
 * The page may be cut anew or leave meanwhile, but RCU keeps its memory. A drain takes a long
 * value at whichever of its chunks comes first, so that each page behind the walk is empty.
 */
static void find_run(struct sc_shard *shard, union sc_place place, const struct sc_export *export,
		     struct sc_run *run)
{
	u32 skip = export->skip, chunk_size = 0;
	u64 chunk = place.chunk;
	char *base = NULL;
	unsigned int left;
	u32 carved;

	run->count = 0;
	rcu_read_lock();
	carved = measure_page(&shard->slabs, place.page, &base, &chunk_size);
	for (left = SC_EXPORT_RUN; left && chunk < carved; left--, chunk += skip + 1ULL) {
		const struct sc_item *item = (void *)base + chunk * chunk_size;
		enum sc_chunk_kind kind = sc_chunk_kind(item);
		u32 hash;

		if (kind == SC_CHUNK_LINKED) {
			run->refs[run->count] = sc_ref(place.page, chunk * chunk_size);
			hash = sc_item_hash_unlocked(&shard->index, item, chunk_size);
		} else if (kind == SC_CHUNK_PIECE && export->drain) {
			run->refs[run->count] = READ_ONCE(item->owner);
			hash = READ_ONCE(item->owner_hash);
		} else {
			continue;
		}
		prefetch(sc_bucket(&shard->index, hash));
		run->chunks[run->count] = chunk;
		run->hashes[run->count++] = hash;
	}
	rcu_read_unlock();

	run->next = place;
	run->next.chunk = chunk < carved ? chunk : min_t(u64, chunk - carved, skip);
	run->next.page += chunk >= carved;
}

static u16 record_flags(const struct sc_item *item)
{
	u8 state = READ_ONCE(item->state);

	return (state & SC_ITEM_HITS ? SEGCACHE_RECORD_FETCHED : 0) |
	       (state & SC_ITEM_ACTIVE ? SEGCACHE_RECORD_ACTIVE : 0) |
	       ((state & SC_ITEM_SEGMENT) == SC_WARM ? SEGCACHE_RECORD_WARM : 0) |
	       (state & SC_ITEM_STALE ? SEGCACHE_RECORD_STALE : 0) |
	       (state & SC_ITEM_CLAIMED ? SEGCACHE_RECORD_CLAIMED : 0) |
	       (sc_item_cas(item) != item->serial ? SEGCACHE_RECORD_OWN_CAS : 0);
}

/* Add the locked item to the buffer, unless the caller has no room for it. */
static void export_item(struct sc_locked *locked, ktime_t epoch, struct sc_export *export)
{
	struct segcache_record *record = (void *)export->buffer + export->used;
	const struct sc_item *item = locked->item;
	u32 value_len = export->no_values ? 0 : sc_item_value_len(item);
	u32 size = SEGCACHE_RECORD_SIZE(item->key_len, value_len);
	char *key = (char *)(record + 1);

	if (size > export->room) {
		export->needed = size;
		return;
	}
	export->room -= size;
	*record = (struct segcache_record) {
		.value_len = sc_item_value_len(item),
		.item_flags = sc_item_flags(item),
		.expires = item->expires == SC_NEVER ? 0 : sc_expiry_to_unix(epoch, item->expires),
		.cas = sc_item_cas(item),
		.used_at = sc_unix_time(epoch, READ_ONCE(item->accessed)),
		.flags = record_flags(item),
		.key_len = item->key_len,
	};
	if (value_len && sc_item_is_chunked(item)) {
		sc_stream_pin(locked, &export->value);
		size = sizeof(*record) + item->key_len;
	} else {
		/* The padding is in the last word. */
		memset((char *)record + size - sizeof(u64), 0, sizeof(u64));
		memcpy(key + item->key_len, sc_item_value(item), value_len);
	}
	memcpy(key, item->data, item->key_len);
	export->used += size;
}

static void drain_item(struct sc_locked *locked)
{
	/* A class that has been short of chunks lately would keep its empty pages. */
	WRITE_ONCE(locked->lru->class->short_at, 0);
	sc_locked_unlink(locked);
}

static bool export_must_return(const struct sc_export *export)
{
	return export->needed || sc_stream_is_open(&export->value) ||
	       export->used > SC_EXPORT_BUFFER - SC_RECORD_MAX;
}

/* Returns the position at which to go on. */
static union sc_place export_run(struct sc_shard *shard, union sc_place place, ktime_t epoch,
				 struct sc_export *export)
{
	u32 now = sc_now(shard->all);
	struct sc_locked locked;
	struct sc_run run;
	unsigned int i;

	find_run(shard, place, export, &run);
	for (i = 0; i < run.count; i++) {
		place.chunk = run.chunks[i];
		if (export_must_return(export))
			return place;
		if (!sc_lock_ref(&locked, shard, run.refs[i], run.hashes[i], now))
			continue;
		if (sc_item_is_dead(shard, locked.item, now))
			export->dead++;
		else
			export_item(&locked, epoch, export);
		if (export->drain && !export->needed)
			drain_item(&locked);
		sc_unlock(&locked);
		if (export->needed)
			return place;
	}
	return run.next;
}

/* An item that the rebalancer moved to a page behind the walk would be missed. */
static int rest_rebalancer(struct sc_cache *cache, bool first)
{
	WRITE_ONCE(cache->shards.exporting_until, sc_now(&cache->shards) + SC_EXPORT_PATIENCE);
	if (!first)
		return 0;
	/* Wait for a step that is under way. */
	if (down_write_killable(&cache->step_lock))
		return -EINTR;
	up_write(&cache->step_lock);
	return 0;
}

int sc_export(struct sc_cache *cache, struct sc_export *export)
{
	union sc_place place = { export->position };
	ktime_t epoch = sc_clock_epoch(&cache->env->clock);
	unsigned int reach;

	export->used = 0;
	export->needed = 0;
	if (rest_rebalancer(cache, !place.word))
		return -EINTR;
	if (export->drain)
		sc_release_pool(&cache->shards, SC_BATCH_MIN);

	for (reach = 0; reach < SC_EXPORT_REACH && !export_must_return(export); reach++) {
		struct sc_shard *shard = sc_shard_at(&cache->shards, place.shard);

		if (!shard) {
			place.word = SEGCACHE_EXPORT_END;
			WRITE_ONCE(cache->shards.exporting_until, 0);
			break;
		}
		if (place.page < shard->slabs.frames.count) {
			place = export_run(shard, place, epoch, export);
		} else {
			place.shard++;
			place.page = 0;
		}
	}
	export->position = place.word;
	return 0;
}
