/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The operations on a cache. Every front end calls these and nothing else, and they
 * keep the command counters.
 *
 * An "exptime" is memcached's: 0 for never, up to 30 days in seconds from now,
 * above that a Unix time, and negative for already dead.
 *
 * An operation may sleep unless its request says @nowait. With @nowait it is
 * safe in softirq context, and answers SC_WOULD_SLEEP where it cannot finish.
 */
#ifndef SC_CACHE_OPS_H
#define SC_CACHE_OPS_H

#include <linux/types.h>

#include "base/item_info.h"
#include "base/limits.h"
#include "base/move_result.h"
#include "cache/shard/key.h"

struct sc_cache;
struct sc_change;
struct sc_error;
struct sc_stream;

/**
 * enum sc_status - how an operation ended
 * @SC_OK: done
 * @SC_MISS: no such item
 * @SC_NOT_STORED: the store mode's condition does not hold
 * @SC_EXISTS: the item's CAS is not the expected one
 * @SC_NOT_NUMERIC: the value is not a number
 * @SC_TOO_LARGE: the item would exceed item_size_max
 * @SC_NO_MEMORY: no eviction that is allowed can make room
 * @SC_NO_ROOM: the caller's buffer is too small
 * @SC_BUSY: clients hold too much in streams; repeat it a little later
 * @SC_WOULD_SLEEP: repeat it without nowait
 *
 * The last three change nothing and count nothing.
 */
enum sc_status {
	SC_OK,
	SC_MISS,
	SC_NOT_STORED,
	SC_EXISTS,
	SC_NOT_NUMERIC,
	SC_TOO_LARGE,
	SC_NO_MEMORY,
	SC_NO_ROOM,
	SC_BUSY,
	SC_WOULD_SLEEP,
};

/**
 * sc_key_init() - hash a key, and start fetching its bucket
 * @cache: the cache that the key is for
 * @key: what to fill in
 * @data: any bytes; they must outlive @key
 * @len: from 1 to SC_KEY_MAX, which the caller has checked
 */
void sc_key_init(struct sc_cache *cache, struct sc_key *key, const void *data, size_t len);

/* About the cache misses that a CPU can have in flight. */
#define SC_KEY_BATCH	16

/**
 * sc_keys_init() - the same for several keys, whose cache misses then overlap
 * @cache: the cache that the keys are for
 * @keys: with their data and len set; one with a len of 0 is a gap, and must not be used
 * @count: up to SC_KEY_BATCH
 *
 * Return: the time, which the gets of these keys may share.
 */
u32 sc_keys_init(struct sc_cache *cache, struct sc_key *keys, unsigned int count);

/**
 * struct sc_get - a request to read, touch or inspect an item
 * @buf: where to copy the value; NULL if it is not wanted. Bytes beyond the
 *	value, and all of them unless the result is SC_OK, may have been
 *	overwritten with another item's and must not be shown to anyone.
 * @room: size of @buf. A longer value gives SC_NO_ROOM, with @info set, unless
 *	it can be pinned.
 * @pin: if not NULL, a chunked value longer than @room is opened as this stream
 * @loan: if not NULL and closed, a chunked value that fits @room is opened as this stream
 *	and not copied. It does not count as held, so it must be closed without waiting.
 * @pin_room: the longest value for @pin, or 0 for any
 * @now: from sc_keys_init(), or 0 to read the clock
 * @nowait: the caller cannot sleep
 * @touch: set the expiry to @exptime; counts as a touch instead of a get
 * @no_bump: leave FETCHED, ACTIVE and the access time alone
 * @uncounted: keep this request out of the statistics
 * @may_win: take the right to recompute a stale item, if nobody has
 * @recache: with @may_win, also win if the TTL left is below @recache_exptime
 * @vivify: on a miss create an empty item with @vivify_exptime, and win
 * @new_cas: the CAS for a created item; 0 to assign the next
 * @exptime: see @touch
 * @recache_exptime: see @recache
 * @vivify_exptime: see @vivify
 * @info: out: the item, with its new expiry
 * @old_expires: out: its expiry before @touch
 * @won: out: this request is the one to recompute it (meta W)
 * @created: out: @vivify made it
 * @pinned: out: the value is in @pin, which the caller must close
 * @lent: out: it is in @loan, likewise
 */
struct sc_get {
	void *buf;
	size_t room;
	struct sc_stream *pin;
	struct sc_stream *loan;
	u32 pin_room;
	u32 now;
	bool nowait;
	bool touch;
	bool no_bump;
	bool uncounted;
	bool may_win;
	bool recache;
	bool vivify;
	u64 new_cas;
	s64 exptime;
	s64 recache_exptime;
	s64 vivify_exptime;

	struct sc_item_info info;
	u32 old_expires;
	bool won;
	bool created;
	bool pinned;
	bool lent;
};

/**
 * sc_get() - get, gat, touch, mg and me
 * @cache: the cache
 * @key: the item's key
 * @get: the request; one may be reused for key after key
 *
 * Return: SC_OK, SC_MISS, SC_NO_ROOM, SC_BUSY, SC_WOULD_SLEEP, or SC_NO_MEMORY
 * from @get->vivify.
 */
enum sc_status sc_get(struct sc_cache *cache, const struct sc_key *key, struct sc_get *get);

/*
 * The same, but cheaper, for a request with none of the options from @touch on. Of its
 * results only @pinned, @lent and the cas, flags and value_len of @info are set.
 */
enum sc_status sc_get_value(struct sc_cache *cache, const struct sc_key *key, struct sc_get *get);

enum sc_store_mode {
	SC_SET,
	SC_ADD,
	SC_REPLACE,
	SC_APPEND,
	SC_PREPEND,
};

/**
 * struct sc_store - a request to store a value
 * @mode: the condition, and what becomes of the old value
 * @value: the bytes, for sc_store()
 * @value_len: their number
 * @flags: the client's flags; append and prepend keep the old ones
 * @exptime: its expiry; append and prepend keep the old one
 * @cas: see @compare
 * @new_cas: the CAS to give the item; 0 to assign the next
 * @nowait: the caller cannot sleep
 * @compare: store only if the item's CAS is @cas, else SC_EXISTS. With SC_SET or
 *	SC_REPLACE a missing item is SC_MISS. SC_ADD ignores it.
 * @invalidate: with @compare, accept an older @cas too, and mark the item stale
 * @vivify: append and prepend create a missing item, with @flags and @exptime
 * @drop_on_failure: after SC_TOO_LARGE or SC_NO_MEMORY delete the old item, so
 *	that a value which its writer meant to replace is not served
 * @stored_cas: out: the new item's CAS
 * @stored_len: out: the length of its value
 */
struct sc_store {
	enum sc_store_mode mode;
	const void *value;
	u32 value_len;
	u32 flags;
	s64 exptime;
	u64 cas;
	u64 new_cas;
	bool nowait;
	bool compare;
	bool invalidate;
	bool vivify;
	bool drop_on_failure;

	u64 stored_cas;
	u32 stored_len;
};

/**
 * sc_store() - store a value that is all in kernel memory
 * @cache: the cache
 * @key: the item's key
 * @store: the request
 *
 * A value of any length is taken, but one that arrives in parts is better
 * written straight to its chunks: see sc_upload_open().
 *
 * Return: SC_OK, SC_NOT_STORED (also when an append would grow too large),
 * SC_EXISTS, SC_MISS, SC_TOO_LARGE, SC_NO_MEMORY or SC_WOULD_SLEEP.
 */
enum sc_status sc_store(struct sc_cache *cache, const struct sc_key *key, struct sc_store *store);

/**
 * sc_store_admit() - refuse an oversized store before its value has arrived
 * @key: the item's key
 * @store: the request, without its value
 *
 * Never sleeps. sc_store() and sc_upload_open() make this check themselves.
 *
 * Return: SC_OK, or SC_TOO_LARGE, counted and with drop_on_failure applied.
 */
enum sc_status sc_store_admit(const struct sc_key *key, const struct sc_store *store);

/**
 * sc_upload_open() - start a store whose value is written as a stream
 * @cache: the cache
 * @key: the item's key
 * @store: the request, without its value; of any length
 * @upload: a closed stream
 *
 * May sleep. After SC_OK the caller fills @upload and calls sc_upload_commit(),
 * or gives up with sc_stream_close().
 *
 * Return: SC_OK, SC_TOO_LARGE, SC_NO_MEMORY or SC_BUSY.
 */
enum sc_status sc_upload_open(struct sc_cache *cache, const struct sc_key *key,
			      const struct sc_store *store, struct sc_stream *upload);

/**
 * sc_upload_commit() - store an upload and close it
 * @upload: the stream, which knows the key
 * @store: the request that opened it
 *
 * May sleep. An upload that is not full, because sc_stream_window() ran out of
 * memory, fails here as a store does.
 *
 * Return: as sc_store().
 */
enum sc_status sc_upload_commit(struct sc_stream *upload, struct sc_store *store);

/**
 * sc_store_abort() - give up a store that its client has not finished; never sleeps
 * @key: the item's key, whose bytes may be gone
 *
 * This removes the value that the store was to replace, and any other with the same 32-bit hash.
 */
void sc_store_abort(const struct sc_key *key);

/**
 * struct sc_delete - a request to delete or invalidate an item
 * @cas: see @compare
 * @new_cas: the CAS for an item that is kept; 0 for the next with @invalidate, else its own
 * @exptime: see @touch
 * @flags: see @empty
 * @nowait: the caller cannot sleep
 * @compare: act only if the item's CAS is @cas
 * @invalidate: keep the item, mark it stale and change its CAS (meta I)
 * @touch: with @invalidate or @empty, set the expiry to @exptime
 * @empty: keep the item with an empty value, @flags as the client's, and no expiry unless
 *	@touch gives one (meta x)
 */
struct sc_delete {
	u64 cas;
	u64 new_cas;
	s64 exptime;
	u32 flags;
	bool nowait;
	bool compare;
	bool invalidate;
	bool touch;
	bool empty;
};

/**
 * sc_delete() - delete and md
 * @cache: the cache
 * @key: the item's key
 * @del: the request
 *
 * Return: SC_OK, SC_MISS, SC_EXISTS or SC_WOULD_SLEEP; for an item that is kept
 * also SC_NO_MEMORY.
 */
enum sc_status sc_delete(struct sc_cache *cache, const struct sc_key *key,
			 const struct sc_delete *del);

/**
 * struct sc_delta - a request to add to or subtract from a decimal value
 * @delta: the amount. Adding wraps at 2^64; subtracting stops at 0.
 * @initial: see @vivify
 * @cas: see @compare
 * @new_cas: the CAS to give the item; 0 to assign the next
 * @exptime: see @touch
 * @vivify_exptime: see @vivify
 * @nowait: the caller cannot sleep
 * @decrement: subtract
 * @compare: act only if the item's CAS is @cas
 * @touch: set the expiry to @exptime, of a created item too
 * @vivify: on a miss create the item as @initial, with @vivify_exptime
 * @result: out: the new number
 * @stored_cas: out: the item's CAS
 * @expires: out: its expiry, for sc_clock_ttl()
 * @old_expires: out: its expiry before @touch
 * @created: out: @vivify made it
 */
struct sc_delta {
	u64 delta;
	u64 initial;
	u64 cas;
	u64 new_cas;
	s64 exptime;
	s64 vivify_exptime;
	bool nowait;
	bool decrement;
	bool compare;
	bool touch;
	bool vivify;

	u64 result;
	u64 stored_cas;
	u32 expires;
	u32 old_expires;
	bool created;
};

/**
 * sc_delta() - incr, decr and ma
 * @cache: the cache
 * @key: the item's key
 * @delta: the request
 *
 * Return: SC_OK, SC_MISS, SC_EXISTS, SC_NOT_NUMERIC, SC_NO_MEMORY or
 * SC_WOULD_SLEEP.
 */
enum sc_status sc_delta(struct sc_cache *cache, const struct sc_key *key, struct sc_delta *delta);

/**
 * sc_flush() - kill every item, now or later
 * @cache: the cache
 * @exptime: when; 0 or less for now. It replaces a flush that is still to come.
 * @peer: who asked, for the event
 *
 * Never sleeps, and touches no item. flush_enabled does not bind the
 * administrator, so it is the front ends that check it.
 */
void sc_flush(struct sc_cache *cache, s64 exptime, const char *peer);

/**
 * sc_crawler_request() - crawl some classes now, whatever the schedule; never sleeps
 * @cache: the cache
 * @classes: bit N set for class N
 *
 * Return: 0, or -EPERM if the crawler is disabled.
 */
int sc_crawler_request(struct sc_cache *cache, u64 classes);

/**
 * enum sc_authority - who changes a setting
 * @SC_BY_ADMIN: an administrator
 * @SC_BY_CLIENT: a network client, whose memory_mb may not exceed the administrator's
 */
enum sc_authority { SC_BY_ADMIN, SC_BY_CLIENT };

/**
 * sc_configure() - change settings of a running cache, all or none; may sleep
 * @cache: the cache
 * @changes: the new values
 * @count: their number
 * @authority: who asks
 * @error: the cause of a refusal
 *
 * The rebalancer meets a lowered memory_mb afterwards.
 *
 * Return: 0; -EINVAL for a malformed value; -ERANGE for one out of range;
 * -EPERM for a setting that is fixed at load, or more memory than a client may ask.
 */
int sc_configure(struct sc_cache *cache, const struct sc_change *changes, unsigned int count,
		 enum sc_authority authority, struct sc_error *error);

/**
 * sc_request_move() - move one page between classes; may sleep
 * @cache: the cache
 * @from: a class with a spare page; 0 for the pool; -1 for the coldest class
 * @to: a class, or 0 for the pool
 *
 * Return: SC_MOVE_OK once the page has moved; SC_MOVE_BUSY if clients pin its chunks.
 */
enum sc_move_result sc_request_move(struct sc_cache *cache, int from, int to);

#endif
