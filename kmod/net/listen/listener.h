/* SPDX-License-Identifier: GPL-2.0 */
/* One listening socket, and the accepting of its clients. */
#ifndef SC_NET_LISTEN_LISTENER_H
#define SC_NET_LISTEN_LISTENER_H

#include "net/conn/state.h"

/**
 * struct sc_listeners - a cache's listeners
 * @conns: what serves their clients
 * @watched: its place among the sets of all caches
 * @lock: guards the rest, and serialises adoptions; taken before the table's
 * @all: the listeners
 * @in_containers: how many of them are outside the initial namespace
 */
struct sc_listeners {
	struct sc_conns *conns;
	struct list_head watched;
	struct mutex lock;
	struct list_head all;
	unsigned int in_containers;
};

/**
 * struct sc_listener - a listening socket
 * @endpoint: its entry in the table
 * @link: its place in @set
 * @set: the listeners that it is one of
 * @socket: the socket
 * @wait: its entry in the socket's wait queue
 * @work: accepts
 * @opened_at: in jiffies
 * @failed_at: the ktime when accepting failed and was put off, or 0
 * @name: its address, in the one form that sc_address_format() gives it
 */
struct sc_listener {
	struct sc_endpoint endpoint;
	struct list_head link;
	struct sc_listeners *set;
	struct sc_socket socket;
	struct wait_queue_entry wait;
	struct delayed_work work;
	unsigned long opened_at;
	ktime_t failed_at;
	char name[SC_ADDRESS_MAX];
};

/* Whether any cache listens on @socket. */
bool sc_listener_exists(const struct sc_socket *socket);

/* These three need the set's lock. */

/* Begin to accept. Returns 0, having taken @socket, or -ENOMEM. */
int sc_listener_start(struct sc_listeners *set, const struct sc_socket *socket, const char *name);

/* Close it and free it. Clients that came through it stay. */
void sc_listener_close(struct sc_listener *listener);

/* The one at an address of a namespace, as sc_socket_netns() names it, or NULL. */
struct sc_listener *sc_listener_find(struct sc_listeners *set, const char *name, u64 netns);

#endif
