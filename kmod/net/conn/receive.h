/* SPDX-License-Identifier: GPL-2.0 */
/* A connection's requests, on their way from its socket. All of this is for a worker. */
#ifndef SC_NET_CONN_RECEIVE_H
#define SC_NET_CONN_RECEIVE_H

#include "net/conn/state.h"

/* Move the input, which must be shorter than SC_INPUT_SMALL, to the scratch area. */
void sc_input_to_scratch(struct sc_conn *conn);

/* One receive: into the chunks of an upload if there is one, and then into the input buffer. */
enum sc_turn_end sc_receive(struct sc_conn *conn);

#endif
