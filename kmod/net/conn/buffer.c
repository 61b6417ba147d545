// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/memory.h"
#include "net/conn/buffer.h"
#include "net/conn/state.h"

static_assert(sizeof_field(struct sc_scratch, in) > SC_INPUT_SMALL);
static_assert(sizeof_field(struct sc_scratch, out) >= SC_OUTPUT_MIN);

/* One for each turn that a CPU's workers can have under way, and one more. */
#define SCRATCH_PER_CPU	(SC_TURNS_PER_CPU + 1)

/* The tasklet's areas may go on to workers. A turn that then finds none is put off. */
#define SCRATCH_FOR_SOFTIRQ	3

/* Buffers come and go, so they ask for no larger block than TCP does for its packets. */
#define CONTIGUOUS_MAX	SZ_32K

/**
 * struct sc_scratch_slot - the home of one scratch area
 * @taken: bit 0 is set while it is borrowed, and guards @scratch
 * @from_load: @scratch was allocated at the load, by kvmalloc()
 * @scratch: NULL until it is first needed; then it stays until the module is unloaded
 */
struct sc_scratch_slot {
	unsigned long taken;
	bool from_load;
	struct sc_scratch *scratch;
};

/**
 * struct sc_scratch_set - one CPU's scratch areas
 * @lacking: a hint that the tasklet, which cannot allocate, found all of its areas taken
 * @slots: the areas
 */
struct sc_scratch_set {
	bool lacking;
	struct sc_scratch_slot slots[SCRATCH_PER_CPU];
};

static atomic_long_t *budget_used(const struct sc_server *server)
{
	return sc_gauge(server->cache, conn_buffer_bytes);
}

unsigned long sc_budget_limit(const struct sc_server *server)
{
	return (unsigned long)sc_setting(server->cache, conn_memory_mb) * SZ_1M;
}

static long budget_share(const struct sc_server *server, enum sc_budget_share share)
{
	return sc_budget_limit(server) / SC_SHARE_ALL * share;
}

bool sc_budget_charge(struct sc_server *server, u32 bytes, enum sc_budget_share share)
{
	long used = atomic_long_read(budget_used(server));

	do {
		if (used + bytes > budget_share(server, share))
			return false;
	} while (!atomic_long_try_cmpxchg(budget_used(server), &used, used + bytes));
	return true;
}

void sc_budget_refund(struct sc_server *server, u32 bytes)
{
	atomic_long_sub(bytes, budget_used(server));
	if (wq_has_sleeper(&server->refunded))
		wake_up_all(&server->refunded);
}

bool sc_budget_is_tight(const struct sc_server *server)
{
	return atomic_long_read(budget_used(server)) > budget_share(server, SC_SHARE_SEND_QUEUE);
}

/* @change is 1 for a buffer that has become a connection's own, and -1 for one that is freed. */
static void count_owned(struct sc_server *server, const struct sc_buffer *buffer, long change)
{
	atomic_long_add(change, sc_gauge(server->cache, read_buf_count));
	atomic_long_add(change * buffer->size, sc_gauge(server->cache, read_buf_bytes));
}

static noinline void free_owned(struct sc_server *server, const struct sc_buffer *buffer)
{
	count_owned(server, buffer, -1);
	sc_memory_free(buffer->data);
	sc_budget_refund(server, buffer->size);
}

void sc_buffer_clear(struct sc_server *server, struct sc_buffer *buffer)
{
	if (buffer->owned)
		free_owned(server, buffer);
	*buffer = (struct sc_buffer){};
}

void sc_buffer_borrow(struct sc_server *server, struct sc_buffer *buffer, char *scratch, u32 size)
{
	u32 len = sc_buffer_len(buffer);

	if (len)
		memmove(scratch, buffer->data + buffer->start, len);
	sc_buffer_clear(server, buffer);
	*buffer = (struct sc_buffer){ .data = scratch, .end = len, .size = size };
}

int sc_buffer_own(struct sc_server *server, struct sc_buffer *buffer, u32 size,
		  enum sc_budget_share share)
{
	bool mapped = size > CONTIGUOUS_MAX;
	char *data;

	/* Charge what the allocator really takes. */
	size = mapped ? PAGE_ALIGN(size) : kmalloc_size_roundup(size);
	if (!sc_budget_charge(server, size, share))
		return -ENOSPC;
	data = mapped ? sc_memory_map(size) : sc_memory_alloc(size);
	if (!data) {
		sc_budget_refund(server, size);
		return -ENOMEM;
	}
	sc_buffer_borrow(server, buffer, data, size);
	buffer->owned = true;
	count_owned(server, buffer, 1);
	return 0;
}

static void fill_slot(struct sc_scratch_slot *slot, struct sc_scratch *scratch)
{
	slot->scratch = scratch;
	if (scratch)
		scratch->slot = slot;
}

static struct sc_scratch *take_scratch(struct sc_scratch_slot *slot, bool may_allocate)
{
	if (test_and_set_bit_lock(0, &slot->taken))
		return NULL;
	if (!slot->scratch && may_allocate)
		fill_slot(slot, sc_memory_map(sizeof(*slot->scratch)));
	if (slot->scratch)
		return slot->scratch;
	clear_bit_unlock(0, &slot->taken);
	return NULL;
}

struct sc_scratch *sc_scratch_try_get(struct sc_server *server)
{
	return take_scratch(raw_cpu_ptr(server->scratch)->slots, false);
}

struct sc_scratch *sc_scratch_try_spare(struct sc_server *server)
{
	struct sc_scratch_set *set = raw_cpu_ptr(server->scratch);
	struct sc_scratch *scratch = NULL;
	unsigned int i;

	for (i = 0; i < SCRATCH_FOR_SOFTIRQ && !scratch; i++)
		scratch = take_scratch(&set->slots[i], false);
	if (!scratch)
		WRITE_ONCE(set->lacking, true);
	return scratch;
}

static noinline void provide_for_softirq(struct sc_scratch_set *set)
{
	unsigned int i;

	WRITE_ONCE(set->lacking, false);
	for (i = 0; i < SCRATCH_FOR_SOFTIRQ; i++) {
		struct sc_scratch *scratch = take_scratch(&set->slots[i], true);

		if (scratch)
			sc_scratch_put(scratch);
	}
}

struct sc_scratch *sc_scratch_get(struct sc_server *server)
{
	struct sc_scratch_set *set = raw_cpu_ptr(server->scratch);
	struct sc_scratch *scratch = NULL;
	unsigned int i;

	if (READ_ONCE(set->lacking))
		provide_for_softirq(set);
	for (i = 0; i < SCRATCH_PER_CPU && !scratch; i++)
		scratch = take_scratch(&set->slots[i], true);
	return scratch;
}

void sc_scratch_put(struct sc_scratch *scratch)
{
	clear_bit_unlock(0, &scratch->slot->taken);
}

int sc_scratch_init(struct sc_server *server)
{
	int cpu;

	server->scratch = alloc_percpu(struct sc_scratch_set);
	if (!server->scratch)
		return -ENOMEM;
	/* With these in hand, requests are answered even when no memory is to be had. */
	for_each_online_cpu(cpu) {
		struct sc_scratch_slot *first = per_cpu_ptr(server->scratch, cpu)->slots;

		fill_slot(first, kvmalloc_node(sizeof(*first->scratch), SC_GFP, cpu_to_node(cpu)));
		first->from_load = true;
		if (!first->scratch) {
			sc_scratch_destroy(server);
			return -ENOMEM;
		}
	}
	return 0;
}

void sc_scratch_destroy(struct sc_server *server)
{
	int cpu, i;

	for_each_possible_cpu(cpu) {
		for (i = 0; i < SCRATCH_PER_CPU; i++) {
			struct sc_scratch_slot *slot = &per_cpu_ptr(server->scratch, cpu)->slots[i];

			if (slot->from_load)
				kvfree(slot->scratch);
			else
				sc_memory_free(slot->scratch);
		}
	}
	free_percpu(server->scratch);
}
