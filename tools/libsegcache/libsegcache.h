/* SPDX-License-Identifier: MIT */
/*
 * libsegcache: the items of segcache, through /dev/segcache. See libsegcache(3).
 *
 * A function that returns int gives a negative errno when it fails, and
 * segcache_strerror() puts that into words. A miss is -ENOENT.
 *
 * A key is any 1 to 250 bytes. An exptime is memcached's: 0 for never, up to 30 days in
 * seconds from now, above that a Unix time, and negative for already expired.
 */
#ifndef LIBSEGCACHE_H
#define LIBSEGCACHE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A connection. Threads may share it, and it survives fork() and a restart of the cache. */
struct segcache;

/* Requests that run as a batch, and their results. For one thread at a time. */
struct segcache_queue;

/*
 * What an operation returns. Zero it before its first use. As with getline(), a get
 * allocates or enlarges @value, the next one reuses it, and the caller free()s it. A call's
 * key or value may lie in the @value of the item that it is given.
 */
struct segcache_item {
	char *value;		/* followed by a NUL that is not part of it */
	size_t capacity;	/* bytes allocated at @value */
	size_t value_len;	/* 0 after anything but a get that hit */
	uint32_t flags;
	int32_t ttl;		/* seconds left, or -1 if it does not expire */
	uint64_t cas;
	uint64_t number;	/* the result of an incr or decr */
	uint64_t reserved[4];
};

enum segcache_verb {
	SEGCACHE_GET = 1,
	SEGCACHE_SET,
	SEGCACHE_ADD,
	SEGCACHE_REPLACE,
	SEGCACHE_APPEND,
	SEGCACHE_PREPEND,
	SEGCACHE_DELETE,
	SEGCACHE_TOUCH,
	SEGCACHE_INCR,
	SEGCACHE_DECR,
};

#define SEGCACHE_IF_CAS		(1U << 0)	/* act only if the item's CAS is @cas */
#define SEGCACHE_AND_TOUCH	(1U << 1)	/* a get also sets the expiry */
#define SEGCACHE_PEEK		(1U << 2)	/* a get does not count as a use of the item */

/* Any operation, with any of the options above. Fields that are not set must be zero. */
struct segcache_request {
	enum segcache_verb verb;
	unsigned int options;
	const void *key;
	size_t key_len;
	const void *value;
	size_t value_len;
	uint32_t flags;
	int64_t exptime;
	uint64_t cas;
	uint64_t delta;
	uint64_t reserved[2];
};

#define SEGCACHE_OPEN_READ_ONLY		(1U << 0)
#define SEGCACHE_OPEN_WRITE_ONLY	(1U << 1)
#define SEGCACHE_OPEN_LAZY		(1U << 2)	/* connect at the first operation */

/* The default cache; the one with a name; the one at "HOST:PORT", "[HOST]:PORT" or a socket. */
int segcache_open(struct segcache **cache, unsigned int options);
int segcache_open_name(struct segcache **cache, const char *name, unsigned int options);
int segcache_open_address(struct segcache **cache, const char *address, unsigned int options);

/* Which cache that is. */
#define SEGCACHE_NAME_SIZE		33
int segcache_name(struct segcache *cache, char name[SEGCACHE_NAME_SIZE]);

void segcache_close(struct segcache *cache);
const char *segcache_strerror(int err);

int segcache_get(struct segcache *cache, const void *key, size_t key_len,
		 struct segcache_item *item);
int segcache_set(struct segcache *cache, const void *key, size_t key_len,
		 const void *value, size_t value_len, uint32_t flags, int64_t exptime);
int segcache_delete(struct segcache *cache, const void *key, size_t key_len);

/* @item may be NULL, except for a get. */
int segcache_run(struct segcache *cache, const struct segcache_request *request,
		 struct segcache_item *item);

int segcache_flush(struct segcache *cache, int64_t exptime);

/* Returns the limit on an item's header, key and value together. */
int segcache_item_size_max(struct segcache *cache);

/* Returns NULL if there is no memory. */
struct segcache_queue *segcache_queue_new(void);
void segcache_queue_free(struct segcache_queue *queue);

/*
 * Returns the request's index. Its key and value are not copied, and so must not lie in a
 * result of this queue.
 */
int segcache_queue_add(struct segcache_queue *queue, const struct segcache_request *request);

/* Returns 0 if every request has run, whatever its result. They stay in the queue. */
int segcache_queue_run(struct segcache *cache, struct segcache_queue *queue);

/* Returns what segcache_run() would have. The item is the queue's, until that next changes. */
int segcache_queue_result(const struct segcache_queue *queue, size_t index,
			  const struct segcache_item **item);

/* Forgets the requests, and keeps memory for the next ones. */
void segcache_queue_clear(struct segcache_queue *queue);

#ifdef __cplusplus
}
#endif

#endif
