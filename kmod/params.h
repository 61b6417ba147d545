/* SPDX-License-Identifier: GPL-2.0 */
/* The module parameters: the settings to start with, and then a view of the running cache. */
#ifndef SC_PARAMS_H
#define SC_PARAMS_H

struct sc_cache;

/* Create a cache as the parameters say, and point them at it. Logs why it cannot. */
struct sc_cache *sc_params_create_cache(void);

/* Part the parameters from the cache, whose files outlive it, and destroy it. */
void sc_params_destroy_cache(void);

#endif
