// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "connection.h"
#include "options.h"

static int switch_on(int fd, int level, int option)
{
	int on = 1;

	return setsockopt(fd, level, option, &on, sizeof(on));
}

/* An injected failure can swallow the reset that ends a connection. A probe draws another. */
static int probe_each_second(int fd)
{
	return switch_on(fd, SOL_SOCKET, SO_KEEPALIVE) || switch_on(fd, IPPROTO_TCP, TCP_KEEPIDLE);
}

static int limit_waiting(int fd)
{
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };

	return setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
}

int connect_to(unsigned int port)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	int fd = socket(AF_INET, SOCK_STREAM, 0);

	if (fd >= 0 && !switch_on(fd, IPPROTO_TCP, TCP_NODELAY) && !limit_waiting(fd) &&
	    !(options.faults && probe_each_second(fd)) &&
	    !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	if (!options.faults)
		err(EXIT_FAILURE, "cannot connect to 127.0.0.1:%u", port);
	close(fd);
	return -1;
}

static int connect_to_socket(void)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);

	strcpy(address.sun_path, options.socket);
	if (fd >= 0 && !limit_waiting(fd) && !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	if (!options.faults)
		err(EXIT_FAILURE, "cannot connect to %s", options.socket);
	close(fd);
	return -1;
}

bool connection_open(struct connection *connection)
{
	connection->fd = options.socket && !connection->keeps_to_port ? connect_to_socket() :
									connect_to(options.port);
	connection->tls = options.tls && connection->fd >= 0 ? tls_open(connection->fd) : NULL;
	return connection->fd >= 0;
}

void connection_close(struct connection *connection)
{
	if (connection->tls)
		tls_close(connection->tls);
	close(connection->fd);
	connection->fd = -1;
	connection->tls = NULL;
}

ssize_t connection_send(struct connection *connection, const void *bytes, size_t size)
{
	ssize_t sent;

	if (connection->tls)
		return size ? tls_send(connection->tls, bytes, size) : 0;
	sent = send(connection->fd, bytes, size, MSG_DONTWAIT | MSG_NOSIGNAL);
	return sent < 0 && errno == EAGAIN ? 0 : sent;
}

ssize_t connection_receive(struct connection *connection, void *bytes, size_t size)
{
	ssize_t received;

	if (connection->tls)
		return tls_receive(connection->tls, bytes, size);
	received = recv(connection->fd, bytes, size, 0);
	if (received < 0 && errno == EAGAIN)
		errx(EXIT_FAILURE, "the server does not answer");
	return received ?: -1;
}
