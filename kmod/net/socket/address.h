/* SPDX-License-Identifier: GPL-2.0 */
/* Socket addresses, from text and back. */
#ifndef SC_NET_SOCKET_ADDRESS_H
#define SC_NET_SOCKET_ADDRESS_H

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/socket.h>
#include <linux/un.h>

#include "base/address_text.h"

struct net;

union sc_address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
	struct sockaddr_un local;
	struct sockaddr_storage storage;
};

/* @net is the namespace whose interfaces an IPv6 scope names. Returns 0 or -EINVAL. */
int sc_address_parse(union sc_address *address, struct net *net,
		     const struct sc_address_text *text, struct sc_error *error);

/* Write @address, with a terminator, in SC_ADDRESS_MAX bytes. */
void sc_address_format(const union sc_address *address, char *text);

/* The length to give bind() or connect(). */
int sc_address_size(const union sc_address *address);

#endif
