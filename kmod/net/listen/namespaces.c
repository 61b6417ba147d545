// SPDX-License-Identifier: GPL-2.0
#include <net/net_namespace.h>

#include "net/listen/listeners.h"
#include "net/listen/namespaces.h"

static struct sc_listeners *watched;

/*
 * A resume can load ipv6 under the set's lock, and that waits for this call to return. But no
 * listener is in a container during a resume.
 */
static void namespace_ends(struct net *net)
{
	/* Pairs with sc_listener_close(). */
	if (smp_load_acquire(&watched->in_containers))
		sc_listeners_close(watched, net);
}

static struct pernet_operations namespace_ops = { .pre_exit = namespace_ends };

int sc_namespaces_watch(struct sc_listeners *set)
{
	watched = set;
	return register_pernet_subsys(&namespace_ops);
}

void sc_namespaces_unwatch(void)
{
	unregister_pernet_subsys(&namespace_ops);
}
