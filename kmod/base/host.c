// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/mmzone.h>
#include <linux/nodemask.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>
#include <linux/vmstat.h>

#include "base/host.h"
#include "base/memory.h"

unsigned long sc_zone_spare_pages(struct zone *zone)
{
	unsigned long free = zone_page_state(zone, NR_FREE_PAGES), kept = 0;
	int above;

	/* The last need not be the largest: some kernels keep nothing against an empty zone. */
	for (above = 0; above < MAX_NR_ZONES; above++)
		kept = max_t(unsigned long, kept, zone->lowmem_reserve[above]);
	kept += high_wmark_pages(zone) + zone_page_state(zone, NR_FREE_CMA_PAGES);
	return free - min(free, kept);
}

static void add_zone(struct sc_node *node, struct zone *zone)
{
	unsigned long spare = sc_zone_spare_pages(zone);
	unsigned long cached = zone_page_state(zone, NR_ZONE_ACTIVE_FILE) +
			       zone_page_state(zone, NR_ZONE_INACTIVE_FILE);

	node->total += zone_managed_pages(zone) * PAGE_SIZE;
	node->available += (spare + cached - min(cached / 2, low_wmark_pages(zone))) * PAGE_SIZE;
	node->free += spare * PAGE_SIZE;
}

/* The kernel works out MemAvailable only for all zones of all nodes. This follows it for some. */
void sc_node_read(int id, struct sc_node *node)
{
	struct pglist_data *data;
	struct zone *zone;

	*node = (struct sc_node) { .has_cpus = node_state(id, N_CPU) };
	if (!node_state(id, N_MEMORY))
		return;
	data = NODE_DATA(id);
	for (zone = data->node_zones; zone < data->node_zones + MAX_NR_ZONES; zone++)
		if (managed_zone(zone) && zone_idx(zone) != ZONE_MOVABLE)
			add_zone(node, zone);

	/* A node counts its slab in pages, whatever the name says. */
	node->slab = max(atomic_long_read(&data->vm_stat[NR_SLAB_RECLAIMABLE_B]), 0L) * PAGE_SIZE;
	node->available += node->slab;
	if (num_node_state(N_MEMORY) == 1 && !managed_zone(&data->node_zones[ZONE_MOVABLE]) &&
	    !global_zone_page_state(NR_FREE_CMA_PAGES))
		node->available = si_mem_available() * PAGE_SIZE;
}

static struct page *alloc_part(int node, gfp_t charge)
{
	if (node == NUMA_NO_NODE)
		return alloc_page(SC_GFP_REQUEST | charge);
	return alloc_pages_node(node, SC_GFP_REQUEST | __GFP_THISNODE | charge, 0);
}

/* The parts of a mapping form a ring through their lru fields. */
static void free_parts(struct page *first)
{
	struct page *part, *next;

	list_for_each_entry_safe(part, next, &first->lru, lru) {
		__free_page(part);
		cond_resched();
	}
	__free_page(first);
}

/*
 * vmalloc would not do. It cannot be given both a node and flags, and newer kernels refuse
 * __GFP_NOMEMALLOC, break up large blocks first, and take page tables from the reserves.
 * Nor would VM_MAP_PUT_PAGES, with which older kernels miscount VmallocUsed.
 */
void *sc_node_map(int node, size_t size, gfp_t charge)
{
	unsigned int wanted = DIV_ROUND_UP(size, PAGE_SIZE), count, scope;
	size_t list_size = wanted * sizeof(struct page *);
	void *memory = NULL;
	struct page **parts;

	parts = list_size > PAGE_SIZE ? sc_node_map(node, list_size, 0) :
					kmalloc(list_size, SC_GFP_REQUEST);
	if (!parts)
		return NULL;
	for (count = 0; count < wanted && (parts[count] = alloc_part(node, charge)); count++) {
		INIT_LIST_HEAD(&parts[count]->lru);
		if (count)
			list_add_tail(&parts[count]->lru, &parts[0]->lru);
		cond_resched();
	}
	if (count == wanted) {
		/*
		 * vmap() takes its records and page tables with GFP_KERNEL. The scope strips
		 * __GFP_FS from that, and without it no process is killed.
		 */
		scope = memalloc_noio_save();
		memory = vmap(parts, count, VM_MAP, PAGE_KERNEL);
		memalloc_noio_restore(scope);
	}
	if (!memory && count)
		free_parts(parts[0]);
	sc_memory_free(parts);
	return memory;
}

void sc_node_unmap(void *memory)
{
	struct page *first = vmalloc_to_page(memory);

	vunmap(memory);
	free_parts(first);
}

bool sc_extent_alloc(struct sc_extent *extent, u32 size, int node, gfp_t charge)
{
	gfp_t gfp = SC_GFP_CONTIGUOUS | __GFP_COMP | __GFP_THISNODE | (charge & __GFP_ACCOUNT);
	struct page *whole = alloc_pages_node(node, gfp, get_order(size));

	*extent = (struct sc_extent) { .size = size, .node = node, .mapped = !whole };
	extent->base = whole ? page_address(whole) : sc_node_map(node, size, charge);
	return extent->base;
}

void sc_extent_free(struct sc_extent *extent)
{
	if (extent->mapped)
		sc_node_unmap(extent->base);
	else
		free_pages((unsigned long)extent->base, get_order(extent->size));
}
