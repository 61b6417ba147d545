// SPDX-License-Identifier: GPL-2.0
/* A small client of memcached's text protocol. */

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "testlib.h"

int client_connect(int port)
{
	struct sockaddr_in address = {
		.sin_family = AF_INET,
		.sin_port = htons(port),
		.sin_addr.s_addr = htonl(INADDR_LOOPBACK),
	};
	struct timeval patience = { .tv_sec = PATIENCE };
	int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
	int on = 1, err;

	if (fd < 0)
		return -errno;
	if (!setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience)) &&
	    !setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience)) &&
	    !setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on)) &&
	    !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	err = -errno;
	close(fd);
	return err;
}

int client_send(int fd, const void *data, size_t length)
{
	while (length) {
		ssize_t sent = send(fd, data, length, MSG_NOSIGNAL);

		if (sent < 0)
			return -errno;
		data += sent;
		length -= sent;
	}
	return 0;
}

int client_receive(int fd, void *data, size_t length)
{
	while (length) {
		ssize_t received = recv(fd, data, length, 0);

		if (received <= 0)
			return received ? -errno : -ECONNRESET;
		data += received;
		length -= received;
	}
	return 0;
}

int client_line(int fd, char *line, size_t size)
{
	size_t length = 0;

	/* Peeking first leaves what follows the line in the socket. */
	while (length < size) {
		ssize_t seen = recv(fd, line + length, size - length, MSG_PEEK);
		char *end;
		int err;

		if (seen <= 0)
			return seen ? -errno : -ECONNRESET;
		end = memchr(line + length, '\n', seen);
		if (end)
			seen = end + 1 - (line + length);
		err = client_receive(fd, line + length, seen);
		if (err)
			return err;
		if (end) {
			end[end > line && end[-1] == '\r' ? -1 : 0] = '\0';
			return 0;
		}
		length += seen;
	}
	return -EMSGSIZE;
}

bool client_expect(int fd, const char *request, const char *reply)
{
	size_t length = strlen(reply);
	char *answer = calloc(1, length + 1);
	bool same;

	if (!answer)
		return false;
	same = !client_send(fd, request, strlen(request)) &&
	       !client_receive(fd, answer, length) && !strcmp(answer, reply);
	if (!same)
		printf("# expected \"%.*s\", got \"%.*s\"\n", (int)strcspn(reply, "\r"), reply,
		       (int)strcspn(answer, "\r"), answer);
	free(answer);
	return same;
}

long long client_stat(int fd, const char *name)
{
	int err = client_send(fd, "stats\r\n", strlen("stats\r\n"));
	long long value = -ENOENT, number;
	char line[256], key[sizeof(line)];

	while (!err) {
		err = client_line(fd, line, sizeof(line));
		if (err || !strcmp(line, "END"))
			break;
		if (sscanf(line, "STAT %s %lld", key, &number) == 2 && !strcmp(key, name))
			value = number;
	}
	return err ?: value;
}
