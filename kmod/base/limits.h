/* SPDX-License-Identifier: GPL-2.0 */
/* The fixed sizes that front ends may rely on. */
#ifndef SC_BASE_LIMITS_H
#define SC_BASE_LIMITS_H

#include <linux/sizes.h>

#define SC_KEY_MAX		250

/* Class ids run from 1 to 63, as clients assume. Id 0 names the page pool. */
#define SC_CLASS_IDS		64

/*
 * The largest chunk. It bounds what is copied under a lock, and a value of
 * this length or more is always chunked.
 */
#define SC_CHUNK_MAX		SZ_16K

/* The longest value that a caller who cannot sleep may read or free: five chunks. */
#define SC_BRIEF_VALUE_MAX	SZ_64K

/* A 32-bit chunk reference names 32,767 pages of a shard, and no shard gets an exact share. */
#define SC_SHARD_MB_MAX		32000

#define SC_SHARDS_MAX		64
#define SC_MEMORY_MB_MAX	(SC_SHARDS_MAX * SC_SHARD_MB_MAX)

enum sc_segment {
	SC_HOT,
	SC_WARM,
	SC_COLD,
	SC_TEMP,
	SC_SEGMENTS
};

static inline const char *sc_segment_name(enum sc_segment segment)
{
	static const char * const names[] = { "hot", "warm", "cold", "temp" };

	return names[segment];
}

#endif
