// SPDX-License-Identifier: MIT
/* One operation, in one system call. */
#include <string.h>

#include "connection.h"
#include "convert.h"

/* Out of line, so that a get that fits does not pay for the copy's room on the stack. */
static int __attribute__((noinline)) enlarge_and_get(struct segcache *cache, struct segcache_op op,
						     struct segcache_item *item)
{
	char key[SEGCACHE_KEY_MAX];
	int err;

	/* The key may be the last get's value, in the buffer that is about to be freed. */
	if (item->value && readable_key_len(&op))
		op.key = (uintptr_t)memcpy(key, (void *)(uintptr_t)op.key, op.key_len);
	do {
		err = enlarge_item(&op, item) ?: segcache_ioctl(cache, SEGCACHE_IOC_GET, &op);
	} while (err == -EMSGSIZE);
	item_from_op(item, &op, err);
	return err;
}

/* Go on with a get whose attempts so far have ended in @err. */
static int finish_get(struct segcache *cache, struct segcache_op *op, struct segcache_item *item,
		      int err)
{
	if (err == -EMSGSIZE)
		return enlarge_and_get(cache, *op, item);
	item_from_op(item, op, err);
	return err;
}

static int run_get(struct segcache *cache, struct segcache_op *op, struct segcache_item *item)
{
	if (!item->capacity)
		return finish_get(cache, op, item, -EMSGSIZE);
	aim_at_item(op, item);
	return finish_get(cache, op, item, segcache_ioctl(cache, SEGCACHE_IOC_GET, op));
}

int segcache_run(struct segcache *cache, const struct segcache_request *request,
		 struct segcache_item *item)
{
	struct segcache_op op;
	int err = op_from_request(&op, request);

	if (err)
		return err;
	if (op.opcode == SEGCACHE_OP_GET)
		return item ? run_get(cache, &op, item) : -EINVAL;
	err = segcache_ioctl(cache, SEGCACHE_IOC_OP(op.opcode), &op);
	if (item)
		item_from_op(item, &op, err);
	return err;
}

static int __attribute__((noinline)) get_as_request(struct segcache *cache, const void *key,
						    size_t key_len, struct segcache_item *item)
{
	const struct segcache_request get = { .verb = SEGCACHE_GET, .key = key, .key_len = key_len };

	return segcache_run(cache, &get, item);
}

/*
 * A hit takes so little time that every instruction here shows. The fields are set one by
 * one because GCC turns an initializer into "rep stos", which is slow to start.
 */
int segcache_get(struct segcache *cache, const void *key, size_t key_len,
		 struct segcache_item *item)
{
	struct segcache_op op;
	int err;

	if (key_len > SEGCACHE_KEY_MAX || item->capacity - 1 >= UINT32_MAX)
		return get_as_request(cache, key, key_len, item);
	op.opcode = SEGCACHE_OP_GET;
	op.flags = 0;
	op.key_len = key_len;
	op.key = (uintptr_t)key;
	op.value = (uintptr_t)item->value;
	op.value_len = item->capacity - 1;
	op.item_flags = 0;
	op.exptime = 0;
	op.cas = 0;
	op.delta = 0;
	op.reserved = 0;
	op.result = (struct segcache_result) {};
	err = segcache_ioctl(cache, SEGCACHE_IOC_GET, &op);
	if (err)
		return finish_get(cache, &op, item, err);
	item_from_hit(item, &op.result);
	return 0;
}

int segcache_set(struct segcache *cache, const void *key, size_t key_len,
		 const void *value, size_t value_len, uint32_t flags, int64_t exptime)
{
	const struct segcache_request request = {
		.verb = SEGCACHE_SET,
		.key = key,
		.key_len = key_len,
		.value = value,
		.value_len = value_len,
		.flags = flags,
		.exptime = exptime,
	};

	return segcache_run(cache, &request, NULL);
}

int segcache_delete(struct segcache *cache, const void *key, size_t key_len)
{
	const struct segcache_request request = {
		.verb = SEGCACHE_DELETE,
		.key = key,
		.key_len = key_len,
	};

	return segcache_run(cache, &request, NULL);
}

int segcache_flush(struct segcache *cache, int64_t exptime)
{
	struct segcache_flush flush = { .exptime = exptime };

	return segcache_ioctl(cache, SEGCACHE_IOC_FLUSH, &flush);
}

int segcache_item_size_max(struct segcache *cache)
{
	struct segcache_info info = {};

	return segcache_ioctl(cache, SEGCACHE_IOC_INFO, &info) ?: (int)info.item_size_max;
}
