/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * /dev/segcache: moving a whole cache out and in, and keeping clients out meanwhile.
 *
 * These ioctls are on the device itself and not on
 * its handles. They need CAP_NET_ADMIN in the initial user namespace (EPERM), and a
 * descriptor that is open for reading and writing (EBADF). The rules of segcache.h on
 * layout and reserved fields hold here too, and so does its EBUSY for a stalled copy.
 */
#ifndef _UAPI_SEGCACHE_BULK_H
#define _UAPI_SEGCACHE_BULK_H

#include "segcache.h"

/* It has been read since it was stored. */
#define SEGCACHE_RECORD_FETCHED	(1 << 0)
/* It has been read again since it last moved in the LRU. */
#define SEGCACHE_RECORD_ACTIVE	(1 << 1)
/* It is in the segment WARM. */
#define SEGCACHE_RECORD_WARM	(1 << 2)
/* It has been invalidated (meta X). */
#define SEGCACHE_RECORD_STALE	(1 << 3)
/* A client has won the right to recompute it (meta Z). */
#define SEGCACHE_RECORD_CLAIMED	(1 << 4)
/* A client chose its CAS (meta E). Only such a CAS is kept by SEGCACHE_IOC_RESTORE. */
#define SEGCACHE_RECORD_OWN_CAS	(1 << 5)

/**
 * struct segcache_record - the start of one item in a buffer
 * @value_len: the length of its value
 * @item_flags: the client's flags
 * @expires: the Unix time at which it ends, or 0 for never
 * @cas: its CAS
 * @used_at: the Unix time at which it was stored or last counted as used
 * @flags: SEGCACHE_RECORD_*
 * @key_len: from 1 to SEGCACHE_KEY_MAX
 * @reserved: zero
 *
 * The key and the value follow, and then zeroes up to a multiple of 8 bytes.
 */
struct segcache_record {
	__u32 value_len;
	__u32 item_flags;
	__s64 expires;
	__aligned_u64 cas;
	__u32 used_at;
	__u16 flags;
	__u8 key_len;
	__u8 reserved;
};

/* The distance from a record to the next. */
#define SEGCACHE_RECORD_SIZE(key_len, value_len) \
	((sizeof(struct segcache_record) + (__u64)(key_len) + (value_len) + 7) & ~(__u64)7)

/**
 * struct segcache_outline - the cache as a whole
 * @items: their number, dead ones that are not yet freed included
 * @used_bytes: the size of their chunks
 * @limit_bytes: memory_mb, in bytes
 * @cas: no CAS that the cache has chosen is higher
 * @flush_at: the Unix time at which a delayed flush is due, or 0
 * @reserved: zero
 */
struct segcache_outline {
	__aligned_u64 items;
	__aligned_u64 used_bytes;
	__aligned_u64 limit_bytes;
	__aligned_u64 cas;
	__s64 flush_at;
	__aligned_u64 reserved[3];
};

/* Leave each record's value out. Its @value_len is still the item's. */
#define SEGCACHE_EXPORT_NO_VALUES	(1 << 0)

/*
 * Remove each item as it is copied, even if the request then fails, and give the memory back to
 * the host: for a paused cache whose items are to go elsewhere in RAM. It cannot go with the
 * other flag or with @skip (EINVAL).
 */
#define SEGCACHE_EXPORT_DRAIN		(1 << 1)

/* The @position after the last item. */
#define SEGCACHE_EXPORT_END		(~0ULL)

/**
 * struct segcache_export - a request for the next live items
 * @buffer: pointer to room for records
 * @size: in: that room. Out: the bytes written; after EMSGSIZE, the room that
 *	the next record needs.
 * @flags: SEGCACHE_EXPORT_*
 * @position: 0 to begin. The kernel advances it, at last to SEGCACHE_EXPORT_END.
 * @dead: raised by one for each item that is passed over as expired or flushed
 * @skip: chunks to pass over after each that is looked at, for a sample; 0 for all
 * @reserved: zero
 *
 * Items come in the order of their addresses, and are left as they are. One that
 * keeps its chunk throughout comes exactly once. One that a client stores anew,
 * or whose page a client's store takes, may be missed or repeated. The
 * rebalancer rests until the end, or for a minute after the last request.
 */
struct segcache_export {
	__aligned_u64 buffer;
	__u32 size;
	__u32 flags;
	__aligned_u64 position;
	__aligned_u64 dead;
	__u32 skip;
	__u32 reserved[3];
};

/* The highest @cas of struct segcache_prepare. */
#define SEGCACHE_PREPARE_CAS_MAX	(1ULL << 63)

/**
 * struct segcache_prepare - a request to get ready for restoring
 * @cas: every CAS that a store gets from now on is to be higher; else ERANGE
 * @items: about how many the cache will then hold, for which its index grows; or 0
 * @flush_at: if not 0, flush at this Unix time, in place of any flush that is pending
 * @flags: zero
 * @reserved: zero
 *
 * It also frees the dead items at the tails of the LRU lists.
 */
struct segcache_prepare {
	__aligned_u64 cas;
	__aligned_u64 items;
	__s64 flush_at;
	__u32 flags;
	__u32 reserved[3];
};

/**
 * struct segcache_restore - a request to put items in
 * @buffer: pointer to whole records
 * @size: their size
 * @flags: zero
 * @cas: the CAS for the first, which the kernel lowers by one for each record. It
 *	starts as that of struct segcache_prepare. So restored items are older than
 *	all others, and a flush since that request kills those to come too.
 * @stored: raised by one for each record that is stored
 * @present: or whose key has a live item, which is left alone
 * @dead: or that has expired or been flushed
 * @too_large: or that exceeds item_size_max
 * @no_room: or for which something would have to be evicted
 * @bytes: raised by the size of each key and value that is stored
 * @reserved: zero
 *
 * Nothing is evicted, unless clients take the free chunks that were found for a value
 * above 16 KiB. Each item goes to the tail of its list, so the best should come first.
 * A malformed record ends the request with EINVAL, and a @cas that is 0 or was not
 * prepared with ERANGE. Some records before it may have been stored and counted.
 */
struct segcache_restore {
	__aligned_u64 buffer;
	__u32 size;
	__u32 flags;
	__aligned_u64 cas;
	__aligned_u64 stored;
	__aligned_u64 present;
	__aligned_u64 dead;
	__aligned_u64 too_large;
	__aligned_u64 no_room;
	__aligned_u64 bytes;
	__aligned_u64 reserved[3];
};

#define SEGCACHE_IOC_OUTLINE	_IOR(SEGCACHE_IOC_TYPE, 0x50, struct segcache_outline)
#define SEGCACHE_IOC_EXPORT	_IOWR(SEGCACHE_IOC_TYPE, 0x51, struct segcache_export)
#define SEGCACHE_IOC_PREPARE	_IOW(SEGCACHE_IOC_TYPE, 0x52, struct segcache_prepare)
#define SEGCACHE_IOC_RESTORE	_IOWR(SEGCACHE_IOC_TYPE, 0x53, struct segcache_restore)

/*
 * Shut every client out, and wait for the requests under way. Listeners and connections
 * are closed and handles withdrawn. Netlink refuses flushes, deletes and changes of
 * listeners with EBUSY. The device gives ENXIO to an open without O_EXCL and CAP_NET_ADMIN,
 * and EBUSY to one with them while it is open. The pause outlasts the descriptor.
 *
 * The argument is 0. If the device is open elsewhere, this fails with EBUSY and changes
 * nothing. The module parameter "paused" shows the state, and loads the module in it.
 */
#define SEGCACHE_IOC_PAUSE	_IO(SEGCACHE_IOC_TYPE, 0x54)

/*
 * End a pause, and open the listeners that the parameters name. The argument is 0. If one
 * cannot be opened, the kernel's log says why, and the pause goes on.
 */
#define SEGCACHE_IOC_RESUME	_IO(SEGCACHE_IOC_TYPE, 0x55)

/*
 * Pause the cache, and have it end, with its items, when this descriptor is closed. The argument
 * is 0, and it fails as a pause does. After it a resume fails with ENXIO. The module stays.
 */
#define SEGCACHE_IOC_END	_IO(SEGCACHE_IOC_TYPE, 0x56)

#endif
