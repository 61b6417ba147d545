/* SPDX-License-Identifier: GPL-2.0 */
/* A turn: a bounded amount of one connection's I/O. All of this is for its owner. */
#ifndef SC_NET_CONN_TURN_H
#define SC_NET_CONN_TURN_H

#include "net/conn/conn.h"

/**
 * enum sc_turn_end - what a connection needs after a turn
 * @SC_TURN_GO_ON: nothing, the turn continues; never returned by sc_turn_run()
 * @SC_TURN_WAIT: an event on its socket, or its turn at one of the cache's shares
 * @SC_TURN_AGAIN: another turn, after those who wait for one
 * @SC_TURN_LATER: another turn in a while, when there may be memory
 * @SC_TURN_CLOSE: to be closed
 */
enum sc_turn_end {
	SC_TURN_GO_ON,
	SC_TURN_WAIT,
	SC_TURN_AGAIN,
	SC_TURN_LATER,
	SC_TURN_CLOSE,
};

/* Take a turn on a worker, or finish one that began in softirq; may sleep. */
enum sc_turn_end sc_turn_run(struct sc_conn *conn);

/* Let go of everything that turns have left with a connection; may sleep. */
void sc_turn_release(struct sc_conn *conn);

/**
 * sc_turn_answer() - run the session on the input, with replies going to scratch
 * @conn: a connection that has a scratch area, and no output pending
 * @budget: requests allowed
 * @loan: NULL on a worker. The tasklet, which cannot sleep, brings one.
 *
 * Return: what is left of @budget.
 */
unsigned int sc_turn_answer(struct sc_conn *conn, unsigned int budget, struct sc_loan *loan);

/* Account for bytes that came from the socket, or that it took. */
void sc_turn_count_received(struct sc_conn *conn, u32 bytes);
void sc_turn_count_sent(struct sc_conn *conn, u32 bytes);

#endif
