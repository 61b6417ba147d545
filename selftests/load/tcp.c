// SPDX-License-Identifier: GPL-2.0
/* The device's requests in the text protocol, and its replies as the device's results. */

#include <err.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>

#include "load.h"

#define LINE_SIZE	256

/* A guest with KASAN, short of memory on a busy host, can be this slow. */
#define REPLY_TIMEOUT_MS	120000

struct connection {
	int fd;
	char *output;
	size_t output_size, sent;
	size_t at, end;
	char input[64 * 1024];
};

struct connection *tcp_create(void)
{
	struct connection *connection = allocate(sizeof(*connection));

	connection->fd = -1;
	return connection;
}

static void write_request(FILE *out, const struct segcache_op *op)
{
	static const char * const verbs[] = {
		NULL, "gets", "set", "add", "replace", "append", "prepend", "delete", "touch",
		"incr", "decr",
	};
	const char *verb = verbs[op->opcode], *key = op_key(op);
	bool cas = op->flags & SEGCACHE_F_CAS;

	if (op->flags & SEGCACHE_F_TOUCH) {
		fprintf(out, "gats %lld %s", op->exptime, key);
	} else if (op->opcode == SEGCACHE_OP_GET || op->opcode == SEGCACHE_OP_DELETE) {
		fprintf(out, "%s %s", verb, key);
	} else if (op->opcode == SEGCACHE_OP_TOUCH) {
		fprintf(out, "%s %s %lld", verb, key, op->exptime);
	} else if (op->opcode >= SEGCACHE_OP_INCR) {
		fprintf(out, "%s %s %llu", verb, key, op->delta);
	} else {
		fprintf(out, "%s %s %u %lld %u", cas ? "cas" : verb, key, op->item_flags,
			op->exptime, op->value_len);
		if (cas)
			fprintf(out, " %llu", op->cas);
		fputs("\r\n", out);
		fwrite(op_value(op), 1, op->value_len, out);
	}
	fputs("\r\n", out);
}

/* Send while waiting, because the server stops reading when its replies back up. */
static bool receive(struct connection *c)
{
	for (;;) {
		struct pollfd wanted = { c->fd, POLLIN };
		ssize_t n = 0;

		if (c->sent < c->output_size)
			n = send(c->fd, c->output + c->sent, c->output_size - c->sent,
				 MSG_DONTWAIT | MSG_NOSIGNAL);
		if (n < 0 && errno != EAGAIN)
			return false;
		c->sent += MAX(n, 0);
		if (c->sent < c->output_size)
			wanted.events |= POLLOUT;
		if (!poll(&wanted, 1, REPLY_TIMEOUT_MS))
			errx(1, "the server does not answer");
		if (wanted.revents & ~POLLOUT) {
			n = recv(c->fd, c->input, sizeof(c->input), 0);
			c->at = 0;
			c->end = MAX(n, 0);
			return n > 0;
		}
	}
}

static bool read_bytes(struct connection *c, char *data, size_t length)
{
	while (length) {
		size_t part;

		if (c->at == c->end && !receive(c))
			return false;
		part = MIN(length, c->end - c->at);
		data = mempcpy(data, c->input + c->at, part);
		c->at += part;
		length -= part;
	}
	return true;
}

static bool read_line(struct connection *c, char *line)
{
	size_t length;

	for (length = 0; length < LINE_SIZE; length++) {
		if (c->at == c->end && !receive(c))
			return false;
		line[length] = c->input[c->at++];
		if (length && line[length - 1] == '\r' && line[length] == '\n') {
			line[length - 1] = '\0';
			return true;
		}
	}
	errx(1, "a reply has no end: %.40s", line);
}

static int read_value(struct connection *c, struct segcache_op *op, const char *line)
{
	static const char expected_end[] = "\r\nEND\r\n";
	struct segcache_result *result = &op->result;
	char key[LINE_SIZE], end[sizeof(expected_end)] = "";

	if (sscanf(line, "VALUE %s %u %u %llu", key, &result->item_flags, &result->value_len,
		   &result->cas) != 4 || strcmp(key, op_key(op)) ||
	    result->value_len > op->value_len)
		errx(1, "a get of %s was answered with: %s", op_key(op), line);
	if (!read_bytes(c, op_value(op), result->value_len) || !read_bytes(c, end, sizeof(end) - 1))
		return -ECONNRESET;
	if (strcmp(end, expected_end))
		errx(1, "the value of %s overran its length", key);
	return 0;
}

static int read_reply(struct connection *c, struct segcache_op *op)
{
	bool get = op->opcode == SEGCACHE_OP_GET;
	char line[LINE_SIZE], *end;

	if (!read_line(c, line))
		return -ECONNRESET;
	if (strstr(line, "SERVER_ERROR out of memory") == line)
		return -ENOSPC;
	if (get)
		return strcmp(line, "END") ? read_value(c, op, line) : -ENOENT;
	if (!strcmp(line, "STORED") || !strcmp(line, "DELETED") || !strcmp(line, "TOUCHED"))
		return 0;
	if (!strcmp(line, "NOT_STORED"))
		return op->opcode == SEGCACHE_OP_ADD ? -EEXIST : -ENOENT;
	if (!strcmp(line, "NOT_FOUND"))
		return -ENOENT;
	if (!strcmp(line, "EXISTS"))
		return -ESTALE;
	op->result.number = strtoull(line, &end, 10);
	if (op->opcode < SEGCACHE_OP_INCR || end == line || *end)
		errx(1, "operation %d on %s was answered with: %s", op->opcode, op_key(op), line);
	return 0;
}

/* An injected failure can swallow the reset that ends a connection. A probe draws another. */
static int connect_with_probes(void)
{
	int fd = client_connect(TCP_PORT), one = 1;

	if (fd >= 0 && options.faults &&
	    (setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &one, sizeof(one)) ||
	     setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &one, sizeof(one))))
		err(1, "setsockopt");
	return fd;
}

static void disconnect(struct connection *c)
{
	if (!options.faults)
		errx(1, "the connection was lost");
	tally.disconnects++;
	if (c->fd >= 0)
		close(c->fd);
	c->fd = -1;
	c->at = 0;
	c->end = 0;
}

void tcp_run(struct connection *c, struct segcache_op *ops, unsigned int count)
{
	FILE *out = open_memstream(&c->output, &c->output_size);
	unsigned int i;
	bool lost;

	if (!out)
		err(1, "open_memstream");
	for (i = 0; i < count; i++)
		write_request(out, &ops[i]);
	if (fclose(out))
		err(1, "writing requests");
	c->sent = 0;

	if (c->fd < 0)
		c->fd = connect_with_probes();
	lost = c->fd < 0;
	for (i = 0; i < count; i++) {
		ops[i].result.status = lost ? -ECONNRESET : read_reply(c, &ops[i]);
		lost = ops[i].result.status == -ECONNRESET;
	}
	free(c->output);
	if (lost)
		disconnect(c);
}
