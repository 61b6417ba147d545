/* SPDX-License-Identifier: GPL-2.0 */
/* Closing the listeners of a network namespace that ends. */
#ifndef SC_NET_LISTEN_NAMESPACES_H
#define SC_NET_LISTEN_NAMESPACES_H

#include "net/listen/listener.h"

/* For the module. Returns 0 or a negative errno. */
int sc_namespaces_init(void);
void sc_namespaces_exit(void);

/* For each cache. Its listeners must all be closed before the second. */
void sc_namespaces_watch(struct sc_listeners *set);
void sc_namespaces_unwatch(struct sc_listeners *set);

#endif
