// SPDX-License-Identifier: GPL-2.0
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "import/dial.h"
#include "lib/util.h"

#define PATIENCE_SECONDS	60

/* Returns the socket, or -1 with errno set. */
static int connect_to(const struct sockaddr *address, socklen_t len)
{
	int fd = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0), on = 1, err;
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };

	if (fd < 0)
		return -1;
	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	if (address->sa_family != AF_UNIX)
		setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	if (!connect(fd, address, len))
		return fd;
	err = errno == EINPROGRESS ? ETIMEDOUT : errno;
	close(fd);
	errno = err;
	return -1;
}

static int dial_unix(const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (strlen(path) >= sizeof(address.sun_path))
		die("the path is too long for a socket");
	memcpy(address.sun_path, path, strlen(path));
	return connect_to((struct sockaddr *)&address, sizeof(address));
}

static int dial_tcp(const char *address)
{
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM }, *found;
	struct sc_address_text server = parse_host(address, sc_default_settings.port);
	int err = getaddrinfo(server.host, format("%u", server.port), &hints, &found), fd = -1;

	if (err)
		die("%s", gai_strerror(err));
	for (const struct addrinfo *info = found; info && fd < 0; info = info->ai_next)
		fd = connect_to(info->ai_addr, info->ai_addrlen);
	err = errno;
	freeaddrinfo(found);
	errno = err;
	return fd;
}

int dial(const char *address)
{
	int fd;

	if (strstr(address, "://"))
		die("a server is named as HOST:PORT, or by the path of its socket");
	fd = strchr(address, '/') ? dial_unix(address) : dial_tcp(address);
	if (fd < 0)
		die("cannot connect: %m");
	return fd;
}
