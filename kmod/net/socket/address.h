/* SPDX-License-Identifier: GPL-2.0 */
/* Socket addresses as people type and read them. */
#ifndef SC_NET_SOCKET_ADDRESS_H
#define SC_NET_SOCKET_ADDRESS_H

#include <linux/in.h>
#include <linux/in6.h>
#include <linux/socket.h>
#include <linux/un.h>

struct net;
struct sc_error;

union sc_address {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
	struct sockaddr_un local;
	struct sockaddr_storage storage;
};

/**
 * sc_address_parse() - read an address in a form that sc_listeners_add() takes
 * @address: the result
 * @net: whose interfaces an IPv6 scope names
 * @text: the address as typed
 * @port: for a TCP address that names none
 * @error: the cause of a refusal
 *
 * Return: 0, -EINVAL or -ENAMETOOLONG.
 */
int sc_address_parse(union sc_address *address, struct net *net, const char *text, u16 port,
		     struct sc_error *error);

/* Whether @text begins with "notls:", which sc_address_parse() steps over. */
bool sc_address_is_notls(const char *text);

/* Write @address, with a terminator, in SC_ADDRESS_MAX bytes. */
void sc_address_format(const union sc_address *address, char *text);

/* The length to give bind() or connect(). */
int sc_address_size(const union sc_address *address);

/* Whether it is a TCP address with port 0. */
bool sc_address_lacks_port(const union sc_address *address);

#endif
