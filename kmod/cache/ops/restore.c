// SPDX-License-Identifier: GPL-2.0
/*
 * Putting exported items back. They come in falling order of worth, so each goes
 * to the tail of its list, and none evicts another.
 */
#include <linux/minmax.h>

#include "base/cgroup.h"
#include "cache/lru/policy.h"
#include "cache/ops/bulk.h"
#include "cache/ops/store.h"
#include "cache/reclaim/tail.h"
#include "cache/shard/flush.h"

/* Seconds after a request for which the maintainer expects more of the cache to follow. */
#define SC_RESTORE_PATIENCE	2

#define SC_RECORD_FLAGS		(2 * SEGCACHE_RECORD_OWN_CAS - 1)

/**
 * struct sc_restoring - what the records of one call have in common
 * @request: the CAS and the counts
 * @now: the time
 * @wall: the Unix time
 * @epoch: as from sc_clock_epoch()
 */
struct sc_restoring {
	struct segcache_restore *request;
	u32 now;
	time64_t wall;
	ktime_t epoch;
};

static void raise_serial(struct sc_shard *shard, u64 least)
{
	u64 serial = roundup(least, shard->all->count) + shard->number;
	s64 old = atomic64_read(&shard->serial);

	while ((u64)old < serial && !atomic64_try_cmpxchg(&shard->serial, &old, serial))
		continue;
}

/* Behind a restored item, only the crawler would find them. */
static int clear_tails(struct sc_shard *shard)
{
	struct sc_room room;
	struct sc_lru *lru;

	sc_for_each_lru(lru, shard) {
		while (sc_tail_make_room(shard, lru, SC_EVICT_NONE, &room)) {
			if (room.ref)
				sc_slab_free(&shard->slabs, room.ref);
			if (sc_breathe())
				return -EINTR;
		}
	}
	return 0;
}

/* Returns the time. */
static u32 expect_more(struct sc_shards *shards)
{
	u32 now = sc_now(shards);

	WRITE_ONCE(shards->restoring_until, now + SC_RESTORE_PATIENCE);
	return now;
}

int sc_restore_prepare(struct sc_cache *cache, u64 cas, u64 items)
{
	size_t room = min(sc_memory_limit(cache), sc_cgroup_capacity(cache->env->memcg));
	struct sc_shards *shards = &cache->shards;
	struct sc_shard *shard;
	int err = 0;

	if (cas > SEGCACHE_PREPARE_CAS_MAX)
		return -ERANGE;
	sc_for_each_shard(shard, shards) {
		raise_serial(shard, cas);
		err = err ?: clear_tails(shard);
	}
	items = min_t(u64, items, room / SC_CHUNK_MIN);
	WRITE_ONCE(shards->restoring_items, items / shards->count);
	expect_more(shards);
	sc_for_each_shard(shard, shards)
		sc_thread_wake(shard->maintainer);
	return err;
}

static struct sc_restoring begin_restoring(struct sc_cache *cache,
					   struct segcache_restore *request)
{
	const struct sc_clock *clock = &cache->env->clock;

	return (struct sc_restoring) {
		.request = request,
		.now = expect_more(&cache->shards),
		.wall = sc_clock_wall(clock),
		.epoch = sc_clock_epoch(clock),
	};
}

static u64 own_cas_of(const struct segcache_record *record)
{
	return record->flags & SEGCACHE_RECORD_OWN_CAS ? record->cas : 0;
}

static u16 shape_of(const struct segcache_record *record)
{
	return sc_shape(record->key_len, record->value_len, record->item_flags, own_cas_of(record));
}

static struct sc_class *class_for_record(struct sc_shard *shard,
					 const struct segcache_record *record, u16 shape)
{
	return sc_class_for(&shard->slabs.classes,
			    sc_value_offset(record->key_len, shape) + record->value_len);
}

static bool has_prepared_cas(const struct segcache_restore *request, const struct sc_key *key)
{
	return request->cas && request->cas <= (u64)atomic64_read(&key->shard->serial);
}

/* The count that a record adds to if it is not even tried, or NULL. */
static __u64 *reason_to_skip(const struct sc_restoring *job, const struct segcache_record *record,
			     const struct sc_key *key)
{
	if ((record->expires && record->expires <= job->wall) ||
	    job->request->cas <= READ_ONCE(key->shard->flushed_serial))
		return &job->request->dead;
	if (!sc_store_is_admissible(key, record->value_len, record->item_flags))
		return &job->request->too_large;
	return NULL;
}

/* HOT is for what is new. An ACTIVE item would not ask again to be moved out of COLD. */
static u8 restored_state(const struct sc_shard *shard, u16 flags, u32 expires)
{
	enum sc_segment segment = sc_lru_entry(shard->env, expires);

	if (segment == SC_HOT)
		segment = flags & (SEGCACHE_RECORD_WARM | SEGCACHE_RECORD_ACTIVE) ? SC_WARM :
										    SC_COLD;
	return segment | (flags & SEGCACHE_RECORD_FETCHED ? SC_ITEM_FETCHED : 0) |
	       (flags & SEGCACHE_RECORD_ACTIVE ? SC_ITEM_ACTIVE : 0) |
	       (flags & SEGCACHE_RECORD_STALE ? SC_ITEM_STALE : 0) |
	       (flags & SEGCACHE_RECORD_CLAIMED ? SC_ITEM_CLAIMED : 0);
}

static void link_as_oldest(struct sc_locked *locked, const struct sc_restoring *job,
			   const struct segcache_record *record, u32 ref)
{
	struct sc_item *item = sc_chunk(&locked->shard->slabs, ref);
	u32 expires = record->expires ? sc_expiry_from_unix(job->epoch, record->expires) : SC_NEVER;

	WRITE_ONCE(item->expires, expires);
	WRITE_ONCE(item->serial, job->request->cas);
	sc_item_set_cas(item, own_cas_of(record) ?: job->request->cas);
	sc_locked_link_oldest(locked, ref, restored_state(locked->shard, record->flags, expires));
}

/* Link or free the finished item @ref, which is 0 if there was no room. Returns its count. */
static __u64 *offer_item(const struct sc_restoring *job, const struct segcache_record *record,
			 const struct sc_key *key, u32 ref)
{
	struct segcache_restore *request = job->request;
	struct sc_shard *shard = key->shard;
	struct sc_locked locked;
	unsigned int passed;
	bool present;

	passed = sc_lock_key(&locked, key, job->now);
	if (locked.item && sc_item_is_dead(shard, locked.item, job->now))
		sc_locked_expire(&locked);
	present = locked.item;
	if (ref && !present)
		link_as_oldest(&locked, job, record, ref);
	sc_unlock(&locked);

	/* A restore that outruns the maintainer does its work, as stores do. */
	if (passed >= SC_CHAIN_LONG)
		sc_index_resize(&shard->index, sc_shard_items(shard));
	if (ref && present)
		sc_slab_free_item(&shard->slabs, ref);
	if (!ref || present)
		return present ? &request->present : &request->no_room;
	request->bytes += record->key_len + record->value_len;
	return &request->stored;
}

static u32 write_short_item(const struct segcache_record *record, const struct sc_key *key,
			    u16 shape)
{
	struct sc_class *class = class_for_record(key->shard, record, shape);
	struct sc_slabs *slabs = &key->shard->slabs;
	u32 ref = sc_slab_alloc(slabs, class);
	struct sc_item *item;

	if (!ref && sc_slab_can_grow(slabs))
		ref = sc_slab_grow(slabs, class);
	/* Once all pages are given out, the last of each larger class may still have room. */
	while (!ref && class++ < &slabs->classes.table[slabs->classes.count])
		if (!list_empty(&class->open_pages))
			ref = sc_slab_take(slabs, class);
	if (!ref)
		return 0;
	item = sc_chunk(slabs, ref);
	sc_item_format(item, key->data, key->len, shape, record->item_flags);
	memcpy(sc_item_value(item), key->data + key->len, record->value_len);
	return ref;
}

/* Give the class free chunks for all of an item, so that its upload need not evict. */
static bool provide_chunks(struct sc_shard *shard, const struct segcache_record *record)
{
	struct sc_class *class = class_for_record(shard, record, shape_of(record));
	struct sc_budget *budget = shard->slabs.budget;
	size_t payload = sc_value_offset(record->key_len, shape_of(record)) + record->value_len -
			 sizeof(struct sc_item);
	size_t bytes = DIV_ROUND_UP(payload, class->chunk_size - sizeof(struct sc_item)) *
		       class->chunk_size;

	/* Pages that turn out to be too few would be lost to the smaller items that follow. */
	if (READ_ONCE(budget->bytes) + bytes >
	    sc_memory_limit(budget) + READ_ONCE(budget->pooled_bytes) + sc_class_free_bytes(class))
		return false;
	while (sc_class_free_bytes(class) < bytes) {
		struct sc_page *page;

		if (!sc_frames_have_room(&shard->slabs.frames))
			return false;
		page = sc_pool_take(budget, NUMA_NO_NODE) ?: sc_budget_grow(budget);
		if (!page)
			return false;
		sc_slab_give(&shard->slabs, class, page, NULL);
		cond_resched();
	}
	return true;
}

static bool open_long_item(const struct segcache_record *record, const struct sc_key *key,
			   struct sc_stream *upload)
{
	struct sc_blank blank = {
		.key = key,
		.value_len = record->value_len,
		.flags = record->item_flags,
		.own_cas = own_cas_of(record),
	};

	return provide_chunks(key->shard, record) && sc_upload_create(&blank, upload) == SC_OK;
}

/* Clients may have taken the chunks that were provided, and then the upload is not full. */
static u32 finish_long_item(struct sc_stream *upload)
{
	if (!upload->remaining)
		return sc_upload_finish(upload);
	sc_stream_close(upload);
	return 0;
}

static noinline u32 write_long_item(const struct segcache_record *record, const struct sc_key *key)
{
	struct sc_stream upload;

	if (!open_long_item(record, key, &upload))
		return 0;
	sc_stream_write(&upload, key->data + key->len, record->value_len);
	return finish_long_item(&upload);
}

/* Returns a held item, or 0 if there is no room. */
static u32 write_item(const struct segcache_record *record, const struct sc_key *key)
{
	u16 shape = shape_of(record);

	return sc_shape_is_chunked(shape) ? write_long_item(record, key) :
					    write_short_item(record, key, shape);
}

static void count_record(struct segcache_restore *request, __u64 *count)
{
	++*count;
	request->cas--;
}

/* Hash the keys of the next whole records. Returns their number, or -EINVAL. */
static int find_records(struct sc_cache *cache, const char *records, u32 size, u32 *at,
			struct sc_key *keys)
{
	int count;

	for (count = 0; count < SC_KEY_BATCH; count++) {
		const struct segcache_record *record = (const void *)records + *at;

		if (size - *at < sizeof(*record))
			break;
		if (!record->key_len || record->key_len > SC_KEY_MAX || record->reserved ||
		    record->flags & ~SC_RECORD_FLAGS)
			return -EINVAL;
		if (SEGCACHE_RECORD_SIZE(record->key_len, record->value_len) > size - *at)
			break;
		keys[count].data = (const char *)(record + 1);
		keys[count].len = record->key_len;
		*at += SEGCACHE_RECORD_SIZE(record->key_len, record->value_len);
	}
	sc_keys_init(cache, keys, count);
	return count;
}

static noinline sc_flatten void restore_record(const struct sc_restoring *job,
					       const struct sc_key *key)
{
	const struct segcache_record *record = (void *)key->data - sizeof(*record);

	count_record(job->request, reason_to_skip(job, record, key) ?:
				   offer_item(job, record, key, write_item(record, key)));
}

int sc_restore(struct sc_cache *cache, const void *records, u32 size,
	       struct segcache_restore *restore)
{
	struct sc_restoring job = begin_restoring(cache, restore);
	struct sc_key keys[SC_KEY_BATCH], *key;
	u32 at = 0;
	int count;

	while ((count = find_records(cache, records, size, &at, keys)) > 0) {
		for (key = keys; key < keys + count; key++) {
			if (!has_prepared_cas(restore, key))
				return -ERANGE;
			restore_record(&job, key);
		}
	}
	return count ?: at;
}

int sc_restore_open(struct sc_cache *cache, const struct segcache_record *record,
		    struct segcache_restore *restore, struct sc_stream *upload)
{
	struct sc_restoring job = begin_restoring(cache, restore);
	struct sc_get probe = { .no_bump = true, .uncounted = true };
	struct sc_key key;
	__u64 *skipped;

	sc_key_init(cache, &key, record + 1, record->key_len);
	if (!has_prepared_cas(restore, &key))
		return -ERANGE;
	skipped = reason_to_skip(&job, record, &key);
	if (!skipped && sc_get(cache, &key, &probe) == SC_OK)
		skipped = &restore->present;
	if (!skipped && !open_long_item(record, &key, upload))
		skipped = &restore->no_room;
	if (skipped)
		count_record(restore, skipped);
	return 0;
}

void sc_restore_commit(struct sc_cache *cache, const struct segcache_record *record,
		       struct segcache_restore *restore, struct sc_stream *upload)
{
	struct sc_restoring job = begin_restoring(cache, restore);
	struct sc_key key;

	sc_key_init(cache, &key, record + 1, record->key_len);
	count_record(restore, offer_item(&job, record, &key, finish_long_item(upload)));
}
