// SPDX-License-Identifier: GPL-2.0
/* In place of cache/reclaim/shrinker.c. There is no reclaim: tests call sc_give_way(). */
#include "cache/reclaim/shrinker.h"

int sc_shrinker_init(void)
{
	return 0;
}

void sc_shrinker_exit(void)
{
}

struct sc_pressure *sc_shrinker_start(struct sc_shards *shards)
{
	return NULL;
}

void sc_shrinker_stop(struct sc_pressure *pressure)
{
}

void sc_make_way_for_floor(struct sc_shards *shards)
{
}

size_t sc_room_for_floor(struct sc_shards *shards)
{
	return SIZE_MAX;
}
