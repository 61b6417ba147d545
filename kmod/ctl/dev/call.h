/* SPDX-License-Identifier: GPL-2.0 */
/* Runs the operations of one ioctl against the cache and the caller's memory. */
#ifndef SC_CTL_DEV_CALL_H
#define SC_CTL_DEV_CALL_H

#include <linux/types.h>

#include "cache/ops.h"
#include "uapi/segcache.h"

/* Values up to this length pass through the stack, and need no allocation. */
#define SC_CALL_SMALL	512

/**
 * struct sc_call - the state of one ioctl, on its caller's stack
 * @cache: the cache
 * @mode: what the descriptor is open for
 * @waited: jiffies spent waiting for other clients to unpin memory
 * @scratch: holds a value on its way in or out: @small, or an allocation
 * @scratch_size: its size
 * @small: the first scratch buffer
 */
struct sc_call {
	struct sc_cache *cache;
	fmode_t mode;
	unsigned long waited;
	void *scratch;
	size_t scratch_size;
	char small[SC_CALL_SMALL];
};

void sc_call_begin(struct sc_call *call, struct sc_cache *cache, fmode_t mode);
void sc_call_end(struct sc_call *call);

/**
 * sc_call_prepare() - check an operation, and fetch its key
 * @call: the ioctl
 * @op: the kernel's copy of the operation
 * @key: gets its data and len, for sc_keys_init(); after an error the len is 0
 * @key_buf: room for SC_KEY_MAX bytes, which must outlive @key
 *
 * Return: 0, -EINVAL, -EBADF or -EFAULT.
 */
int sc_call_prepare(struct sc_call *call, const struct segcache_op *op, struct sc_key *key,
		    char *key_buf);

/**
 * sc_call_run() - run a prepared operation
 * @call: the ioctl
 * @op: the kernel's copy of the operation
 * @key: its key
 * @result: zeroed; all but its status is filled in
 *
 * Return: the operation's status.
 */
int sc_call_run(struct sc_call *call, const struct segcache_op *op, const struct sc_key *key,
		struct segcache_result *result);

static inline bool sc_op_changes_cache(const struct segcache_op *op)
{
	return op->opcode != SEGCACHE_OP_GET || (op->flags & SEGCACHE_F_TOUCH);
}

#endif
