/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The reserve is the available memory that a cache leaves to the rest of the host.
 * Below it the cache gives pages back. Each node has its part, by its size.
 */
#ifndef SC_BASE_RESERVE_H
#define SC_BASE_RESERVE_H

#include "base/env.h"
#include "base/host.h"

/* Whether the host as a whole has less available than even a small cache's reserve. */
bool sc_host_is_short(void);

/* Whether the host has enough available that a small allocation cannot exhaust it. */
bool sc_host_has_memory(void);

/* Whether most of the reserve is available, apart from the slab that so many open @sockets pin. */
bool sc_host_has_room_beside(size_t sockets);

/* Whether the host, or a node, has enough above its reserve for the cache to grow. */
bool sc_host_can_spare(const struct sc_env *env);
bool sc_node_can_spare(const struct sc_env *env, const struct sc_node *node);

/* Bytes by which a node's available memory is short of its reserve. */
size_t sc_node_shortage(const struct sc_env *env, int id);

/* Whether a node's free memory is below its reserve, whatever reclaim might add. */
bool sc_node_is_full(const struct sc_env *env, int id);

#endif
