/* SPDX-License-Identifier: GPL-2.0 */
/* Letting go of network namespaces that only our own sockets keep alive. */
#ifndef SC_NET_LISTEN_NAMESPACES_H
#define SC_NET_LISTEN_NAMESPACES_H

#include "net/conn/state.h"

void sc_namespaces_init(struct sc_server *server);

/* There is a new socket outside the initial namespace. */
void sc_namespaces_watch(struct sc_server *server);

/* Call this once no more sockets can be adopted. */
void sc_namespaces_finish(struct sc_server *server);

#endif
