/* SPDX-License-Identifier: GPL-2.0 */
/* The fast path for Unix sockets: small requests, answered inside the client's send(). */
#ifndef SC_NET_CONN_SENDER_H
#define SC_NET_CONN_SENDER_H

#include "net/conn/state.h"

/* For the owner of a new connection: have its sender serve it from now on, if it is of that kind. */
void sc_sender_attach(struct sc_conn *conn);

/* For the owner: undo that. A sender may still raise an event until a grace period has passed. */
void sc_sender_detach(struct sc_conn *conn);

/*
 * For the owner, in a task that may sleep: do what a sender would. Returns true if the connection
 * is left idle, and false if it needs a worker.
 */
bool sc_sender_serve(struct sc_conn *conn);

/* Call this once no connection is left. It returns when no sender is in the module's code. */
void sc_senders_exit(void);

#endif
