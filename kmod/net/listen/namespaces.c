// SPDX-License-Identifier: GPL-2.0
#include <net/net_namespace.h>

#include "net/listen/listeners.h"
#include "net/listen/namespaces.h"

/* Taken before a set's lock. */
static DEFINE_MUTEX(watched_lock);
static LIST_HEAD(watched_sets);

/*
 * A resume can load ipv6 under its set's lock, and that waits for this call to return. But no
 * listener of that set is in a container during a resume.
 */
static void namespace_ends(struct net *net)
{
	struct sc_listeners *set;

	mutex_lock(&watched_lock);
	list_for_each_entry(set, &watched_sets, watched)
		/* Pairs with sc_listener_close(). */
		if (smp_load_acquire(&set->in_containers))
			sc_listeners_close(set, net);
	mutex_unlock(&watched_lock);
}

static struct pernet_operations namespace_ops = { .pre_exit = namespace_ends };

int sc_namespaces_init(void)
{
	return register_pernet_subsys(&namespace_ops);
}

void sc_namespaces_exit(void)
{
	unregister_pernet_subsys(&namespace_ops);
}

void sc_namespaces_watch(struct sc_listeners *set)
{
	mutex_lock(&watched_lock);
	list_add(&set->watched, &watched_sets);
	mutex_unlock(&watched_lock);
}

void sc_namespaces_unwatch(struct sc_listeners *set)
{
	mutex_lock(&watched_lock);
	list_del(&set->watched);
	mutex_unlock(&watched_lock);
}
