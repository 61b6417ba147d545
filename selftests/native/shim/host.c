// SPDX-License-Identifier: GPL-2.0
/* In place of base/host.c. The nodes share the RAM evenly, and all of it is free. */
#include <sys/mman.h>

#include "base/host.h"

void sc_node_read(int id, struct sc_node *node)
{
	size_t bytes = shim.ram / shim.nodes;

	*node = (struct sc_node){ bytes, bytes, 0, bytes, true };
}

void *sc_node_map(int node, size_t size, gfp_t charge)
{
	char *memory = shim_alloc(size + SHIM_MAPPED, PAGE_SIZE, GFP_NOWAIT);

	might_sleep();
	return memory ? memory + SHIM_MAPPED : NULL;
}

void sc_node_unmap(void *memory)
{
	might_sleep();
	shim_free((char *)memory - SHIM_MAPPED);
}

static void *map_sparsely(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (memory == MAP_FAILED)
		return NULL;
	madvise(memory, size, MADV_NOHUGEPAGE);
	return memory;
}

bool sc_extent_alloc(struct sc_extent *extent, u32 size, int node, gfp_t charge)
{
	might_sleep();
	*extent = (struct sc_extent){ .size = size, .node = node };
	extent->base = shim.sparse ? map_sparsely(size) : shim_alloc(size, PAGE_SIZE, GFP_NOWAIT);
	return extent->base;
}

void sc_extent_free(struct sc_extent *extent)
{
	might_sleep();
	if (shim.sparse)
		munmap(extent->base, extent->size);
	else
		shim_free(extent->base);
}
