/* SPDX-License-Identifier: MIT */
/* Between the library's requests and items and the kernel's operations. */
#ifndef LIBSEGCACHE_CONVERT_H
#define LIBSEGCACHE_CONVERT_H

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include "libsegcache.h"
#include "uapi/segcache.h"

#define SAME(ours, kernels)	((int)(ours) == (int)(kernels))

_Static_assert(SAME(SEGCACHE_GET, SEGCACHE_OP_GET) && SAME(SEGCACHE_DECR, SEGCACHE_OP_DECR) &&
	       SAME(SEGCACHE_IF_CAS, SEGCACHE_F_CAS) && SAME(SEGCACHE_PEEK, SEGCACHE_F_PEEK) &&
	       SAME(SEGCACHE_AND_TOUCH, SEGCACHE_F_TOUCH), "verbs and options pass unchanged");

/* The buffer that a get starts with. */
#define FIRST_CAPACITY	2048

/* A length that would wrap becomes one that the kernel refuses as too long. */
static inline uint32_t clamp_length(size_t length)
{
	return length < UINT32_MAX ? length : UINT32_MAX;
}

static inline int op_from_request(struct segcache_op *op, const struct segcache_request *request)
{
	if (request->verb < SEGCACHE_GET || request->verb > SEGCACHE_DECR ||
	    request->options > UINT16_MAX || request->reserved[0] || request->reserved[1])
		return -EINVAL;
	*op = (struct segcache_op) {
		.opcode = request->verb,
		.flags = request->options,
		.key = (uintptr_t)request->key,
		.key_len = clamp_length(request->key_len),
		.value = (uintptr_t)request->value,
		.value_len = clamp_length(request->value_len),
		.item_flags = request->flags,
		.exptime = request->exptime,
		.cas = request->cas,
		.delta = request->delta,
	};
	return 0;
}

/* A key that the kernel will refuse must not be read here either. */
static inline size_t readable_key_len(const struct segcache_op *op)
{
	return op->key && op->key_len <= SEGCACHE_KEY_MAX ? op->key_len : 0;
}

/* Point a get at the buffer of @item, less a byte for the NUL. */
static inline void aim_at_item(struct segcache_op *op, const struct segcache_item *item)
{
	op->value = (uintptr_t)item->value;
	op->value_len = clamp_length(item->capacity - 1);
}

/*
 * Make room for the value that @op found too long, or for a first one. The spare eighth
 * ends a race with a client that keeps appending.
 */
static inline int enlarge_item(struct segcache_op *op, struct segcache_item *item)
{
	size_t capacity = FIRST_CAPACITY + op->result.value_len + op->result.value_len / 8;
	char *value = malloc(capacity);

	if (!value)
		return -ENOMEM;
	free(item->value);
	item->value = value;
	item->capacity = capacity;
	aim_at_item(op, item);
	return 0;
}

static inline void describe_item(struct segcache_item *item, const struct segcache_result *result)
{
	item->flags = result->item_flags;
	item->ttl = result->ttl;
	item->cas = result->cas;
	item->number = result->number;
}

static inline void item_from_hit(struct segcache_item *item, const struct segcache_result *result)
{
	describe_item(item, result);
	item->value_len = result->value_len;
	item->value[result->value_len] = '\0';
}

static inline bool is_hit(const struct segcache_op *op, int err)
{
	return __builtin_expect(!err && op->opcode == SEGCACHE_OP_GET, 1);
}

static inline void item_from_op(struct segcache_item *item, const struct segcache_op *op, int err)
{
	if (is_hit(op, err)) {
		item_from_hit(item, &op->result);
	} else {
		describe_item(item, &op->result);
		item->value_len = 0;
	}
}

#endif
