/* SPDX-License-Identifier: GPL-2.0 */
/* Where sockets come from: our own listeners, or a process. */
#ifndef SC_NET_SOCKET_OPEN_H
#define SC_NET_SOCKET_OPEN_H

#include "net/socket/address.h"
#include "net/socket/socket.h"

/*
 * Open a listening socket, which must be closed before @net has ended. @mode is for a Unix
 * socket's file. Returns 0 or a negative errno.
 */
int sc_socket_listen(struct sc_socket *socket, struct net *net, union sc_address *address,
		     umode_t mode, int backlog);

/* Close a listening socket, and remove its file if we made one. */
void sc_socket_unlisten(const struct sc_socket *socket);

/* Take the next client from a listening socket. Returns -EAGAIN if there is none. */
int sc_socket_accept(const struct sc_socket *listener, struct sc_socket *client);

/*
 * Take a reference to the caller's socket @fd, if it is of a kind that we can serve, and
 * leave it as it is. Returns 0, or an errno as SEGCACHE_IOC_ADOPT does.
 */
int sc_socket_get(struct sc_socket *socket, int fd);

/* Give a connected socket that a process has set up the options of one of our own. */
void sc_socket_reset_options(const struct sc_socket *socket);

/* Write its own address, with a terminator, in SC_ADDRESS_MAX bytes. */
void sc_socket_name(const struct sc_socket *socket, char *name);

/* Have a client's attempt to pass a descriptor fail, on the kernels that can. */
void sc_socket_refuse_descriptors(const struct sc_socket *socket);

#endif
