/* SPDX-License-Identifier: GPL-2.0 */
/* A group is the shards that one maintainer and one crawler look after. */
#ifndef SC_THREADS_GROUP_H
#define SC_THREADS_GROUP_H

#include "cache/shard/shard.h"

/* A group has at most this many shards. */
#define SC_GROUP_SHARDS	8
#define SC_GROUPS_MAX	(SC_SHARDS_MAX / SC_GROUP_SHARDS)

/**
 * struct sc_shard_group - every so many of the shards
 * @shards: all shards
 * @first: the number of its first
 * @step: the number of groups
 */
struct sc_shard_group {
	struct sc_shards *shards;
	unsigned int first;
	unsigned int step;
};

#define sc_for_each_shard_in(shard, group)						\
	for (shard = sc_shard_at((group)->shards, (group)->first); shard;			\
	     shard = sc_shard_at((group)->shards, shard->number + (group)->step))

#endif
