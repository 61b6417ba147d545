/* SPDX-License-Identifier: GPL-2.0 */
/* The host's memory: how much each NUMA node has, and taking some from one. */
#ifndef SC_BASE_HOST_H
#define SC_BASE_HOST_H

#include <linux/types.h>

struct zone;

/**
 * struct sc_node - a node's memory, in bytes, but for ZONE_MOVABLE, which the kernel cannot use
 * @total: all of it; 0 if the node has none or does not exist
 * @available: what can be had without swapping, as in MemAvailable, but for free CMA pages
 * @slab: the part of @available that is kernel objects, which may all be in use
 * @free: what the kernel can allocate for itself without reclaim
 * @has_cpus: a node without is usually slow memory, or a device's
 */
struct sc_node {
	size_t total;
	size_t available;
	size_t slab;
	size_t free;
	bool has_cpus;
};

/* Free pages beyond those that the kernel keeps back, and CMA's, which it cannot use itself. */
unsigned long sc_zone_spare_pages(struct zone *zone);

/* @id is below nr_node_ids. */
void sc_node_read(int id, struct sc_node *node);

/* sc_memory_map(), from one node or from NUMA_NO_NODE. @charge is a struct sc_charge's, or 0. */
void *sc_node_map(int node, size_t size, gfp_t charge);
void sc_node_unmap(void *memory);

/**
 * struct sc_extent - memory of one node, at consecutive addresses
 * @base: its start
 * @size: its length, a power of two
 * @node: its node
 * @mapped: no block was free, so it is mapped together from single pages
 */
struct sc_extent {
	char *base;
	u32 size;
	int node;
	bool mapped;
};

/* Take memory only if it is free, as memory.h does. Both may sleep. */
bool sc_extent_alloc(struct sc_extent *extent, u32 size, int node, gfp_t charge);
void sc_extent_free(struct sc_extent *extent);

#endif
