// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/string.h>

#include "base/cpus.h"
#include "net/conn/conn.h"
#include "net/listen/listener.h"
#include "net/socket/open.h"

#define ACCEPT_BATCH	64
#define ACCEPT_RETRY	(HZ / 10)

/* On the CPU where the client arrived, since receive flow steering sends its packets there. */
static void accept_after(struct sc_listener *listener, unsigned long delay)
{
	preempt_disable();
	schedule_delayed_work_on(sc_cpu_for_work(listener->endpoint.id), &listener->work, delay);
	preempt_enable();
}

static void accept_some(struct work_struct *work)
{
	struct sc_listener *listener = container_of(to_delayed_work(work), typeof(*listener), work);
	struct sc_conns *conns = listener->set->conns;
	unsigned int left = ACCEPT_BATCH;
	struct sc_socket client;
	int err = 0;

	if (listener->failed_at)
		sc_count_add(conns->cache, time_in_listen_disabled_us,
			     ktime_us_delta(ktime_get(), listener->failed_at));
	listener->failed_at = 0;
	while (left-- && !(err = sc_socket_accept(&listener->socket, &client))) {
		sc_conn_open(conns, &client, listener->name, &(struct sc_login) {});
		cond_resched();
	}
	if (err == -EAGAIN)
		return;
	if (err) {
		listener->failed_at = ktime_get();
		sc_count(conns->cache, listen_disabled_num);
	}
	accept_after(listener, err ? ACCEPT_RETRY : 0);
}

/* Called under the wait queue's lock, in any context. A retry that is pending stays put. */
static int listener_wake(struct wait_queue_entry *wait, unsigned int mode, int sync, void *key)
{
	accept_after(container_of(wait, struct sc_listener, wait), 0);
	return 0;
}

bool sc_listener_exists(const struct sc_socket *socket)
{
	return sc_socket_wakes(socket, listener_wake);
}

static void describe_listener(const struct sc_endpoint *endpoint, struct sc_conn_info *info)
{
	const struct sc_listener *listener = container_of(endpoint, struct sc_listener, endpoint);

	*info = (struct sc_conn_info){
		.id = endpoint->id,
		.state = "conn_listening",
		.idle = (jiffies - listener->opened_at) / HZ,
		.netns = sc_socket_netns(&listener->socket),
	};
	strscpy(info->address, listener->name, sizeof(info->address));
}

int sc_listener_start(struct sc_listeners *set, const struct sc_socket *socket, const char *name)
{
	struct sc_listener *listener = kzalloc(sizeof(*listener), GFP_KERNEL);

	lockdep_assert_held(&set->lock);
	if (!listener)
		return -ENOMEM;
	listener->endpoint.describe = describe_listener;
	listener->set = set;
	listener->socket = *socket;
	listener->opened_at = jiffies;
	strscpy(listener->name, name, sizeof(listener->name));
	init_waitqueue_func_entry(&listener->wait, listener_wake);
	INIT_DELAYED_WORK(&listener->work, accept_some);
	if (sc_table_add(&set->conns->table, &listener->endpoint, SC_LISTENERS)) {
		kfree(listener);
		return -ENOMEM;
	}
	list_add_tail(&listener->link, &set->all);
	WRITE_ONCE(set->in_containers, set->in_containers + !!sc_socket_netns(socket));
	atomic_long_inc(sc_gauge(set->conns->cache, listeners));
	add_wait_queue(sk_sleep(socket->sk), &listener->wait);
	accept_after(listener, 0);
	return 0;
}

void sc_listener_close(struct sc_listener *listener)
{
	bool in_container = sc_socket_netns(&listener->socket);
	struct sc_listeners *set = listener->set;

	lockdep_assert_held(&set->lock);
	remove_wait_queue(sk_sleep(listener->socket.sk), &listener->wait);
	cancel_delayed_work_sync(&listener->work);
	sc_table_remove(&set->conns->table, &listener->endpoint);
	list_del(&listener->link);
	atomic_long_dec(sc_gauge(set->conns->cache, listeners));
	sc_socket_unlisten(&listener->socket);
	/* Pairs with namespace_ends(), which must not let a namespace go under the socket. */
	smp_store_release(&set->in_containers, set->in_containers - in_container);
	kfree(listener);
}

struct sc_listener *sc_listener_find(struct sc_listeners *set, const char *name, u64 netns)
{
	struct sc_listener *listener;

	lockdep_assert_held(&set->lock);
	list_for_each_entry(listener, &set->all, link)
		if (!strcmp(listener->name, name) && sc_socket_netns(&listener->socket) == netns)
			return listener;
	return NULL;
}
