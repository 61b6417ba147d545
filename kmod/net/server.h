/* SPDX-License-Identifier: GPL-2.0 */
/* The network server, as main.c and ctl/ see it. Everything here may sleep. */
#ifndef SC_NET_SERVER_H
#define SC_NET_SERVER_H

#include "base/settings.h"
#include "proto/session.h"

struct sc_server;

/* Make the server, and resume it unless the cache is paused. Returns an ERR_PTR on failure. */
struct sc_server *sc_server_start(struct sc_cache *cache);

/* Pause it and free it. */
void sc_server_stop(struct sc_server *server);

/* Close every listener and connection. No request is run after this returns. */
void sc_server_pause(struct sc_server *server);

/* Open the listeners that the settings name; or log the cause, stay paused and return an errno. */
int sc_server_resume(struct sc_server *server);

/**
 * sc_listener_add() - start listening
 * @server: the server
 * @address: "1.2.3.4:port", "[::1]:port", either without its port, or an absolute
 *	path; "tcp:", "tcp6:" or "unix:" may come first, as in struct sc_conn_info,
 *	and "notls:" before that
 * @mode: permissions for a Unix socket
 * @error: the cause of a refusal
 *
 * Return: 0 or a negative errno; -EEXIST if the server listens there already, and -EACCES
 * if its clients would have to come through the gate.
 */
int sc_listener_add(struct sc_server *server, const char *address, umode_t mode,
		    struct sc_error *error);

/* Stop listening. @netns and @id are as in struct sc_conn_info. Clients that came there stay. */
int sc_listener_remove(struct sc_server *server, const char *address, u64 netns,
		       struct sc_error *error);
int sc_listener_remove_id(struct sc_server *server, u32 id, struct sc_error *error);

/* As SEGCACHE_IOC_ADOPT, for a well-formed request and its login. It must not overlap a pause. */
int sc_server_adopt(struct sc_server *server, const struct segcache_adopt *request,
		    const char *login_value);

/* Describe the listener with the lowest id above @after; false if there is none. */
bool sc_server_next_listener(struct sc_server *server, u32 after, struct sc_conn_info *info);

/* The same, among listeners and clients. */
bool sc_server_next_conn(struct sc_server *server, u32 after, struct sc_conn_info *info);

/* Have a client closed soon, whatever it is doing. Returns 0 or -ENOENT. */
int sc_server_close_conn(struct sc_server *server, u32 id, struct sc_error *error);

/* The cache cannot empty a page: have stalled clients that hold chunks make way. */
void sc_server_relieve_pins(struct sc_server *server);

/* Somebody is in the queue of a share: have stalled clients that hold that share make way. */
void sc_server_relieve_shares(struct sc_server *server);

#endif
