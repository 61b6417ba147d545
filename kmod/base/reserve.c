// SPDX-License-Identifier: GPL-2.0
#include <linux/atomic.h>
#include <linux/minmax.h>
#include <linux/mm.h>
#include <linux/nodemask.h>
#include <linux/sizes.h>

#include "base/reserve.h"

/* The reserve is this part of RAM, but above 1 GiB no more than that part of all limits. */
#define SC_RAM_FRACTION		16
#define SC_CACHE_FRACTION	8

/* A socket's inode and dentry, which the kernel counts as reclaimable. */
#define SC_SOCKET_SLAB		SZ_2K

/* The sums of the caches' claims. */
static atomic_long_t all_limits_mb, all_kept_mb;

int sc_host_claim(struct sc_claim *claim, const struct sc_settings *settings,
		  struct sc_error *error)
{
	struct sc_claim new = {};
	long kept = atomic_long_read(&all_kept_mb), others;

	if (settings)
		new = (struct sc_claim){ settings->memory_mb, sc_kept_mb(settings) };
	do {
		others = kept - claim->kept_mb;
		if (new.kept_mb > claim->kept_mb && others + new.kept_mb > sc_memory_mb_limit())
			return sc_refuse(error, -ERANGE,
					 "it cannot keep %d MiB: the other caches' memory_floor_mb take %ld of the %u that RAM allows",
					 new.kept_mb, others, sc_memory_mb_limit());
	} while (!atomic_long_try_cmpxchg(&all_kept_mb, &kept, others + new.kept_mb));
	atomic_long_add(new.limit_mb - claim->limit_mb, &all_limits_mb);
	*claim = new;
	return 0;
}

/* All nodes as one. */
static struct sc_node read_host(void)
{
	struct sc_node host = {}, node;
	int id;

	for (id = 0; id < nr_node_ids; id++) {
		sc_node_read(id, &node);
		host.total += node.total;
		host.available += node.available;
		host.slab += node.slab;
	}
	return host;
}

static size_t node_part(size_t reserve, const struct sc_node *node)
{
	return reserve / PAGE_SIZE * (node->total / PAGE_SIZE) / totalram_pages() * PAGE_SIZE;
}

static size_t reserve_up_to(size_t most)
{
	return min_t(size_t, totalram_pages() / SC_RAM_FRACTION * PAGE_SIZE, most);
}

static size_t host_reserve(void)
{
	size_t limit = atomic_long_read(&all_limits_mb) * SZ_1M;

	return reserve_up_to(max_t(size_t, limit / SC_CACHE_FRACTION, SZ_1G));
}

static size_t node_reserve(const struct sc_node *node)
{
	return node_part(host_reserve(), node);
}

bool sc_host_is_short(void)
{
	struct sc_node host = read_host();

	return host.available < node_part(reserve_up_to(SZ_1G), &host);
}

bool sc_host_has_memory(void)
{
	struct sc_node host = read_host();

	return host.available >= node_part(reserve_up_to(SZ_1G), &host) / 4 + SZ_1M;
}

bool sc_host_has_room_beside(size_t sockets)
{
	struct sc_node host = read_host();

	return host.available >= min(host.slab, sockets * SC_SOCKET_SLAB) +
				 node_part(reserve_up_to(SZ_1G), &host) / 4 * 3;
}

/* Growth stops well before the shrinker starts, so that the two do not chase each other. */
static bool is_well_above(size_t available, size_t reserve)
{
	return available >= reserve + reserve / 2;
}

bool sc_host_can_spare(void)
{
	struct sc_node host = read_host();

	return sc_node_can_spare(&host);
}

bool sc_node_can_spare(const struct sc_node *node)
{
	return is_well_above(node->available, node_reserve(node));
}

size_t sc_node_shortage(int id)
{
	struct sc_node node;
	size_t reserve;

	sc_node_read(id, &node);
	reserve = node_reserve(&node);
	return reserve - min(reserve, node.available);
}

bool sc_node_is_full(int id)
{
	struct sc_node node;

	sc_node_read(id, &node);
	return node.free < node_reserve(&node);
}
