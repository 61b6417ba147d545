// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "loop.h"
#include "module.h"
#include "process/reload.h"
#include "tools/common/loaded.h"
#include "util.h"

#define TICK_MS 1000

/* Fewer are let in than served in one round, so that a burst waits in the listen backlog. */
#define EVENTS_PER_ROUND	64
#define ACCEPTS_PER_ROUND	16

static bool watch(int set, int fd, uint32_t events, void *owner)
{
	struct epoll_event event = { .events = events, .data.ptr = owner };

	return !epoll_ctl(set, EPOLL_CTL_ADD, fd, &event) || fail_errno("cannot poll a socket");
}

static bool catch_signals(struct gate *gate)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGTERM);
	sigaddset(&set, SIGINT);
	sigaddset(&set, SIGHUP);
	gate->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
	if (gate->signals < 0 || sigprocmask(SIG_BLOCK, &set, NULL))
		return fail_errno("cannot catch signals");
	return watch(gate->events, gate->signals, EPOLLIN, &gate->signals);
}

bool loop_init(struct gate *gate)
{
	struct listeners *listeners = &gate->listeners;

	gate->events = epoll_create1(EPOLL_CLOEXEC);
	gate->arrivals = epoll_create1(EPOLL_CLOEXEC);
	if (gate->events < 0 || gate->arrivals < 0)
		return fail_errno("cannot make an epoll set");
	for (size_t i = 0; i < listeners->count; i++)
		if (!watch(gate->arrivals, listeners->all[i].fd, EPOLLIN, &listeners->all[i]))
			return false;
	return watch(gate->arrivals, gate->reloads, EPOLLIN, &gate->reloads) &&
	       watch(gate->events, gate->arrivals, EPOLLIN, &gate->arrivals) && catch_signals(gate);
}

/* Closing is not enough to stop the events: the module keeps an adopted socket open. */
static void see_off(struct gate *gate, struct client *client, enum client_state state)
{
	epoll_ctl(gate->events, EPOLL_CTL_DEL, client->fd, NULL);
	lobby_leave(&gate->lobby, client);
	client_finish(client, state);
}

static void reject(struct gate *gate, struct client *client)
{
	module_count((struct segcache_gate_counts){ .rejected_connections = 1 });
	see_off(gate, client, CLIENT_REFUSED);
}

static void serve(struct gate *gate, struct client *client)
{
	enum client_state state = client_advance(client, &gate->secrets);

	if (state != CLIENT_WAITING)
		see_off(gate, client, state);
}

/* Edges, because a socket with part of a TLS record may stay readable and yield nothing. */
static void let_in(struct gate *gate, int fd, const struct listener *listener,
		   const union address *peer)
{
	struct client *client = client_new(fd, listener, &gate->config, &gate->secrets);

	if (!client)
		return;
	lobby_enter(&gate->lobby, client, peer);
	if (!watch(gate->events, fd, EPOLLIN | EPOLLET | (listener->tls ? EPOLLOUT : 0), client))
		reject(gate, client);
	else if (lobby_is_overfull(&gate->lobby))
		reject(gate, lobby_least_deserving(&gate->lobby));
}

static void set_resting(struct gate *gate, bool resting)
{
	struct epoll_event event = { .events = resting ? 0 : EPOLLIN, .data.ptr = &gate->arrivals };

	if (gate->resting != resting)
		epoll_ctl(gate->events, EPOLL_CTL_MOD, gate->arrivals, &event);
	gate->resting = resting;
}

/* The listener is still readable, so trying again at once with nothing changed would spin. */
static void recover_from_accept(struct gate *gate)
{
	bool lacks_room = errno == EMFILE || errno == ENFILE || errno == ENOMEM || errno == ENOBUFS;

	if (errno == EAGAIN || errno == ECONNABORTED)
		return;
	fail_errno("cannot accept a connection");
	note_failure_rarely();
	if (lacks_room && gate->lobby.count)
		reject(gate, lobby_least_deserving(&gate->lobby));
	else
		set_resting(gate, true);
}

static void accept_clients(struct gate *gate, const struct listener *listener)
{
	for (int accepted = 0; accepted < ACCEPTS_PER_ROUND; accepted++) {
		union address peer = {};
		socklen_t size = sizeof(peer);
		int fd = accept4(listener->fd, &peer.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0) {
			/* Only at first is somebody known to be waiting. */
			if (!accepted)
				recover_from_accept(gate);
			return;
		}
		let_in(gate, lobby_place_descriptor(&gate->lobby, fd), listener, &peer);
	}
}

static void accept_reload(struct gate *gate)
{
	int fd = accept4(gate->reloads, NULL, NULL, SOCK_CLOEXEC);

	if (fd < 0)
		recover_from_accept(gate);
	else
		reload_serve(fd, &gate->config, &gate->secrets);
}

static void take_arrivals(struct gate *gate)
{
	struct epoll_event events[EVENTS_PER_ROUND];
	int count = epoll_wait(gate->arrivals, events, ARRAY_SIZE(events), 0);

	for (int i = 0; i < count; i++)
		if (events[i].data.ptr == &gate->reloads)
			accept_reload(gate);
		else
			accept_clients(gate, events[i].data.ptr);
}

static void take_signal(struct gate *gate)
{
	struct signalfd_siginfo signal;

	if (read(gate->signals, &signal, sizeof(signal)) != sizeof(signal))
		return;
	if (signal.ssi_signo == SIGHUP)
		note("SIGHUP is ignored: run segcachectl reload%s", chosen.option);
	else
		gate->ending = true;
}

/* Arrivals come last, because they may displace a client that a later event points to. */
static bool run_round(struct gate *gate, int timeout_ms)
{
	struct epoll_event events[EVENTS_PER_ROUND];
	int count = epoll_wait(gate->events, events, ARRAY_SIZE(events), timeout_ms);
	bool has_arrivals = false;

	if (count < 0 && errno != EINTR)
		return fail_errno("cannot wait for events");
	for (int i = 0; i < count; i++)
		if (events[i].data.ptr == &gate->arrivals)
			has_arrivals = true;
		else if (events[i].data.ptr == &gate->signals)
			take_signal(gate);
		else
			serve(gate, events[i].data.ptr);
	if (has_arrivals)
		take_arrivals(gate);
	return true;
}

static void tick(struct gate *gate)
{
	struct client *client;

	while ((client = lobby_overdue(&gate->lobby)))
		reject(gate, client);
	set_resting(gate, false);
	if (!module_is_serving()) {
		note("the cache has been stopped or paused");
		gate->ending = true;
	}
}

bool loop_run(struct gate *gate)
{
	int64_t next_tick = 0;

	while (!gate->ending) {
		int64_t now = now_ms();

		if (now >= next_tick) {
			tick(gate);
			next_tick = now + TICK_MS;
		} else if (!run_round(gate, next_tick - now)) {
			return false;
		}
	}
	return true;
}
