// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "net/listen/namespaces.h"
#include "net/server.h"

static struct sc_server *server_create(struct sc_cache *cache)
{
	struct sc_server *server = kzalloc(sizeof(*server), GFP_KERNEL);

	if (!server)
		return NULL;
	sc_listeners_init(&server->listeners, &server->conns);
	if (!sc_conns_init(&server->conns, cache) && !sc_namespaces_watch(&server->listeners))
		return server;
	sc_conns_destroy(&server->conns);
	kfree(server);
	return NULL;
}

void sc_server_pause(struct sc_server *server)
{
	sc_listeners_close(&server->listeners, NULL);
	sc_conns_close(&server->conns);
}

int sc_server_resume(struct sc_server *server)
{
	struct sc_error error;
	int err = sc_listeners_open(&server->listeners, &error);

	if (err) {
		pr_err("%s\n", error.text);
		sc_server_pause(server);
		return err;
	}
	/* By this line and sc_pause()'s, segcachectl knows of a run that it did not start. */
	pr_info("serving\n");
	return 0;
}

struct sc_server *sc_server_start(struct sc_cache *cache)
{
	struct sc_server *server = server_create(cache);
	int err;

	if (!server) {
		pr_err("no memory to start the server\n");
		return ERR_PTR(-ENOMEM);
	}
	err = sc_setting(cache, paused) ? 0 : sc_server_resume(server);
	if (err) {
		sc_server_stop(server);
		return ERR_PTR(err);
	}
	return server;
}

void sc_server_stop(struct sc_server *server)
{
	sc_server_pause(server);
	sc_namespaces_unwatch();
	sc_conns_destroy(&server->conns);
	kfree(server);
}
