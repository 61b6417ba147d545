/* SPDX-License-Identifier: GPL-2.0 */
/* One listening socket, and the accepting of its clients. */
#ifndef SC_NET_LISTEN_LISTENER_H
#define SC_NET_LISTEN_LISTENER_H

#include "net/conn/state.h"
#include "net/socket/socket.h"

/**
 * struct sc_listener - a listening socket
 * @id: its key in the server's table
 * @server: the server
 * @socket: the socket
 * @wait: its entry in the socket's wait queue
 * @acceptors: by CPU
 * @catch_up: accepts those who came before @wait was there, or during a pause
 * @opened_at: in jiffies
 * @paused_at: the ktime when accepting was put off, or 0
 * @name: its address, in the one form that sc_address_format() gives it
 */
struct sc_listener {
	u32 id;
	struct sc_server *server;
	struct sc_socket socket;
	struct wait_queue_entry wait;
	struct sc_acceptor __percpu *acceptors;
	struct delayed_work catch_up;
	unsigned long opened_at;
	atomic64_t paused_at;
	char name[SC_ADDRESS_MAX];
};

/* Begin to accept; under listen_lock. Returns 0, having taken @socket, or -ENOMEM. */
int sc_listener_start(struct sc_server *server, const struct sc_socket *socket, const char *name);

/* Close it and free it; under listen_lock. Clients that came through it stay. */
void sc_listener_close(struct sc_listener *listener);

/* Fill in @info. The caller holds the server's lock. */
void sc_listener_describe(const struct sc_listener *listener, struct sc_conn_info *info);

#endif
