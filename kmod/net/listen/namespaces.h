/* SPDX-License-Identifier: GPL-2.0 */
/* Closing the listeners of a network namespace that ends. */
#ifndef SC_NET_LISTEN_NAMESPACES_H
#define SC_NET_LISTEN_NAMESPACES_H

#include "net/listen/listener.h"

/* Returns 0 or a negative errno. There can be one set at a time. */
int sc_namespaces_watch(struct sc_listeners *set);
void sc_namespaces_unwatch(void);

#endif
