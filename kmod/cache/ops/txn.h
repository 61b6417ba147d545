/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A transaction decides and writes under one key's lock. It cannot evict or
 * sleep there, so if it needs a chunk it changes nothing, gets the chunk with
 * the lock dropped, and starts again:
 *
 *	sc_txn_init(&txn, key, nowait);
 *	do {
 *		status = sc_txn_begin(&txn) ?: decide_and_write(&txn);
 *	} while (sc_txn_end(&txn, &status));
 */
#ifndef SC_OPS_TXN_H
#define SC_OPS_TXN_H

#include "cache/cache.h"
#include "cache/ops.h"
#include "cache/shard/locked.h"

/**
 * struct sc_txn - a transaction
 * @locked: the key's stripe, and its item if that is alive
 * @key: the key
 * @wanted: the class of the chunk that this attempt lacked, or NULL
 * @spare: a chunk from an earlier attempt, or 0
 * @copies: with @wanted, the value of the key's item was to be copied there
 * @crowded: the key has no item, and its chain is long
 * @lengthened: an item was added to such a chain
 * @nowait: the caller cannot sleep
 * @expired: the key had an item that had expired
 * @flushed: or one that had been flushed
 */
struct sc_txn {
	struct sc_locked locked;
	const struct sc_key *key;
	struct sc_class *wanted;
	u32 spare;
	bool copies;
	bool crowded;
	bool lengthened;
	bool nowait;
	bool expired;
	bool flushed;
};

/**
 * struct sc_draft - an item to be written, whose value fits one chunk
 * @value: the value
 * @value_len: its length
 * @suffix: more of the value
 * @suffix_len: its length
 * @flags: the client's flags
 * @expires: its expiry
 * @cas: a CAS of its own, or 0
 * @state: the SC_ITEM_* flags that it starts with
 * @placeholder: it stands in for a miss, and stays out of TEMP whatever its TTL
 * @from_old: a part of the value lies in the old item, whose chunk is therefore not reused
 */
struct sc_draft {
	const void *value;
	u32 value_len;
	const void *suffix;
	u32 suffix_len;
	u32 flags;
	u32 expires;
	u64 cas;
	u8 state;
	bool placeholder;
	bool from_old;
};

static inline void sc_txn_init(struct sc_txn *txn, const struct sc_key *key, bool nowait)
{
	txn->locked.shard = key->shard;
	txn->key = key;
	txn->spare = 0;
	txn->lengthened = false;
	txn->nowait = nowait;
	txn->expired = false;
	txn->flushed = false;
}

/*
 * Lock the key and find its item; a dead one is removed. Freeing pieces takes
 * time, so a caller that cannot sleep gets SC_WOULD_SLEEP for an item with many.
 */
enum sc_status sc_txn_begin(struct sc_txn *txn);

/* Unlock. Returns true if the attempt is to be made again; else @status is final. */
bool sc_txn_end(struct sc_txn *txn, enum sc_status *status);

/**
 * sc_txn_put() - write an item, in place of the key's old one if it has one
 * @txn: the transaction
 * @draft: the item
 *
 * Return: SC_OK, with the new item locked; or SC_WOULD_SLEEP, which the
 * caller hands to sc_txn_end() having changed nothing.
 */
enum sc_status sc_txn_put(struct sc_txn *txn, const struct sc_draft *draft);

/* The same for an item that is written already: the held chunk @ref. */
void sc_txn_put_held(struct sc_txn *txn, u32 ref, const struct sc_draft *draft);

/* Whether the locked item can take @cas without being written anew. */
static inline bool sc_txn_can_stamp(const struct sc_txn *txn, u64 cas)
{
	return !cas || txn->locked.item->shape & SC_SHAPE_CAS;
}

/* Give @item, which succeeds the locked item or is it, the next serial and its CAS. */
void sc_txn_stamp(struct sc_txn *txn, struct sc_item *item, u64 cas);

/* The second at which an item with this @exptime ends. */
static inline u32 sc_txn_expires(const struct sc_txn *txn, s64 exptime)
{
	return exptime ? sc_clock_expires(&txn->locked.shard->env->clock, exptime) : SC_NEVER;
}

/* The locked item's CAS, as clients see it. */
static inline u64 sc_txn_cas(const struct sc_txn *txn)
{
	return sc_setting(txn->locked.shard, cas_enabled) ? sc_item_cas(txn->locked.item) : 0;
}

/* With cas_enabled off, nothing matches. */
static inline bool sc_txn_cas_matches(const struct sc_txn *txn, u64 cas)
{
	return cas && cas == sc_txn_cas(txn);
}

#endif
