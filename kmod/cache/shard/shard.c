// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/random.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "cache/shard/bumps.h"
#include "cache/shard/shard.h"
#include "cache/shard/sizes.h"

/* Each shard has a partly unused page for each class, and pages are only so small. */
#define SC_SHARD_MB_MIN	256

/* Fewer collide too often even on two CPUs. */
#define SC_SHARDS_FEWEST	4

static unsigned int shards_for_cpus(int memory_mb)
{
	unsigned int count = min_t(unsigned int, num_online_cpus(), memory_mb / SC_SHARD_MB_MIN);

	return count > 1 ? clamp_t(unsigned int, count, SC_SHARDS_FEWEST, SC_SHARDS_MAX) : 1;
}

/* In any case there are enough for memory_mb to be doubled later. */
unsigned int sc_shards_wanted(const struct sc_settings *settings)
{
	unsigned int most_mb = min_t(unsigned int, 2 * settings->memory_mb, sc_memory_mb_limit());
	unsigned int for_memory = DIV_ROUND_UP(most_mb, SC_SHARD_MB_MAX);

	return settings->shards ?: max(shards_for_cpus(settings->memory_mb), for_memory);
}

static int init_shard(struct sc_shard *shard, struct sc_shards *shards, unsigned int number)
{
	struct sc_class *class;
	int err;

	shard->env = shards->env;
	shard->all = shards;
	shard->number = number;
	atomic64_set(&shard->serial, number);
	mutex_init(&shard->mover_lock);
	mutex_init(&shard->append_lock);
	sc_ghosts_init(&shard->ghosts, shard->env);

	err = sc_slabs_init(&shard->slabs, &shards->budget);
	sc_for_each_class(class, &shard->slabs.classes)
		sc_lru_init(&shard->lrus[class->id], &shard->slabs, class, &shard->flushed_serial);
	return err ?: sc_index_init(&shard->index, &shard->slabs, &shards->bucket_secret) ?:
	       sc_sizes_init(shard);
}

int sc_shards_init(struct sc_shards *shards, struct sc_env *env)
{
	int err;

	shards->env = env;
	get_random_bytes(&shards->bucket_secret, sizeof(shards->bucket_secret));
	get_random_bytes(&shards->shard_secret, sizeof(shards->shard_secret));
	shards->transit.env = env;
	spin_lock_init(&shards->flush_lock);

	shards->bumps = alloc_percpu_gfp(struct sc_bumps, SC_GFP);
	err = shards->bumps ? sc_budget_init(&shards->budget, env) : -ENOMEM;
	while (!err && shards->count < (unsigned int)env->settings.shards) {
		struct sc_shard *shard = kvzalloc(sizeof(*shard), SC_GFP);

		if (!shard)
			return -ENOMEM;
		shards->table[shards->count] = shard;
		err = init_shard(shard, shards, shards->count++);
	}
	return err;
}

void sc_shards_destroy(struct sc_shards *shards)
{
	while (shards->count) {
		struct sc_shard *shard = shards->table[--shards->count];

		sc_sizes_destroy(shard);
		sc_ghosts_destroy(&shard->ghosts);
		sc_index_destroy(&shard->index);
		sc_slabs_destroy(&shard->slabs);
		kvfree(shard);
	}
	sc_budget_destroy(&shards->budget);
	free_percpu(shards->bumps);
}

noinline size_t sc_shard_items(const struct sc_shard *shard)
{
	const struct sc_lru *lru;
	size_t items = 0;

	sc_for_each_lru(lru, shard)
		items += sc_lru_items(lru);
	return items;
}
