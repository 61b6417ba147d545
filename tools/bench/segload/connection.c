// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "connection.h"
#include "options.h"

int connect_to(unsigned int port)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	int on = 1;

	if (fd < 0 || setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) ||
	    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) ||
	    connect(fd, (struct sockaddr *)&address, sizeof(address)))
		err(EXIT_FAILURE, "cannot connect to 127.0.0.1:%u", port);
	return fd;
}

void connection_open(struct connection *connection, unsigned int keys, bool may_miss)
{
	connection->fd = connect_to(options.port);
	batch_init(&connection->batch, keys, may_miss);

	/* This also paces the connects: QEMU's port forwarding stalls on a burst of them. */
	batch_no_op(&connection->batch);
	connection_exchange(connection);
	batch_clear(&connection->batch);
}

bool connection_send(struct connection *connection)
{
	struct buffer *request = &connection->batch.request;
	ssize_t sent = send(connection->fd, request->bytes + request->done,
			    request->end - request->done, MSG_DONTWAIT | MSG_NOSIGNAL);

	if (sent < 0 && errno != EAGAIN)
		err(EXIT_FAILURE, "cannot send");
	if (sent > 0)
		request->done += sent;
	return request->done == request->end;
}

bool connection_receive(struct connection *connection)
{
	struct buffer *reply = &connection->batch.reply;
	ssize_t received = recv(connection->fd, reply->bytes + reply->end,
				reply->size - reply->end, 0);

	if (received < 0)
		err(EXIT_FAILURE, "no reply");
	if (!received)
		errx(EXIT_FAILURE, "the server closed the connection");
	reply->end += received;
	return batch_check(&connection->batch);
}

void connection_exchange(struct connection *connection)
{
	struct pollfd wait = { .fd = connection->fd, .events = POLLIN | POLLOUT };

	/* A server stops reading while its replies are backed up, so take them meanwhile. */
	while (!connection_send(connection)) {
		if (poll(&wait, 1, PATIENCE_SECONDS * 1000) < 1)
			errx(EXIT_FAILURE, "the server does not read");
		if (wait.revents & POLLIN && connection_receive(connection))
			errx(EXIT_FAILURE, "wrong reply: it came before its request");
	}
	while (!connection_receive(connection))
		;
}
