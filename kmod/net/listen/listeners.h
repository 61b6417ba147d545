/* SPDX-License-Identifier: GPL-2.0 */
/* Which addresses are listened on. Everything here may sleep. */
#ifndef SC_NET_LISTEN_LISTENERS_H
#define SC_NET_LISTEN_LISTENERS_H

#include "net/listen/listener.h"
#include "net/socket/address.h"

void sc_listeners_init(struct sc_listeners *set, struct sc_conns *conns);

/* Open those that the settings name. Returns 0 or a negative errno; some may be open even so. */
int sc_listeners_open(struct sc_listeners *set, struct sc_error *error);

/* Close those in @net, or with NULL all. No client is accepted there after this returns. */
void sc_listeners_close(struct sc_listeners *set, const struct net *net);

/**
 * sc_listeners_add() - start listening
 * @set: the listeners
 * @net: the namespace; outside the initial one the address must be TCP's
 * @address: "1.2.3.4:port", "[::1]:port", either without its port, or an absolute
 *	path; "tcp:", "tcp6:" or "unix:" may come first, as in struct sc_conn_info,
 *	and "notls:" before that
 * @mode: permissions for a Unix socket
 * @error: the cause of a refusal
 *
 * Return: 0 or a negative errno; -EEXIST if it listens there already, and -EACCES
 * if its clients would have to come through the gate.
 */
int sc_listeners_add(struct sc_listeners *set, struct net *net, const char *address, umode_t mode,
		     struct sc_error *error);

/* Stop listening. @netns and @id are as in struct sc_conn_info. Clients that came there stay. */
int sc_listeners_remove(struct sc_listeners *set, const char *address, u64 netns,
			struct sc_error *error);
int sc_listeners_remove_id(struct sc_listeners *set, u32 id, struct sc_error *error);

/*
 * The address numbered @index among those at which a process in @net reaches the cache, a
 * running gate's included. Returns false after the last.
 */
bool sc_listeners_address(struct sc_listeners *set, const struct net *net, u32 index,
			  union sc_address *address);

#endif
