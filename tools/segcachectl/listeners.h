/* SPDX-License-Identifier: GPL-2.0 */
/* Where the module is to listen: from -l, -p, -s and -U to its parameters. */
#ifndef SEGCACHECTL_LISTENERS_H
#define SEGCACHECTL_LISTENERS_H

#include "plan.h"
#include "tools/common/listen_list.h"

/* Add the comma-separated addresses of one -l. */
void plan_add_addresses(struct plan *plan, const char *list);

/* Once the other parameters are judged, settle "port" and "listen". */
void plan_listeners(struct plan *plan);

/* Have the serving module listen at the addresses that the parameter had no room for. */
bool listen_to_surplus(const struct plan *plan);

/* The path in @address if that names a Unix socket, else NULL. */
const char *unix_path_of(const char *address);

/* The length of the "tcp:" or "tcp6:" that @address may start with. */
size_t tcp_scheme_len(const char *address);

/* A new string with "host:port" or "[host]:port". */
char *join_port(const char *host, unsigned int port);

/*
 * Cut "host:port" or "[host]:port" down to its host, or die naming the port as @what.
 * A bare IPv6 address has no port, and leaves @port alone.
 */
char *split_port(char *address, const char *what, unsigned int *port);

#endif
