// SPDX-License-Identifier: GPL-2.0
#include "cache/ops/txn.h"

static u32 expiry_after(struct sc_txn *txn, const struct sc_delete *del)
{
	if (del->touch)
		return sc_txn_expires(txn, del->exptime);
	return del->empty ? SC_NEVER : txn->locked.item->expires;
}

/* Write the item anew: without its value, or with room for a CAS of its own. */
static enum sc_status rewrite(struct sc_txn *txn, const struct sc_delete *del)
{
	const struct sc_item *old = txn->locked.item;
	struct sc_draft draft = {
		.flags = del->flags,
		.expires = expiry_after(txn, del),
		.cas = del->invalidate ? del->new_cas : del->new_cas ?: sc_txn_cas(txn),
		.state = del->invalidate ? SC_ITEM_STALE : 0,
	};

	if (!del->empty) {
		draft.value = sc_item_value(old);
		draft.value_len = sc_item_value_len(old);
		draft.flags = sc_item_flags(old);
		draft.state |= sc_item_is(old, SC_ITEM_HITS) ? SC_ITEM_FETCHED : 0;
		draft.from_old = true;
	}
	return sc_txn_put(txn, &draft);
}

static void invalidate(struct sc_txn *txn, const struct sc_delete *del)
{
	struct sc_locked *locked = &txn->locked;

	sc_locked_write_begin(locked);
	sc_locked_set_expiry(locked, expiry_after(txn, del));
	sc_item_change(locked->item, SC_ITEM_CLAIMED, SC_ITEM_STALE);
	sc_txn_stamp(txn, locked->item, del->new_cas);
	sc_locked_write_end(locked);
	sc_locked_review_temp(locked);
}

static enum sc_status delete_locked(struct sc_txn *txn, const struct sc_delete *del)
{
	if (!txn->locked.item)
		return SC_MISS;
	if (del->compare && !sc_txn_cas_matches(txn, del->cas))
		return SC_EXISTS;
	if (del->empty || (del->invalidate && !sc_txn_can_stamp(txn, del->new_cas)))
		return rewrite(txn, del);
	if (del->invalidate)
		invalidate(txn, del);
	else
		sc_locked_unlink(&txn->locked);
	return SC_OK;
}

enum sc_status sc_delete(struct sc_cache *cache, const struct sc_key *key,
			 const struct sc_delete *del)
{
	enum sc_status status;
	struct sc_txn txn;

	sc_txn_init(&txn, key, del->nowait);
	do {
		status = sc_txn_begin(&txn) ?: delete_locked(&txn, del);
	} while (sc_txn_end(&txn, &status));

	if (status == SC_OK)
		sc_count_class(cache, txn.locked.class_id, delete_hits);
	else if (status == SC_MISS || status == SC_EXISTS)
		sc_count(cache, delete_misses);
	return status;
}
