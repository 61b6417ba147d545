// SPDX-License-Identifier: MIT
/*
 * Many operations in one system call. A queue holds them in the kernel's form, so running
 * it copies nothing. Gets whose buffers were too small are repeated in a second batch.
 */
#include <limits.h>
#include <string.h>

#include "connection.h"
#include "convert.h"

#define FIRST_SLOTS	32

/* Clearing a queue keeps the buffers up to this size, until they add up to KEPT_BYTES. */
#define KEPT_CAPACITY	(256 * 1024)
#define KEPT_BYTES	(4 * 1024 * 1024)

#define FILTER_BITS	(16 * SEGCACHE_BATCH_MAX)

/* A request's result is at its index in @items, and its status in its operation. */
struct segcache_queue {
	struct segcache_op *ops;
	struct segcache_item *items;
	size_t count;
	size_t slots;
	bool has_gets;
	bool has_changes;
};

struct segcache_queue *segcache_queue_new(void)
{
	return calloc(1, sizeof(struct segcache_queue));
}

void segcache_queue_free(struct segcache_queue *queue)
{
	if (!queue)
		return;
	for (size_t i = 0; i < queue->slots; i++)
		free(queue->items[i].value);
	free(queue->items);
	free(queue->ops);
	free(queue);
}

void segcache_queue_clear(struct segcache_queue *queue)
{
	size_t kept = 0;

	for (size_t i = 0; i < queue->count; i++) {
		struct segcache_item *item = &queue->items[i];

		if (item->capacity <= KEPT_CAPACITY && kept + item->capacity <= KEPT_BYTES) {
			kept += item->capacity;
		} else {
			free(item->value);
			*item = (struct segcache_item) {};
		}
	}
	queue->count = 0;
	queue->has_gets = false;
	queue->has_changes = false;
}

static int add_slots(struct segcache_queue *queue)
{
	size_t slots = queue->slots ? 2 * queue->slots : FIRST_SLOTS;
	struct segcache_op *ops;
	struct segcache_item *items;

	/* An index is returned as an int. */
	if (slots > INT_MAX)
		return -ENOMEM;
	ops = reallocarray(queue->ops, slots, sizeof(*ops));
	if (!ops)
		return -ENOMEM;
	queue->ops = ops;
	items = reallocarray(queue->items, slots, sizeof(*items));
	if (!items)
		return -ENOMEM;
	memset(items + queue->slots, 0, (slots - queue->slots) * sizeof(*items));
	queue->items = items;
	queue->slots = slots;
	return 0;
}

int segcache_queue_add(struct segcache_queue *queue, const struct segcache_request *request)
{
	struct segcache_item *item;
	struct segcache_op *op;

	if (queue->count == queue->slots && add_slots(queue))
		return -ENOMEM;
	op = &queue->ops[queue->count];
	item = &queue->items[queue->count];
	if (op_from_request(op, request))
		return -EINVAL;
	if (op->opcode == SEGCACHE_OP_GET) {
		if (!item->capacity && enlarge_item(op, item))
			return -ENOMEM;
		aim_at_item(op, item);
		queue->has_gets = true;
	}
	if (op->opcode != SEGCACHE_OP_GET || op->flags & SEGCACHE_F_TOUCH)
		queue->has_changes = true;
	op->result.status = -EINPROGRESS;
	return queue->count++;
}

static void fail_ops(struct segcache_op *ops, size_t count, int err)
{
	for (size_t i = 0; i < count; i++)
		ops[i].result = (struct segcache_result) { .status = err };
}

static int run_ops(struct segcache *cache, struct segcache_op *ops, size_t count)
{
	while (count) {
		struct segcache_batch batch = {
			.ops = (uintptr_t)ops,
			.count = count,
			.op_size = sizeof(*ops),
		};
		int done = segcache_ioctl(cache, SEGCACHE_IOC_BATCH, &batch);

		if (done < 0) {
			fail_ops(ops, count, done);
			return done;
		}
		ops += done;
		count -= done;
	}
	return 0;
}

/* Run the @misfits gets that had no room once more, with larger buffers. */
static int repeat_misfits(struct segcache *cache, struct segcache_op *ops,
			  struct segcache_item *items, size_t count, size_t misfits)
{
	struct segcache_op *again = calloc(misfits, sizeof(*again));
	size_t used = 0;
	int err;

	for (size_t i = 0; i < count; i++) {
		if (ops[i].result.status != -EMSGSIZE)
			continue;
		if (again && !enlarge_item(&ops[i], &items[i]))
			again[used++] = ops[i];
		else
			fail_ops(&ops[i], 1, -ENOMEM);
	}
	err = run_ops(cache, again, used);
	for (size_t i = 0, next = 0; next < used; i++)
		if (ops[i].result.status == -EMSGSIZE)
			ops[i].result = again[next++].result;
	free(again);
	return err;
}

static int run_batch(struct segcache *cache, struct segcache_op *ops,
		     struct segcache_item *items, size_t count)
{
	int err = run_ops(cache, ops, count);

	for (;;) {
		size_t misfits = 0;

		for (size_t i = 0; i < count; i++) {
			int status = ops[i].result.status;

			item_from_op(&items[i], &ops[i], status);
			if (!is_hit(&ops[i], status))
				misfits += status == -EMSGSIZE;
		}
		if (!misfits)
			return err;
		err = repeat_misfits(cache, ops, items, count, misfits) ?: err;
	}
}

/* FNV-1a */
static uint32_t hash_key(const struct segcache_op *op)
{
	const unsigned char *key = (const unsigned char *)(uintptr_t)op->key;
	uint32_t hash = 2166136261;

	for (size_t i = 0; i < readable_key_len(op); i++)
		hash = (hash ^ key[i]) * 16777619;
	return hash;
}

static bool follows_its_get(const struct segcache_op *ops, const struct segcache_op *op)
{
	size_t len = readable_key_len(op);

	for (const struct segcache_op *get = ops; len && get < op; get++)
		if (get->opcode == SEGCACHE_OP_GET && readable_key_len(get) == len &&
		    !memcmp((void *)(uintptr_t)get->key, (void *)(uintptr_t)op->key, len))
			return true;
	return false;
}

/*
 * A get that is repeated must not see what a later request did. So a batch ends before a
 * key comes up that it has a get for. A bit for each such key spares most comparisons.
 */
static size_t count_independent(const struct segcache_op *ops, size_t count)
{
	unsigned char filter[FILTER_BITS / CHAR_BIT] = {};

	for (size_t i = 0; i < count; i++) {
		uint32_t place = hash_key(&ops[i]) % FILTER_BITS;
		unsigned char bit = 1 << place % CHAR_BIT;

		if (filter[place / CHAR_BIT] & bit && follows_its_get(ops, &ops[i]))
			return i;
		if (ops[i].opcode == SEGCACHE_OP_GET)
			filter[place / CHAR_BIT] |= bit;
	}
	return count;
}

int segcache_queue_run(struct segcache *cache, struct segcache_queue *queue)
{
	size_t done = 0;
	int err = 0;

	while (done < queue->count && !err) {
		size_t count = queue->count - done;

		if (count > SEGCACHE_BATCH_MAX)
			count = SEGCACHE_BATCH_MAX;
		if (queue->has_gets && queue->has_changes)
			count = count_independent(queue->ops + done, count);
		err = run_batch(cache, queue->ops + done, queue->items + done, count);
		done += count;
	}
	for (; done < queue->count; done++) {
		fail_ops(&queue->ops[done], 1, err);
		item_from_op(&queue->items[done], &queue->ops[done], err);
	}
	return err;
}

int segcache_queue_result(const struct segcache_queue *queue, size_t index,
			  const struct segcache_item **item)
{
	if (item)
		*item = index < queue->count ? &queue->items[index] : NULL;
	return index < queue->count ? queue->ops[index].result.status : -EINVAL;
}
