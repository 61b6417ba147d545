/* SPDX-License-Identifier: GPL-2.0 */
/* What the cache tells an observer. */
#ifndef SC_BASE_EVENTS_H
#define SC_BASE_EVENTS_H

#include "base/env.h"
#include "base/item_info.h"

enum sc_event_type {
	SC_EVENT_EVICT,
	SC_EVENT_EXPIRE,
	SC_EVENT_PAGE_MOVE,
	SC_EVENT_SHRINK,
	SC_EVENT_FLUSH,
};

/**
 * struct sc_event - something that happened; its pointers last for the call only
 * @type: which member is set
 * @item: an item was evicted, or was freed after it expired
 * @move: a page went from one class to another; class 0 is the pool
 * @shrink: bytes went back to the kernel, under pressure or for a lowered limit
 * @flush: a peer asked for a flush, in delay seconds
 */
struct sc_event {
	enum sc_event_type type;
	union {
		struct {
			const char *key;
			u32 key_len;
			struct sc_item_info info;
		} item;
		struct {
			u8 from;
			u8 to;
		} move;
		struct {
			u64 bytes;
			bool pressure;
		} shrink;
		struct {
			const char *peer;
			u32 delay;
		} flush;
	};
};

/**
 * struct sc_observer - who is told
 * @wanted: whether anyone listens just now; asked before an event is put together
 * @notify: take an event
 *
 * Both are called under the cache's spinlocks, in softirq context and in memory
 * reclaim. They must not sleep, enter reclaim or call into the cache's operations.
 */
struct sc_observer {
	bool (*wanted)(void);
	void (*notify)(const struct sc_observer *observer, const struct sc_event *event);
};

/* Set the observer. With NULL, this waits until the old one is no longer running. */
void sc_observe(struct sc_env *env, const struct sc_observer *observer);

/* For the cache's own use. */
bool sc_event_wanted(struct sc_env *env);
void sc_event_send(struct sc_env *env, const struct sc_event *event);

#endif
