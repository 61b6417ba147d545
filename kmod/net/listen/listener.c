// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>
#include <linux/string.h>

#include "net/conn/conn.h"
#include "net/conn/steering.h"
#include "net/listen/listener.h"
#include "net/socket/open.h"

#define ACCEPT_BATCH	64
#define ACCEPT_PAUSE	(HZ / 10)

/**
 * struct sc_acceptor - accepts on one CPU, woken by the clients that arrive there
 * @work: its work
 * @listener: whose
 * @wakes: counts the clients that arrived on this CPU, to spread them over its lanes
 */
struct sc_acceptor {
	struct work_struct work;
	struct sc_listener *listener;
	u32 wakes;
};

static void catch_up_after(struct sc_listener *listener, unsigned long delay)
{
	queue_delayed_work(listener->server->control, &listener->catch_up, delay);
}

static void begin_pause(struct sc_listener *listener)
{
	if (atomic64_cmpxchg(&listener->paused_at, 0, ktime_get()))
		return;
	sc_count(listener->server->cache, listen_disabled_num);
	catch_up_after(listener, ACCEPT_PAUSE);
}

static void end_pause(struct sc_listener *listener)
{
	ktime_t since = atomic64_xchg(&listener->paused_at, 0);

	if (since)
		sc_count_add(listener->server->cache, time_in_listen_disabled_us,
			     ktime_us_delta(ktime_get(), since));
}

/* Returns true if more clients may be waiting, and others have had to wait long enough. */
static bool accept_some(struct sc_listener *listener)
{
	unsigned int i;

	for (i = 0; i < ACCEPT_BATCH; i++) {
		struct sc_socket client;
		int err = sc_socket_accept(&listener->socket, &client);

		if (err == -EAGAIN)
			return false;
		if (err) {
			begin_pause(listener);
			return false;
		}
		sc_conn_open(listener->server, &client, listener->name, &(struct sc_login) {});
		cond_resched();
	}
	return true;
}

static void accept_here(struct work_struct *work)
{
	struct sc_listener *listener = container_of(work, struct sc_acceptor, work)->listener;

	if (accept_some(listener))
		queue_work(listener->server->workers, work);
}

static void catch_up(struct work_struct *work)
{
	struct sc_listener *listener = container_of(to_delayed_work(work), typeof(*listener),
						    catch_up);

	end_pause(listener);
	if (accept_some(listener))
		catch_up_after(listener, 0);
}

/* Called under the wait queue's lock, in any context. */
static int listener_wake(struct wait_queue_entry *wait, unsigned int mode, int sync, void *key)
{
	struct sc_listener *listener = container_of(wait, struct sc_listener, wait);
	int cpu;

	if (atomic64_read(&listener->paused_at))
		return 0;
	cpu = sc_steer(listener->server, this_cpu_inc_return(listener->acceptors->wakes));
	queue_work_on(cpu, listener->server->workers, &per_cpu_ptr(listener->acceptors, cpu)->work);
	return 0;
}

static struct sc_listener *listener_create(struct sc_server *server)
{
	struct sc_listener *listener = kzalloc(sizeof(*listener), GFP_KERNEL);
	int cpu;

	if (!listener)
		return NULL;
	listener->acceptors = alloc_percpu(struct sc_acceptor);
	if (!listener->acceptors) {
		kfree(listener);
		return NULL;
	}
	for_each_possible_cpu(cpu) {
		struct sc_acceptor *acceptor = per_cpu_ptr(listener->acceptors, cpu);

		INIT_WORK(&acceptor->work, accept_here);
		acceptor->listener = listener;
	}
	listener->server = server;
	listener->opened_at = jiffies;
	init_waitqueue_func_entry(&listener->wait, listener_wake);
	INIT_DELAYED_WORK(&listener->catch_up, catch_up);
	return listener;
}

static void listener_free(struct sc_listener *listener)
{
	free_percpu(listener->acceptors);
	kfree(listener);
}

int sc_listener_start(struct sc_server *server, const struct sc_socket *socket, const char *name)
{
	struct sc_listener *listener = listener_create(server);

	lockdep_assert_held(&server->listen_lock);
	if (!listener)
		return -ENOMEM;
	listener->socket = *socket;
	strscpy(listener->name, name, sizeof(listener->name));
	if (sc_server_register(server, &server->listeners, listener, &listener->id)) {
		listener_free(listener);
		return -ENOMEM;
	}
	atomic_long_inc(sc_gauge(server->cache, listeners));
	add_wait_queue(sk_sleep(socket->sk), &listener->wait);
	catch_up_after(listener, 0);
	return 0;
}

void sc_listener_close(struct sc_listener *listener)
{
	struct sc_server *server = listener->server;
	int cpu;

	lockdep_assert_held(&server->listen_lock);
	remove_wait_queue(sk_sleep(listener->socket.sk), &listener->wait);
	/* In this order, since an acceptor may begin a pause. */
	for_each_possible_cpu(cpu)
		cancel_work_sync(&per_cpu_ptr(listener->acceptors, cpu)->work);
	cancel_delayed_work_sync(&listener->catch_up);
	sc_server_unregister(server, &server->listeners, listener->id);
	atomic_long_dec(sc_gauge(server->cache, listeners));
	sc_socket_unlisten(&listener->socket);
	listener_free(listener);
}

void sc_listener_describe(const struct sc_listener *listener, struct sc_conn_info *info)
{
	*info = (struct sc_conn_info){
		.id = listener->id,
		.state = "conn_listening",
		.idle = (jiffies - listener->opened_at) / HZ,
		.netns = sc_socket_netns(&listener->socket),
	};
	strscpy(info->address, listener->name, sizeof(info->address));
}
