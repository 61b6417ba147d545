// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/spinlock.h>

#include "base/memory.h"
#include "net/conn/scratch.h"

static_assert(sizeof_field(struct sc_scratch, in) > SC_INPUT_SMALL);
static_assert(sizeof_field(struct sc_scratch, out) >= SC_OUTPUT_MIN);

/* More exist only while as many turns are under way. */
#define KEPT_PER_CPU	5

/* For each CPU, one that it takes without a lock, or NULL. */
static struct sc_scratch * __percpu *ready_areas;

/* The others that are not in use. */
static LIST_HEAD(spare_areas);
static DEFINE_SPINLOCK(spare_lock);

static atomic_t area_count;

static struct sc_scratch *enlist(struct sc_scratch *scratch, bool from_load)
{
	if (scratch) {
		scratch->fragments = (struct sc_fragments){};
		scratch->loan = (struct sc_loan){};
		scratch->from_load = from_load;
		atomic_inc(&area_count);
	}
	return scratch;
}

static void discard(struct sc_scratch *scratch)
{
	if (!scratch)
		return;
	atomic_dec(&area_count);
	sc_fragments_free(&scratch->fragments);
	if (scratch->from_load)
		kvfree(scratch);
	else
		sc_memory_free(scratch);
}

static noinline struct sc_scratch *take_spare(bool even_the_last)
{
	struct sc_scratch *scratch = NULL;

	spin_lock_bh(&spare_lock);
	if (even_the_last || !list_is_singular(&spare_areas))
		scratch = list_first_entry_or_null(&spare_areas, struct sc_scratch, link);
	if (scratch)
		list_del(&scratch->link);
	spin_unlock_bh(&spare_lock);
	return scratch;
}

static noinline void add_spare(struct sc_scratch *scratch)
{
	spin_lock_bh(&spare_lock);
	list_add(&scratch->link, &spare_areas);
	spin_unlock_bh(&spare_lock);
}

struct sc_scratch *sc_scratch_try_get(void)
{
	return this_cpu_xchg(*ready_areas, NULL) ?: take_spare(true);
}

void sc_scratch_put(struct sc_scratch *scratch)
{
	scratch = this_cpu_xchg(*ready_areas, scratch);
	if (scratch)
		add_spare(scratch);
}

static struct sc_scratch *make_area(void)
{
	return enlist(sc_memory_map(sizeof(struct sc_scratch)), false);
}

struct sc_scratch *sc_scratch_get(void)
{
	return this_cpu_xchg(*ready_areas, NULL) ?: take_spare(false) ?: make_area() ?: take_spare(true);
}

void sc_scratch_tend(void)
{
	struct sc_scratch *scratch;

	if (list_empty(&spare_areas)) {
		scratch = make_area();
		if (scratch)
			add_spare(scratch);
	} else if (atomic_read(&area_count) > KEPT_PER_CPU * num_online_cpus()) {
		discard(take_spare(false));
	}
}

int sc_scratch_init(void)
{
	int cpu;

	ready_areas = alloc_percpu(struct sc_scratch *);
	if (!ready_areas)
		return -ENOMEM;
	/* With these in hand, requests are answered even when no memory is to be had. */
	for_each_online_cpu(cpu) {
		struct sc_scratch **ready = per_cpu_ptr(ready_areas, cpu);

		*ready = kvmalloc_node(sizeof(**ready), SC_GFP, cpu_to_node(cpu));
		if (!enlist(*ready, true))
			return -ENOMEM;
	}
	return 0;
}

void sc_scratch_destroy(void)
{
	int cpu;

	if (!ready_areas)
		return;
	for_each_possible_cpu(cpu)
		discard(*per_cpu_ptr(ready_areas, cpu));
	while (!list_empty(&spare_areas))
		discard(take_spare(true));
	free_percpu(ready_areas);
}
