// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "net/conn/sender.h"
#include "net/conn/softirq.h"
#include "net/listen/namespaces.h"
#include "net/server.h"

int sc_servers_init(void)
{
	int err = sc_scratch_init() ?: sc_softirq_init();

	if (err)
		goto destroy_scratch;
	err = sc_namespaces_init();
	if (!err)
		return 0;
	sc_softirq_destroy();
destroy_scratch:
	sc_scratch_destroy();
	return err;
}

void sc_servers_exit(void)
{
	sc_namespaces_exit();
	sc_senders_exit();
	sc_softirq_destroy();
	sc_scratch_destroy();
}

struct sc_server *sc_server_create(struct sc_cache *cache)
{
	struct sc_server *server = kzalloc(sizeof(*server), GFP_KERNEL);

	if (!server)
		return NULL;
	sc_listeners_init(&server->listeners, &server->conns);
	sc_namespaces_watch(&server->listeners);
	if (!sc_conns_init(&server->conns, cache))
		return server;
	sc_server_destroy(server);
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
		sc_log(err, server->conns.cache, "%s\n", error.text);
		sc_server_pause(server);
		return err;
	}
	/* By this line and sc_pause()'s, segcachectl knows of a run that it did not start. */
	sc_log(info, server->conns.cache, "serving\n");
	return 0;
}

void sc_server_destroy(struct sc_server *server)
{
	sc_server_pause(server);
	sc_namespaces_unwatch(&server->listeners);
	sc_conns_destroy(&server->conns);
	kfree(server);
}
