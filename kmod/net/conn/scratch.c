// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "net/conn/scratch.h"
#include "proto/session.h"

static_assert(sizeof_field(struct sc_scratch, in) > SC_INPUT_SMALL);
static_assert(sizeof_field(struct sc_scratch, out) >= SC_OUTPUT_MIN);

/* More exist only while as many turns are under way. */
#define KEPT_PER_CPU	5

static struct sc_scratch *enlist(struct sc_scratch_pool *pool, struct sc_scratch *scratch,
				 bool from_load)
{
	if (scratch) {
		scratch->fragments = (struct sc_fragments){};
		scratch->from_load = from_load;
		atomic_inc(&pool->count);
	}
	return scratch;
}

static void discard(struct sc_scratch_pool *pool, struct sc_scratch *scratch)
{
	if (!scratch)
		return;
	atomic_dec(&pool->count);
	sc_fragments_free(&scratch->fragments);
	if (scratch->from_load)
		kvfree(scratch);
	else
		sc_memory_free(scratch);
}

static noinline struct sc_scratch *take_spare(struct sc_scratch_pool *pool, bool even_the_last)
{
	struct sc_scratch *scratch = NULL;

	spin_lock_bh(&pool->lock);
	if (even_the_last || !list_is_singular(&pool->spare))
		scratch = list_first_entry_or_null(&pool->spare, struct sc_scratch, link);
	if (scratch)
		list_del(&scratch->link);
	spin_unlock_bh(&pool->lock);
	return scratch;
}

static noinline void add_spare(struct sc_scratch_pool *pool, struct sc_scratch *scratch)
{
	spin_lock_bh(&pool->lock);
	list_add(&scratch->link, &pool->spare);
	spin_unlock_bh(&pool->lock);
}

struct sc_scratch *sc_scratch_try_get(struct sc_scratch_pool *pool)
{
	return this_cpu_xchg(*pool->ready, NULL) ?: take_spare(pool, true);
}

void sc_scratch_put(struct sc_scratch_pool *pool, struct sc_scratch *scratch)
{
	scratch = this_cpu_xchg(*pool->ready, scratch);
	if (scratch)
		add_spare(pool, scratch);
}

static struct sc_scratch *make_area(struct sc_scratch_pool *pool)
{
	return enlist(pool, sc_memory_map(sizeof(struct sc_scratch)), false);
}

struct sc_scratch *sc_scratch_get(struct sc_scratch_pool *pool)
{
	return this_cpu_xchg(*pool->ready, NULL) ?: take_spare(pool, false) ?: make_area(pool) ?:
	       take_spare(pool, true);
}

void sc_scratch_tend(struct sc_scratch_pool *pool)
{
	struct sc_scratch *scratch;

	if (list_empty(&pool->spare)) {
		scratch = make_area(pool);
		if (scratch)
			add_spare(pool, scratch);
	} else if (atomic_read(&pool->count) > KEPT_PER_CPU * num_online_cpus()) {
		discard(pool, take_spare(pool, false));
	}
}

int sc_scratch_init(struct sc_scratch_pool *pool)
{
	int cpu;

	spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->spare);
	pool->ready = alloc_percpu(struct sc_scratch *);
	if (!pool->ready)
		return -ENOMEM;
	/* With these in hand, requests are answered even when no memory is to be had. */
	for_each_online_cpu(cpu) {
		struct sc_scratch **ready = per_cpu_ptr(pool->ready, cpu);

		*ready = kvmalloc_node(sizeof(**ready), SC_GFP, cpu_to_node(cpu));
		if (!enlist(pool, *ready, true))
			return -ENOMEM;
	}
	return 0;
}

void sc_scratch_destroy(struct sc_scratch_pool *pool)
{
	int cpu;

	if (!pool->ready)
		return;
	for_each_possible_cpu(cpu)
		discard(pool, *per_cpu_ptr(pool->ready, cpu));
	while (!list_empty(&pool->spare))
		discard(pool, take_spare(pool, true));
	free_percpu(pool->ready);
}
