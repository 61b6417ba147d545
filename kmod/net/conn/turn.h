/* SPDX-License-Identifier: GPL-2.0 */
/* A turn: a bounded amount of one connection's I/O. All of this is for its owner. */
#ifndef SC_NET_CONN_TURN_H
#define SC_NET_CONN_TURN_H

#include "net/conn/state.h"

/* Take a turn on a worker, or finish one that began on a fast path. Never returns SC_TURN_GO_ON. */
enum sc_turn_end sc_turn_run(struct sc_conn *conn);

/* Let go of everything that turns have left with a connection; may sleep. */
void sc_turn_release(struct sc_conn *conn);

/**
 * sc_turn_answer() - run the session on the input, with replies going to scratch
 * @conn: a connection that has a scratch area, and no output pending
 * @requests: how many are allowed
 * @loan: NULL on a worker. A fast path, which may not sleep, brings one.
 *
 * Return: how many are left.
 */
unsigned int sc_turn_answer(struct sc_conn *conn, unsigned int requests, struct sc_loan *loan);

#endif
