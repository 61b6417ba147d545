// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <linux/slab.h>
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
		return "this host has no such address";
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

struct sc_listener *sc_listeners_find(struct sc_server *server, const char *name, u64 netns)
{
	struct sc_listener *listener;
	unsigned long id;

	lockdep_assert_held(&server->listen_lock);
	xa_for_each(&server->listeners, id, listener) {
		if (!strcmp(listener->name, name) && sc_socket_netns(&listener->socket) == netns)
			return listener;
	}
	return NULL;
}

/* Parse @text, with the port setting as its default. */
static int resolve(struct sc_server *server, const char *text, union sc_address *address,
		   struct sc_error *error)
{
	int err = sc_address_parse(address, text, sc_setting(server->cache, port), error);

	if (!err && sc_address_lacks_port(address))
		return sc_refuse(error, -EINVAL, "\"%s\" needs a port, as the port setting is 0",
				 text);
	return err;
}

/* Why the clients at an address must come through the gate, or NULL if they need not. */
static const char *need_for_gate(struct sc_server *server, const char *text,
				 const union sc_address *address)
{
	const struct sc_settings *settings = &server->cache->env->settings;

	if (sc_settings_demand_login(settings))
		return "clients there would need no password";
	if (settings->ssl_enabled && address->any.sa_family != AF_UNIX &&
	    !sc_address_is_notls(text))
		return "it would lack TLS; put notls: before it if that is meant";
	return NULL;
}

static int listen_at(struct sc_server *server, union sc_address *address, const char *name,
		     umode_t mode)
{
	struct sc_socket socket;
	int err;

	if (sc_listeners_find(server, name, 0))
		return -EEXIST;
	err = sc_socket_listen(&socket, address, mode & 0777, sc_setting(server->cache, backlog));
	if (err)
		return err;
	err = sc_listener_start(server, &socket, name);
	if (err)
		sc_socket_unlisten(&socket);
	return err;
}

static int open_address(struct sc_server *server, union sc_address *address, umode_t mode,
			struct sc_error *error)
{
	char name[SC_ADDRESS_MAX];
	int err;

	sc_address_format(address, name);
	mutex_lock(&server->listen_lock);
	err = listen_at(server, address, name, mode);
	mutex_unlock(&server->listen_lock);

	if (err == -EEXIST)
		return sc_refuse(error, err, "already listening on %s", name);
	if (err)
		return sc_refuse(error, err, "cannot listen on %.52s: %s (error %d)", name,
				 explain(err), -err);
	return 0;
}

int sc_listener_add(struct sc_server *server, const char *text, umode_t mode,
		    struct sc_error *error)
{
	union sc_address address;
	const char *need;
	int err;

	err = resolve(server, text, &address, error);
	if (err)
		return err;
	/* Our caller holds generic netlink's lock, which the ipv6 module takes as it loads. */
	if (address.any.sa_family == AF_INET6 && !sc_ipv6_is_running())
		return sc_refuse(error, -EAFNOSUPPORT, "cannot listen on %.52s: %s", text,
				 "IPv6 is disabled, or its module is not loaded");
	need = need_for_gate(server, text, &address);
	if (need)
		return sc_refuse(error, -EACCES, "cannot listen on %.52s: %s", text, need);
	return open_address(server, &address, mode, error);
}

static bool close_if_found(struct sc_listener *listener)
{
	if (listener)
		sc_listener_close(listener);
	return listener;
}

int sc_listener_remove(struct sc_server *server, const char *text, u64 netns,
		       struct sc_error *error)
{
	union sc_address address;
	char name[SC_ADDRESS_MAX];
	int err;

	err = resolve(server, text, &address, error);
	if (err)
		return err;
	sc_address_format(&address, name);
	mutex_lock(&server->listen_lock);
	if (!close_if_found(sc_listeners_find(server, name, netns)))
		err = sc_refuse(error, -ENOENT, "not listening on %s", name);
	mutex_unlock(&server->listen_lock);
	return err;
}

int sc_listener_remove_id(struct sc_server *server, u32 id, struct sc_error *error)
{
	int err = 0;

	mutex_lock(&server->listen_lock);
	if (!close_if_found(xa_load(&server->listeners, id)))
		err = sc_refuse(error, -ENOENT, "there is no listener %u", id);
	mutex_unlock(&server->listen_lock);
	return err;
}

/* The gate reads the same settings, and opens the addresses that are left out here. */
static int open_once(struct sc_server *server, const char *text, struct sc_error *error)
{
	union sc_address address;
	int err;

	err = resolve(server, text, &address, error);
	if (err || need_for_gate(server, text, &address))
		return err;
	err = open_address(server, &address, sc_setting(server->cache, unix_mode), error);
	return err == -EEXIST ? 0 : err;
}

/* Not strim(), which takes 0xA0, the last byte of many UTF-8 characters, for a space. */
static char *trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && isascii(end[-1]) && isspace(end[-1]))
		*--end = '\0';
	return skip_spaces(text);
}

/* With port=0 none is opened, but a mistake in the list is still reported. */
static int open_list(struct sc_server *server, char *list, struct sc_error *error)
{
	union sc_address unused;
	char *entry;
	int err = 0;

	while (!err && (entry = strsep(&list, ","))) {
		entry = trim(entry);
		if (!*entry)
			continue;
		if (sc_setting(server->cache, port))
			err = open_once(server, entry, error);
		else
			err = sc_address_parse(&unused, entry, 0, error);
	}
	return err;
}

int sc_listeners_open(struct sc_server *server, struct sc_error *error)
{
	const struct sc_settings *settings = &server->cache->env->settings;
	char *list;
	int err;

	err = *settings->unix_socket ? sc_check_socket_path(settings->unix_socket, error) : 0;
	if (err)
		return err;
	list = kstrdup(settings->listen, GFP_KERNEL);
	if (!list)
		return sc_refuse(error, -ENOMEM, "out of memory");
	err = open_list(server, list, error);
	kfree(list);
	if (!err && *settings->unix_socket)
		err = open_once(server, settings->unix_socket, error);
	return err;
}

void sc_listeners_close(struct sc_server *server)
{
	struct sc_listener *listener;
	unsigned long id;

	mutex_lock(&server->listen_lock);
	xa_for_each(&server->listeners, id, listener)
		sc_listener_close(listener);
	mutex_unlock(&server->listen_lock);
}
