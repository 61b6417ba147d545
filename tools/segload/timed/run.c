// SPDX-License-Identifier: GPL-2.0
/* Timed load on sockets. Each connection sends a batch as soon as its last is answered. */
#include <err.h>
#include <stdlib.h>
#include <sys/epoll.h>

#include "batch.h"
#include "commands.h"
#include "data.h"
#include "options.h"
#include "window.h"

#define EVENTS_MAX	64

struct client {
	struct connection connection;
	struct batch batch;
	uint64_t started;
	bool sending;
};

static void add_command(struct worker *worker, struct batch *batch)
{
	uint32_t keys[BATCH_KEYS_MAX];

	if (random_below(&worker->random, 100) < options.set_percent) {
		batch_set(batch, random_key(&worker->random));
	} else {
		for (unsigned int i = 0; i < options.multiget; i++)
			keys[i] = random_key(&worker->random);
		batch_get(batch, keys, options.multiget);
	}
}

/* Count the batch that was just answered, if any, and make the next. */
static void next_batch(struct worker *worker, struct client *client)
{
	struct batch *batch = &client->batch;
	uint64_t now = now_ns();

	if (batch->keys && window_is_open()) {
		worker->requests += batch->keys;
		latency_add(&worker->latency, now - client->started);
	}
	client->started = now;
	batch_clear(batch);
	for (unsigned int i = 0; i < options.pipeline; i++)
		add_command(worker, batch);
}

static void watch(int epoll, int operation, struct client *client)
{
	struct epoll_event event = {
		.events = EPOLLIN | (client->sending ? EPOLLOUT : 0),
		.data.ptr = client,
	};

	if (epoll_ctl(epoll, operation, client->connection.fd, &event))
		err(EXIT_FAILURE, "epoll_ctl");
}

static void send_more(int epoll, struct client *client)
{
	bool sending = !batch_send(&client->batch, &client->connection);

	if (sending != client->sending) {
		client->sending = sending;
		watch(epoll, EPOLL_CTL_MOD, client);
	}
}

static void handle(struct worker *worker, int epoll, const struct epoll_event *event)
{
	struct client *client = event->data.ptr;

	if (event->events & ~EPOLLOUT && batch_receive(&client->batch, &client->connection)) {
		next_batch(worker, client);
		send_more(epoll, client);
	} else if (event->events & EPOLLOUT) {
		send_more(epoll, client);
	}
}

static void drive_many(struct worker *worker, struct client *clients)
{
	struct epoll_event events[EVENTS_MAX];
	int epoll = epoll_create1(0);

	for (unsigned int i = 0; i < options.connections; i++) {
		watch(epoll, EPOLL_CTL_ADD, &clients[i]);
		next_batch(worker, &clients[i]);
		send_more(epoll, &clients[i]);
	}
	while (!window_is_over()) {
		int count = epoll_wait(epoll, events, EVENTS_MAX, PATIENCE_SECONDS * 1000);

		if (count < 1)
			errx(EXIT_FAILURE, "no reply");
		for (int i = 0; i < count; i++)
			handle(worker, epoll, &events[i]);
	}

	/* A connection that the server had abandoned would otherwise go unnoticed. */
	for (unsigned int i = 0; i < options.connections; i++)
		batch_exchange(&clients[i].batch, &clients[i].connection);
}

/* Waiting in recv() saves a system call a request, as it does for a real blocking client. */
static void drive_one(struct worker *worker, struct client *client)
{
	while (!window_is_over()) {
		next_batch(worker, client);
		if (options.reconnect) {
			connection_close(&client->connection);
			connection_open(&client->connection);
		}
		batch_exchange(&client->batch, &client->connection);
	}
}

static void open_client(struct client *client)
{
	connection_open(&client->connection);
	batch_init(&client->batch, options.pipeline * options.multiget);

	/* This also paces the connects: QEMU's port forwarding stalls on a burst of them. */
	batch_no_op(&client->batch);
	batch_exchange(&client->batch, &client->connection);
	batch_clear(&client->batch);
}

static void work(struct worker *worker)
{
	struct client *clients = allocate(options.connections, sizeof(*clients));

	for (unsigned int i = 0; i < options.connections; i++)
		open_client(&clients[i]);
	window_ready();
	if (options.connections == 1)
		drive_one(worker, clients);
	else
		drive_many(worker, clients);
}

void command_run(void)
{
	window_measure(work, WORKER_PROCESS);
}
