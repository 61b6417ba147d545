/* SPDX-License-Identifier: GPL-2.0 */
/* What differs for a socket with the kernel's TLS. None of it needs tls.ko's symbols. */
#ifndef SC_NET_SOCKET_TLS_H
#define SC_NET_SOCKET_TLS_H

#include "net/socket/types.h"

/* Set @socket->tls for a TCP socket. Returns 0, -EPROTONOSUPPORT or -ENOKEY. */
int sc_tls_examine(struct sc_socket *socket);

/* The rest is for sockets with @tls set. */

/* Whether TLS has taken bytes that TCP has not. It takes no lock. */
bool sc_tls_holds_records(const struct sc_socket *socket);

/* Have it offer them to TCP again; never waits. */
void sc_tls_push_records(const struct sc_socket *socket);

/* From within a receive: close the window, since older kernels take empty records for ever. */
void sc_tls_stop_receiving(const struct sc_socket *socket);

/* Whether a send would have to wait for one of the giver's, which may be waiting for the client. */
bool sc_tls_giver_is_sending(const struct sc_socket *socket);

/* Send a close_notify after all records. Returns false if it is too soon to send the FIN. */
bool sc_tls_notify_close(const struct sc_socket *socket);

#endif
