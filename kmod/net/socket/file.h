/* SPDX-License-Identifier: GPL-2.0 */
/* The file that names a Unix socket. */
#ifndef SC_NET_SOCKET_FILE_H
#define SC_NET_SOCKET_FILE_H

#include <linux/net.h>

#include "net/socket/address.h"

/**
 * sc_socket_file_bind() - bind a Unix socket, replacing a socket file that nobody serves
 * @sock: the socket
 * @address: its path
 * @mode: the file's permissions, whatever the caller's umask
 *
 * Return: 0; -EADDRINUSE if a server is there; -ENOTSOCK if another kind of
 * file is; or the file system's error.
 */
int sc_socket_file_bind(struct socket *sock, union sc_address *address, umode_t mode);

/* Remove the file that @sock is bound to, if any. A file that has replaced it stays. */
void sc_socket_file_remove(struct socket *sock);

#endif
