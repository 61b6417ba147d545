// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/cgroup.h"
#include "base/host.h"
#include "base/memory.h"

/* About a tenth of a second in all. */
#define SC_MEMORY_WAITS		20
#define SC_MEMORY_WAIT_US	4000

void *sc_memory_map(size_t size)
{
	return sc_node_map(NUMA_NO_NODE, size, 0);
}

void *sc_memory_alloc(size_t size)
{
	if (size <= PAGE_SIZE)
		return kmalloc(size, SC_GFP_REQUEST);
	return kmalloc(size, SC_GFP_CONTIGUOUS) ?: sc_memory_map(size);
}

/* A contiguous block would be rounded up to a power of two. */
void *sc_memory_alloc_table(struct mem_cgroup *memcg, size_t size)
{
	struct sc_charge charge;
	void *memory = NULL;

	/* A table cannot be given back on demand, so it must not eat up the reserve. */
	if (!sc_cgroup_can_spare(memcg, true))
		return NULL;
	charge = sc_charge_begin(memcg, size);
	if (size <= PAGE_SIZE)
		memory = kmalloc(size, SC_GFP_REQUEST | charge.gfp);
	else if (is_power_of_2(size))
		memory = kmalloc(size, SC_GFP_CONTIGUOUS | (charge.gfp & __GFP_ACCOUNT));
	if (!memory && size > PAGE_SIZE)
		memory = sc_node_map(NUMA_NO_NODE, size, charge.gfp);
	sc_charge_end(charge);
	return memory;
}

void sc_memory_free(void *memory)
{
	if (is_vmalloc_addr(memory))
		sc_node_unmap(memory);
	else
		kfree(memory);
}

bool sc_memory_wait(unsigned int *waits)
{
	if (++*waits > SC_MEMORY_WAITS)
		return false;
	usleep_range(SC_MEMORY_WAIT_US, 2 * SC_MEMORY_WAIT_US);
	return true;
}

void *sc_memory_await(size_t size)
{
	unsigned int waits = 0;
	void *memory;

	do {
		memory = sc_memory_alloc(size);
	} while (!memory && sc_memory_wait(&waits));
	return memory;
}
