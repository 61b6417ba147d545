// SPDX-License-Identifier: GPL-2.0
#include <linux/delay.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "base/host.h"
#include "base/memory.h"

/* About a tenth of a second in all. */
#define SC_MEMORY_WAITS		20
#define SC_MEMORY_WAIT_US	4000

void *sc_memory_map(size_t size)
{
	return sc_node_map(NUMA_NO_NODE, size);
}

void *sc_memory_alloc(size_t size)
{
	if (size <= PAGE_SIZE)
		return kmalloc(size, SC_GFP_REQUEST);
	return kmalloc(size, SC_GFP_CONTIGUOUS) ?: sc_memory_map(size);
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
