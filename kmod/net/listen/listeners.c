// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "compat.h"
#include "net/listen/listeners.h"
#include "net/socket/open.h"

static const char *explain(int err)
{
	switch (err) {
	case -EADDRINUSE:
		return "address already in use";
	case -EADDRNOTAVAIL:
		return "no interface that is up has this address";
	case -EAFNOSUPPORT:
		return "this kernel lacks the address family";
	case -ENOTSOCK:
		return "a file that is not a socket is in the way";
	case -EBUSY:
		return "the file there is a mount point";
	case -ENOENT:
	case -ENOTDIR:
		return "no such directory";
	case -EACCES:
	case -EPERM:
		return "permission denied";
	case -EROFS:
		return "read-only file system";
	case -ENOMEM:
		return "out of memory";
	default:
		return "the socket cannot be bound";
	}
}

static const struct sc_settings *settings_of(const struct sc_listeners *set)
{
	return &set->conns->cache->env->settings;
}

/* Parse @text, with the port setting as its default. */
static int resolve(struct sc_listeners *set, struct net *net, const char *text,
		   struct sc_address_text *parts, union sc_address *address, struct sc_error *error)
{
	int err = sc_split_address(parts, text, settings_of(set)->port, error) ?:
		  sc_address_parse(address, net, parts, error);

	if (!err && parts->family != SC_UNIX && !parts->port)
		return sc_refuse(error, -EINVAL, "\"%s\" needs a port, as the port setting is 0",
				 text);
	return err;
}

static int listen_at(struct sc_listeners *set, struct net *net, union sc_address *address,
		     const char *name, umode_t mode)
{
	struct sc_socket socket;
	int err;

	if (sc_listener_find(set, name, sc_netns_number(net)))
		return -EEXIST;
	err = sc_socket_listen(&socket, net, address, mode & 0777, settings_of(set)->backlog);
	if (err)
		return err;
	err = sc_listener_start(set, &socket, name);
	if (err)
		sc_socket_unlisten(&socket);
	return err;
}

static int open_address(struct sc_listeners *set, struct net *net, union sc_address *address,
			umode_t mode, struct sc_error *error)
{
	char name[SC_ADDRESS_MAX];
	int err;

	sc_address_format(address, name);
	mutex_lock(&set->lock);
	err = listen_at(set, net, address, name, mode);
	mutex_unlock(&set->lock);

	if (err == -EEXIST)
		return sc_refuse(error, err, "already listening on %s", name);
	if (err)
		return sc_refuse(error, err, "cannot listen on %.52s: %s (error %d)", name,
				 explain(err), -err);
	return 0;
}

int sc_listeners_add(struct sc_listeners *set, struct net *net, const char *text, umode_t mode,
		     struct sc_error *error)
{
	struct sc_address_text parts;
	union sc_address address;
	int err;

	err = resolve(set, net, text, &parts, &address, error);
	if (err)
		return err;
	if (address.any.sa_family == AF_UNIX && sc_netns_number(net))
		return sc_refuse(error, -EINVAL, "a namespace takes a TCP address; %s",
				 "for a Unix socket, mount its directory there");
	/* Our caller holds generic netlink's lock, which the ipv6 module takes as it loads. */
	if (address.any.sa_family == AF_INET6 && !sc_ipv6_is_running())
		return sc_refuse(error, -EAFNOSUPPORT, "cannot listen on %.52s: %s", text,
				 "IPv6 is disabled, or its module is not loaded");
	if (sc_is_the_gates(settings_of(set), &parts))
		return sc_refuse(error, -EACCES, "cannot listen on %.52s: %s", text,
				 sc_settings_demand_login(settings_of(set)) ?
				 "clients there would need no password" :
				 "it would lack TLS; put notls: before it if that is meant");
	return open_address(set, net, &address, mode, error);
}

int sc_listeners_remove(struct sc_listeners *set, const char *text, u64 netns,
			struct sc_error *error)
{
	struct sc_address_text parts;
	struct sc_listener *listener;
	union sc_address address;
	char name[SC_ADDRESS_MAX];
	int err;

	err = resolve(set, &init_net, text, &parts, &address, error);
	if (err)
		return err;
	sc_address_format(&address, name);
	mutex_lock(&set->lock);
	listener = sc_listener_find(set, name, netns);
	if (listener)
		sc_listener_close(listener);
	mutex_unlock(&set->lock);
	return listener ? 0 : sc_refuse(error, -ENOENT, "not listening on %s", name);
}

int sc_listeners_remove_id(struct sc_listeners *set, u32 id, struct sc_error *error)
{
	struct sc_listener *listener;
	bool found = false;

	mutex_lock(&set->lock);
	list_for_each_entry(listener, &set->all, link) {
		found = listener->endpoint.id == id;
		if (found) {
			sc_listener_close(listener);
			break;
		}
	}
	mutex_unlock(&set->lock);
	return found ? 0 : sc_refuse(error, -ENOENT, "there is no listener %u", id);
}

/* The gate reads the same settings, and opens the addresses that are left out here. */
static int open_once(const struct sc_address_text *text, void *set, struct sc_error *error)
{
	union sc_address address;
	int err;

	err = sc_address_parse(&address, &init_net, text, error);
	if (err || text->switched_off || sc_is_the_gates(settings_of(set), text))
		return err;
	err = open_address(set, &init_net, &address, settings_of(set)->unix_mode, error);
	return err == -EEXIST ? 0 : err;
}

int sc_listeners_open(struct sc_listeners *set, struct sc_error *error)
{
	return sc_visit_addresses(settings_of(set), open_once, set, error);
}

/**
 * struct lookup - the search for one of a cache's addresses
 * @settings: the cache's
 * @net: the namespace of whoever asks
 * @skip: addresses that are still to be passed over
 * @address: the result
 */
struct lookup {
	const struct sc_settings *settings;
	const struct net *net;
	u32 skip;
	union sc_address *address;
};

/* Returns 1 to end the visits. A socket file is reached from any namespace. */
static int look_at_gate(const struct sc_address_text *text, void *context, struct sc_error *error)
{
	struct lookup *lookup = context;

	return sc_is_the_gates(lookup->settings, text) &&
	       (text->family == SC_UNIX || net_eq(lookup->net, &init_net)) &&
	       !sc_address_parse(lookup->address, &init_net, text, error) && !lookup->skip--;
}

bool sc_listeners_address(struct sc_listeners *set, const struct net *net, u32 index,
			  union sc_address *address)
{
	struct lookup lookup = { settings_of(set), net, index, address };
	struct sc_listener *listener;
	struct sc_error unused;
	bool found = false;

	mutex_lock(&set->lock);
	list_for_each_entry(listener, &set->all, link) {
		const struct sc_socket *socket = &listener->socket;

		found = (!sc_socket_is_tcp(socket) || net_eq(sock_net(socket->sk), net)) &&
			!lookup.skip--;
		if (found) {
			memset(address, 0, sizeof(*address));
			kernel_getsockname(socket->sock, &address->any);
			break;
		}
	}
	mutex_unlock(&set->lock);
	/* While the gate is down its addresses are free, and another cache may have taken them. */
	if (found || !atomic_long_read(sc_gauge(set->conns->cache, gates)))
		return found;
	return sc_visit_addresses(lookup.settings, look_at_gate, &lookup, &unused) > 0;
}

void sc_listeners_close(struct sc_listeners *set, const struct net *net)
{
	struct sc_listener *listener, *next;

	mutex_lock(&set->lock);
	list_for_each_entry_safe(listener, next, &set->all, link)
		if (!net || net_eq(sock_net(listener->socket.sk), net))
			sc_listener_close(listener);
	mutex_unlock(&set->lock);
}

void sc_listeners_init(struct sc_listeners *set, struct sc_conns *conns)
{
	set->conns = conns;
	mutex_init(&set->lock);
	INIT_LIST_HEAD(&set->all);
}
