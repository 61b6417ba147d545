/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * /dev/segcache: item operations without the network stack.
 *
 * Every structure has the same layout for 32-bit and 64-bit callers, and holds
 * pointers as __u64. Zero a structure before filling it in: unknown flags and
 * reserved fields that are not zero are refused, so that they can be given a
 * meaning later. A field that an operation does not use is ignored.
 *
 * One descriptor may be shared by any number of threads.
 */
#ifndef _UAPI_SEGCACHE_H
#define _UAPI_SEGCACHE_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* The default cache's. That of a named cache has a dash and the name after this. */
#define SEGCACHE_DEVICE		"/dev/segcache"

/* A cache's name has up to this many of these bytes, and begins with a letter or a digit. */
#define SEGCACHE_NAME_MAX	32
#define SEGCACHE_NAME_BYTES	"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_."

/* Wherever a name is taken, this one means the default cache. */
#define SEGCACHE_DEFAULT_NAME	"default"

/* Rises when something is added to this file. Nothing is ever taken away. */
#define SEGCACHE_ABI_VERSION	5

/* A key is any bytes, from 1 to this many. */
#define SEGCACHE_KEY_MAX	250

/* The most operations in one batch. */
#define SEGCACHE_BATCH_MAX	1024

/* The ttl of an item that does not expire. */
#define SEGCACHE_TTL_NEVER	(-1)

/**
 * enum segcache_opcode - the item operations
 * @SEGCACHE_OP_GET: copy the value out
 * @SEGCACHE_OP_SET: store the value; with SEGCACHE_F_CAS this is memcached's cas
 * @SEGCACHE_OP_ADD: store it if there is no such item
 * @SEGCACHE_OP_REPLACE: store it if there is such an item
 * @SEGCACHE_OP_APPEND: add it after the old value; item flags and expiry stay
 * @SEGCACHE_OP_PREPEND: add it before the old value; item flags and expiry stay
 * @SEGCACHE_OP_DELETE: remove the item
 * @SEGCACHE_OP_TOUCH: set the item's expiry
 * @SEGCACHE_OP_INCR: add to a decimal value, wrapping at 2^64
 * @SEGCACHE_OP_DECR: subtract from a decimal value, stopping at 0
 *
 * GET needs a descriptor that is open for reading, and the others one that is
 * open for writing. INCR, DECR and GET with SEGCACHE_F_TOUCH need both.
 */
enum segcache_opcode {
	SEGCACHE_OP_GET = 1,
	SEGCACHE_OP_SET,
	SEGCACHE_OP_ADD,
	SEGCACHE_OP_REPLACE,
	SEGCACHE_OP_APPEND,
	SEGCACHE_OP_PREPEND,
	SEGCACHE_OP_DELETE,
	SEGCACHE_OP_TOUCH,
	SEGCACHE_OP_INCR,
	SEGCACHE_OP_DECR,
};

/* Any operation but GET, ADD and TOUCH: act only if the item's CAS is @cas. */
#define SEGCACHE_F_CAS		(1 << 0)
/* GET: also set the expiry to @exptime, as memcached's gat does. */
#define SEGCACHE_F_TOUCH	(1 << 1)
/* GET: leave the item's access time and its standing in the LRU alone. */
#define SEGCACHE_F_PEEK		(1 << 2)

/**
 * struct segcache_result - what the kernel writes back
 * @status: 0, or one of the negative errnos below
 * @value_len: GET, TOUCH and the stores: length of the item's value
 * @item_flags: GET and TOUCH: the flags that were stored with it
 * @ttl: GET, TOUCH, INCR and DECR: seconds left, at most 2^31 - 1, or
 *	SEGCACHE_TTL_NEVER
 * @cas: all but DELETE: the item's CAS; 0 if the module has cas_enabled=0
 * @number: INCR and DECR: the new number
 *
 * Fields that do not apply are zero. So are all but @status after a failure,
 * except that -EMSGSIZE comes with @value_len.
 *
 * An operation that fails changes nothing, except that a GET with SEGCACHE_F_TOUCH
 * has set the expiry if it gets EBUSY or EFAULT in the middle of the value's copy.
 * The cache's answers are:
 *
 * * ENOENT   - there is no such item
 * * EEXIST   - ADD found an item
 * * ESTALE   - the item's CAS is not the one given
 * * EDOM     - INCR or DECR found a value that is not a number
 * * EMSGSIZE - GET's buffer is too small; @value_len is the size needed
 * * E2BIG    - the item would exceed item_size_max
 * * ENOSPC   - the cache is full, and may not evict what would make room
 * * EBUSY    - other clients' transfers of large values held most of the
 *   cache for SEGCACHE_BUSY_WAIT_MS, or page faults in the caller's buffer
 *   held up this one for SEGCACHE_STALL_MS
 *
 * A request that could not be run gives:
 *
 * * EINVAL   - a bad opcode, flag, key length or reserved field
 * * EFAULT   - a bad pointer
 * * EBADF    - the descriptor is not open for this operation
 * * ENOMEM   - the kernel had no memory for a buffer
 * * EINTR    - the caller is being killed; other signals do not interrupt
 */
struct segcache_result {
	__s32 status;
	__u32 value_len;
	__u32 item_flags;
	__s32 ttl;
	__aligned_u64 cas;
	__aligned_u64 number;
};

#define SEGCACHE_BUSY_WAIT_MS	2000
#define SEGCACHE_STALL_MS	1000

/**
 * struct segcache_op - one operation
 * @opcode: an enum segcache_opcode. Outside a batch the ioctl's number names the
 *	operation, and this may be left 0.
 * @flags: SEGCACHE_F_*
 * @key_len: from 1 to SEGCACHE_KEY_MAX
 * @key: pointer to the key
 * @value: pointer to the value to store, or to GET's buffer
 * @value_len: length of that value or buffer. GET adds no terminator, and puts
 *	nothing from the cache in the rest of the buffer.
 * @item_flags: SET, ADD and REPLACE: 32 bits that are kept with the item
 * @exptime: SET, ADD, REPLACE, TOUCH and SEGCACHE_F_TOUCH. As in memcached: 0 for
 *	never, up to 2592000 (30 days) in seconds from now, above that a Unix
 *	time, and negative for already expired.
 * @cas: see SEGCACHE_F_CAS
 * @delta: INCR and DECR: the amount
 * @reserved: zero
 * @result: the only part that the kernel writes, so a request can be repeated
 */
struct segcache_op {
	__u16 opcode;
	__u16 flags;
	__u32 key_len;
	__aligned_u64 key;
	__aligned_u64 value;
	__u32 value_len;
	__u32 item_flags;
	__s64 exptime;
	__aligned_u64 cas;
	__aligned_u64 delta;
	__aligned_u64 reserved;
	struct segcache_result result;
};

/**
 * struct segcache_batch - operations to run in order, in one system call
 * @ops: pointer to an array of struct segcache_op
 * @count: its entries, from 0 to SEGCACHE_BATCH_MAX
 * @op_size: sizeof(struct segcache_op)
 * @flags: zero
 * @reserved: zero
 *
 * A batch is not atomic, and one operation's failure does not stop the next:
 * each has its own result.status. The ioctl returns the number of operations
 * that have a result. That is @count, unless part of the array cannot be read
 * or written or the caller is killed; if that leaves none, the ioctl fails.
 *
 * Requests and keys are read ahead, so they must not lie in a buffer that an
 * earlier operation of the same batch fills.
 */
struct segcache_batch {
	__aligned_u64 ops;
	__u32 count;
	__u32 op_size;
	__u32 flags;
	__u32 reserved;
};

/**
 * struct segcache_info - what the loaded module offers
 * @abi_version: its SEGCACHE_ABI_VERSION
 * @key_max: its SEGCACHE_KEY_MAX
 * @batch_max: its SEGCACHE_BATCH_MAX
 * @item_size_max: that setting as it is now; it covers header, key and value
 * @name: the cache's name, with a NUL; empty for the default cache
 * @reserved: zero
 */
struct segcache_info {
	__u32 abi_version;
	__u32 key_max;
	__u32 batch_max;
	__u32 item_size_max;
	char name[36];
	__u32 reserved[3];
};

/**
 * struct segcache_address - a request for one of the addresses at which the cache is served
 * @index: which of them, from 0; after the last the request fails with ENOENT
 * @reserved: zero
 * @sockaddr: the result: a struct sockaddr_in, sockaddr_in6 or sockaddr_un, and then zeroes
 *
 * They are the TCP addresses in the caller's network namespace, and the Unix sockets. Those
 * at which the gate listens for the cache are among them.
 */
struct segcache_address {
	__u32 index;
	__u32 reserved;
	__u8 sockaddr[128];
};

/**
 * struct segcache_flush - a request to invalidate every item
 * @exptime: when, in the form of an item's expiry; 0 or less for now. It replaces a
 *	flush that is still to come.
 * @flags: zero
 * @reserved: zero
 *
 * It needs a descriptor that is open for writing, and fails with EPERM if the module
 * has flush_enabled=0.
 */
struct segcache_flush {
	__s64 exptime;
	__u32 flags;
	__u32 reserved;
};

#define SEGCACHE_IOC_TYPE	0xC6

/*
 * Each of these returns 0, or fails with the errno that is also in
 * result.status. Any other command fails with ENOTTY.
 */
#define SEGCACHE_IOC_OP(opcode)	_IOWR(SEGCACHE_IOC_TYPE, opcode, struct segcache_op)
#define SEGCACHE_IOC_GET	SEGCACHE_IOC_OP(SEGCACHE_OP_GET)
#define SEGCACHE_IOC_SET	SEGCACHE_IOC_OP(SEGCACHE_OP_SET)
#define SEGCACHE_IOC_ADD	SEGCACHE_IOC_OP(SEGCACHE_OP_ADD)
#define SEGCACHE_IOC_REPLACE	SEGCACHE_IOC_OP(SEGCACHE_OP_REPLACE)
#define SEGCACHE_IOC_APPEND	SEGCACHE_IOC_OP(SEGCACHE_OP_APPEND)
#define SEGCACHE_IOC_PREPEND	SEGCACHE_IOC_OP(SEGCACHE_OP_PREPEND)
#define SEGCACHE_IOC_DELETE	SEGCACHE_IOC_OP(SEGCACHE_OP_DELETE)
#define SEGCACHE_IOC_TOUCH	SEGCACHE_IOC_OP(SEGCACHE_OP_TOUCH)
#define SEGCACHE_IOC_INCR	SEGCACHE_IOC_OP(SEGCACHE_OP_INCR)
#define SEGCACHE_IOC_DECR	SEGCACHE_IOC_OP(SEGCACHE_OP_DECR)

/* Numbers below 0x40 are kept for opcodes. */
#define SEGCACHE_IOC_BATCH	_IOW(SEGCACHE_IOC_TYPE, 0x40, struct segcache_batch)
#define SEGCACHE_IOC_INFO	_IOR(SEGCACHE_IOC_TYPE, 0x41, struct segcache_info)

/*
 * An open device keeps its cache from being stopped; a handle does not. This returns
 * one: a new close-on-exec descriptor, with the same access mode, that takes the same
 * ioctls. The argument is 0. Once the cache has ended, every ioctl on the handle
 * fails with ENOTTY and does nothing, also after the next start.
 */
#define SEGCACHE_IOC_HANDLE	_IO(SEGCACHE_IOC_TYPE, 0x42)

#define SEGCACHE_IOC_FLUSH	_IOW(SEGCACHE_IOC_TYPE, 0x43, struct segcache_flush)
#define SEGCACHE_IOC_ADDRESS	_IOWR(SEGCACHE_IOC_TYPE, 0x44, struct segcache_address)

#endif
