/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The reserve is the available memory that the caches leave to the rest of the host.
 * Below it they give pages back. Each node has its part, by its size.
 */
#ifndef SC_BASE_RESERVE_H
#define SC_BASE_RESERVE_H

#include "base/host.h"
#include "base/settings.h"

/**
 * struct sc_claim - what a cache has been promised of the host
 * @limit_mb: its memory_mb
 * @kept_mb: the part of that which it never gives back
 */
struct sc_claim {
	int limit_mb;
	int kept_mb;
};

/* Make @claim that of @settings, or with NULL nothing. Returns 0, or -ERANGE if RAM lacks it. */
int sc_host_claim(struct sc_claim *claim, const struct sc_settings *settings,
		  struct sc_error *error);

/* Whether the host as a whole has less available than the reserve is with small caches. */
bool sc_host_is_short(void);

/* Whether the host has enough available that a small allocation cannot exhaust it. */
bool sc_host_has_memory(void);

/* Whether most of the reserve is available, apart from the slab that so many open @sockets pin. */
bool sc_host_has_room_beside(size_t sockets);

/* Whether the host, or a node, has enough above its reserve for a cache to grow. */
bool sc_host_can_spare(void);
bool sc_node_can_spare(const struct sc_node *node);

/* Bytes by which a node's available memory is short of its reserve. */
size_t sc_node_shortage(int id);

/* Whether a node's free memory is below its reserve, whatever reclaim might add. */
bool sc_node_is_full(int id);

#endif
