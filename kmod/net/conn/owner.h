/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Who runs a connection. At any moment it has at most one owner: whoever set
 * SC_CONN_OWNED, or was handed the connection by who did. Only the owner does
 * I/O on it, and only an owning worker frees it.
 */
#ifndef SC_NET_CONN_OWNER_H
#define SC_NET_CONN_OWNER_H

#include "net/conn/state.h"

#define SC_CONN_OWNED	BIT(0)
/* Something has happened since the owner last looked. */
#define SC_CONN_EVENT	BIT(1)
/* The next worker to own it closes it. */
#define SC_CONN_DOOMED	BIT(2)

/* Record an event, and return true if that made the caller the owner. */
static inline bool sc_conn_raise(struct sc_conn *conn, int flags)
{
	flags |= SC_CONN_OWNED | SC_CONN_EVENT;
	return !(atomic_fetch_or(flags, &conn->flags) & SC_CONN_OWNED);
}

/* For the owner, before it looks at the socket: later events will not be missed. */
static inline void sc_conn_take_events(struct sc_conn *conn)
{
	atomic_fetch_andnot(SC_CONN_EVENT, &conn->flags);
}

/* For the owner: let go, unless there was an event. After true, @conn may be freed. */
static inline bool sc_conn_try_disown(struct sc_conn *conn)
{
	return atomic_cmpxchg(&conn->flags, SC_CONN_OWNED, 0) == SC_CONN_OWNED;
}

static inline bool sc_conn_is_doomed(const struct sc_conn *conn)
{
	return atomic_read(&conn->flags) & SC_CONN_DOOMED;
}

/* For the owner: pass it to a worker. */
void sc_conn_hand_over(struct sc_conn *conn);

/* For the owner: have it wait for memory. It stays owned, and so deaf to its socket. */
void sc_conn_park(struct sc_conn *conn);

/* Give the first that is parked a turn. Call it when one has had its memory; time does too. */
void sc_unpark_next(struct sc_conns *conns);

void sc_parking_init(struct sc_conns *conns);

/* Have it closed soon, whatever it is doing. The caller holds the table's lock. */
void sc_conn_doom(struct sc_conn *conn);

#endif
