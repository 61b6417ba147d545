// SPDX-License-Identifier: GPL-2.0
#include <linux/file.h>

#include "net/conn/conn.h"
#include "net/listen/adopt.h"
#include "net/socket/open.h"

static bool is_protected(const struct sc_settings *settings, const struct sc_socket *socket,
			 const struct segcache_adopt *request)
{
	if (sc_settings_demand_login(settings) && !*request->user)
		return false;
	return socket->tls || !sc_needs_tls(settings, !sc_socket_is_tcp(socket),
					    request->flags & SEGCACHE_ADOPT_NOTLS);
}

/* A listener that its giver has shut down has given up its port, which may now be another's. */
static bool name_is_taken(struct sc_listeners *set, const char *name,
			  const struct sc_socket *socket)
{
	struct sc_listener *listener = sc_listener_find(set, name, sc_socket_netns(socket));
	char now[SC_ADDRESS_MAX];

	if (!listener)
		return false;
	sc_socket_name(&listener->socket, now);
	if (READ_ONCE(listener->socket.sk->sk_state) == TCP_LISTEN && !strcmp(now, name))
		return true;
	sc_listener_close(listener);
	return false;
}

static int check_adoption(struct sc_listeners *set, const struct sc_socket *socket, bool listens,
			  const char *name, const struct segcache_adopt *request)
{
	struct sc_cache *cache = set->conns->cache;

	if (listens && *request->user)
		return -EINVAL;
	if (!is_protected(&cache->env->settings, socket, request))
		return -EACCES;
	if (listens && name_is_taken(set, name, socket))
		return -EEXIST;
	if (listens && atomic_long_read(sc_gauge(cache, listeners)) >= SC_LISTENERS_MAX)
		return -EMFILE;
	/* By any cache. Its name cannot tell, since the giver can have made it listen elsewhere. */
	return sc_listener_exists(socket) || sc_conn_exists(socket) ? -EEXIST : 0;
}

/* This takes @socket, whatever it returns. */
static int adopt(struct sc_listeners *set, const struct sc_socket *socket,
		 const struct segcache_adopt *request, const struct sc_login *login)
{
	bool listens = READ_ONCE(socket->sk->sk_state) == TCP_LISTEN;
	char name[SC_ADDRESS_MAX];
	int err;

	sc_socket_name(socket, name);
	err = check_adoption(set, socket, listens, name, request);
	if (err)
		goto put;
	sc_socket_refuse_descriptors(socket);
	if (!listens) {
		sc_socket_reset_options(socket);
		return sc_conn_open(set->conns, socket, name, login);
	}
	err = sc_listener_start(set, socket, name);
	if (!err)
		return 0;
put:
	fput(socket->file);
	return err;
}

int sc_adopt(struct sc_listeners *set, const struct segcache_adopt *request,
	     const char *login_value)
{
	struct sc_login login = {};
	struct sc_socket socket;
	int err;

	strscpy(login.user, request->user, sizeof(login.user));
	if (request->login_len)
		sc_login_remember(&login, login_value, request->login_len);
	err = sc_socket_get(&socket, request->fd);
	if (err)
		return err;
	mutex_lock(&set->lock);
	err = adopt(set, &socket, request, &login);
	mutex_unlock(&set->lock);
	return err;
}
