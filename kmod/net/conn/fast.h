/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the two fast paths, softirq.c and sender.c, have in common. Each does the first step of
 * a turn on a connection that was idle: one receive, the requests in it, one send. If anything
 * is left then, a worker finishes the turn with the same scratch area, so nothing here
 * allocates a buffer, waits or closes. All of this is for the owner.
 */
#ifndef SC_NET_CONN_FAST_H
#define SC_NET_CONN_FAST_H

#include "net/conn/state.h"

/*
 * More than the largest store that is run here. Such input needs a worker, and would keep the
 * scratch area from the next client until that runs.
 */
#define SC_BULK_INPUT	(SC_CHUNK_MAX * 3 / 2)

/* A value is cut into as few chunks as will hold it, and its key may take one more. */
#define SC_LOAN_CHUNKS	(DIV_ROUND_UP(SC_BRIEF_VALUE_MAX, SC_CHUNK_MAX) + 1)

/* The replies before a lent value, its chunks, and those after it. */
#define SC_REPLY_PARTS	(SC_LOAN_CHUNKS + 2)

/* Give it an empty input buffer to receive into. False if no scratch area is free. */
bool sc_fast_begin(struct sc_conn *conn);

/* Run the requests that were received, if any. Returns whether there are replies to send now. */
bool sc_fast_answer(struct sc_conn *conn);

/* Make @msg a send of those that does not wait. @parts has SC_REPLY_PARTS entries. */
void sc_fast_describe(struct sc_conn *conn, struct msghdr *msg, struct kvec *parts);

/*
 * @sent is what the send returned, or 0. Returns true if the connection is left as it was
 * found: idle, and holding nothing. If not, it must go to a worker.
 */
bool sc_fast_end(struct sc_conn *conn, int sent);

#endif
