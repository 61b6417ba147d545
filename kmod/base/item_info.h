/* SPDX-License-Identifier: GPL-2.0 */
/* An item as requests, walks and events describe it. */
#ifndef SC_BASE_ITEM_INFO_H
#define SC_BASE_ITEM_INFO_H

#include <linux/types.h>

/**
 * struct sc_item_info - what is known of an item
 * @cas: its CAS; 0 while cas_enabled is off
 * @flags: the client's flags
 * @value_len: length of the value
 * @size: bytes of header, key and value
 * @expires: for sc_clock_ttl() and sc_expiry_to_unix(); 0 for never
 * @accessed: for sc_clock_age() and sc_unix_time(); as before this request
 * @class_id: its slab class
 * @segment: its LRU segment
 * @fetched: it had been hit before this request
 * @stale: it has been invalidated (meta X)
 * @claimed: an earlier request won the right to recompute it (meta Z)
 */
struct sc_item_info {
	u64 cas;
	u32 flags;
	u32 value_len;
	u32 size;
	u32 expires;
	u32 accessed;
	u8 class_id;
	u8 segment;
	bool fetched;
	bool stale;
	bool claimed;
};

#endif
