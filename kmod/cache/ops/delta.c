// SPDX-License-Identifier: GPL-2.0
#include "base/number.h"
#include "cache/lru/adaptive.h"
#include "cache/ops/txn.h"

static bool is_space(char c)
{
	return c == ' ' || (c >= '\t' && c <= '\r');
}

/* As memcached reads it: white space may come first, and after more of it anything may. */
static bool parse_value(const struct sc_item *item, u64 *number)
{
	const char *start = sc_item_value(item), *limit, *end;

	if (sc_item_is_chunked(item))
		return false;
	limit = start + sc_item_value_len(item);
	while (start < limit && is_space(*start))
		start++;
	end = start;
	while (end < limit && *end && !is_space(*end))
		end++;
	return sc_parse_u64(start, end - start, number);
}

/* The item keeps its chunk and its marks. */
static void update_in_place(struct sc_txn *txn, const struct sc_draft *draft)
{
	struct sc_locked *locked = &txn->locked;
	bool touched = draft->expires != locked->item->expires;

	sc_locked_write_begin(locked);
	memcpy(sc_item_value(locked->item), draft->value, draft->value_len);
	if (touched)
		sc_locked_set_expiry(locked, draft->expires);
	sc_txn_stamp(txn, locked->item, draft->cas);
	sc_locked_write_end(locked);
	if (touched)
		sc_locked_review_temp(locked);
	sc_locked_refresh(&txn->locked);
	if (sc_lru_is_adaptive(locked->shard))
		sc_adaptive_hit(locked->item, locked->now);
}

static enum sc_status write_result(struct sc_txn *txn, struct sc_delta *delta)
{
	const struct sc_item *old = txn->locked.item;
	char digits[SC_U64_DIGITS];
	struct sc_draft draft = {
		.value = digits,
		.value_len = sc_format_u64(digits, delta->result),
		.flags = old ? sc_item_flags(old) : 0,
		.expires = delta->old_expires,
		.cas = delta->new_cas,
		.placeholder = !old,
	};

	/* memcached pads a shorter number, so there too the item keeps its marks. */
	if (old && draft.value_len < sc_item_value_len(old))
		draft.state = READ_ONCE(old->state) & ~(SC_ITEM_KIND | SC_ITEM_SEGMENT);
	if (delta->touch)
		draft.expires = sc_txn_expires(txn, delta->exptime);
	if (old && sc_item_value_len(old) == draft.value_len && sc_txn_can_stamp(txn, draft.cas))
		update_in_place(txn, &draft);
	else if (sc_txn_put(txn, &draft) != SC_OK)
		return SC_WOULD_SLEEP;

	delta->expires = draft.expires;
	delta->stored_cas = sc_txn_cas(txn);
	return SC_OK;
}

static enum sc_status delta_locked(struct sc_txn *txn, struct sc_delta *delta)
{
	const struct sc_item *old = txn->locked.item;
	u64 number;

	delta->created = !old && delta->vivify;
	if (delta->created) {
		delta->result = delta->initial;
		delta->old_expires = sc_txn_expires(txn, delta->vivify_exptime);
		return write_result(txn, delta);
	}
	if (!old)
		return SC_MISS;
	/* memcached names this fault before a wrong CAS, and any other bad number after it. */
	if (!sc_item_value_len(old))
		return SC_NOT_NUMERIC;
	if (delta->compare && !sc_txn_cas_matches(txn, delta->cas))
		return SC_EXISTS;
	if (!parse_value(old, &number))
		return SC_NOT_NUMERIC;

	if (delta->decrement)
		delta->result = number > delta->delta ? number - delta->delta : 0;
	else
		delta->result = number + delta->delta;
	delta->old_expires = old->expires;
	return write_result(txn, delta);
}

enum sc_status sc_delta(struct sc_cache *cache, const struct sc_key *key, struct sc_delta *delta)
{
	enum sc_status status;
	struct sc_txn txn;

	sc_txn_init(&txn, key, delta->nowait);
	do {
		status = sc_txn_begin(&txn) ?: delta_locked(&txn, delta);
	} while (sc_txn_end(&txn, &status));

	if (status == SC_OK && !delta->created) {
		sc_count_class_id(cache, txn.locked.class_id,
				  delta->decrement ? SC_CLASS_COUNTER_decr_hits :
						     SC_CLASS_COUNTER_incr_hits);
	} else if (status == SC_OK || status == SC_MISS) {
		if (delta->decrement)
			sc_count(cache, decr_misses);
		else
			sc_count(cache, incr_misses);
	}
	return status;
}
