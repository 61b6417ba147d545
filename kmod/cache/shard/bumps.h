/* SPDX-License-Identifier: GPL-2.0 */
/* The per-CPU buffers through which a get asks for a COLD item to be moved to WARM. */
#ifndef SC_SHARD_BUMPS_H
#define SC_SHARD_BUMPS_H

#include "cache/shard/locked.h"

/* A power of two that keeps the buffer within what the per-CPU allocator gives. */
#define SC_BUMP_SLOTS	2048

/**
 * struct sc_bumps - a ring that its CPU fills and one maintainer empties
 * @maintainer: that one
 * @added: entries written, ever
 * @taken: entries read, ever
 * @slots: they pin nothing, so each is checked against the index before use
 * @shards: the number of each slot's shard
 */
struct sc_bumps {
	struct sc_thread *maintainer;
	u32 added;
	u32 taken;
	struct {
		u32 ref;
		u32 hash;
	} slots[SC_BUMP_SLOTS];
	u8 shards[SC_BUMP_SLOTS];
};

/* Queue the locked item, or count it as dropped and return false. */
bool sc_bump_queue(struct sc_locked *locked);

/* Empty the buffers that are @maintainer's, and return how many entries there were. */
unsigned int sc_bumps_drain(struct sc_shards *shards, struct sc_thread *maintainer, u32 now);

#endif
