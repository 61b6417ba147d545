// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "connection.h"
#include "requests.h"
#include "text.h"

#define LINE_SIZE	512

struct text_link {
	struct connection connection;
	char *output;
	size_t output_size, sent;
	size_t at, end;
	char input[64 * 1024];
};

struct text_link *text_create(void)
{
	struct text_link *link = allocate(1, sizeof(*link));

	link->connection.fd = -1;
	return link;
}

void text_keep_to_port(struct text_link *link)
{
	link->connection.keeps_to_port = true;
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
static bool receive(struct text_link *c)
{
	for (;;) {
		struct pollfd wanted = { c->connection.fd, POLLIN };
		ssize_t n = 0;

		if (c->sent < c->output_size)
			n = connection_send(&c->connection, c->output + c->sent,
					    c->output_size - c->sent);
		if (n < 0)
			return false;
		c->sent += n;
		if (c->sent < c->output_size)
			wanted.events |= POLLOUT;
		if (!poll(&wanted, 1, PATIENCE_SECONDS * 1000))
			errx(EXIT_FAILURE, "the server does not answer");
		if (!(wanted.revents & ~POLLOUT))
			continue;
		n = connection_receive(&c->connection, c->input, sizeof(c->input));
		c->at = 0;
		c->end = MAX(n, 0);
		if (n)
			return n > 0;
	}
}

static bool read_bytes(struct text_link *c, char *data, size_t length)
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

static bool read_line(struct text_link *c, char *line)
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
	errx(EXIT_FAILURE, "wrong reply: it has no end: %.40s", line);
}

static int read_value(struct text_link *c, struct segcache_op *op, const char *line)
{
	static const char expected_end[] = "\r\nEND\r\n";
	struct segcache_result *result = &op->result;
	char key[LINE_SIZE], end[sizeof(expected_end)] = "";

	if (sscanf(line, "VALUE %s %u %u %llu", key, &result->item_flags, &result->value_len,
		   &result->cas) != 4 || strcmp(key, op_key(op)) ||
	    result->value_len > op->value_len)
		errx(EXIT_FAILURE, "wrong reply to a get of %s: %s", op_key(op), line);
	if (!read_bytes(c, op_value(op), result->value_len) || !read_bytes(c, end, sizeof(end) - 1))
		return -ECONNRESET;
	if (strcmp(end, expected_end))
		errx(EXIT_FAILURE, "wrong reply: the value of %s overran its length", key);
	return 0;
}

static int read_reply(struct text_link *c, struct segcache_op *op)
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
	if (!strcmp(line, "NOT_STORED") && op->opcode != SEGCACHE_OP_SET)
		return op->opcode == SEGCACHE_OP_ADD ? -EEXIST : -ENOENT;
	if (!strcmp(line, "NOT_FOUND"))
		return -ENOENT;
	if (!strcmp(line, "EXISTS"))
		return -ESTALE;
	op->result.number = strtoull(line, &end, 10);
	if (op->opcode < SEGCACHE_OP_INCR || end == line || *end)
		errx(EXIT_FAILURE, "wrong reply to operation %d on %s: %s", op->opcode, op_key(op),
		     line);
	return 0;
}

static void disconnect(struct text_link *c)
{
	if (!options.faults)
		errx(EXIT_FAILURE, "the connection was lost");
	tally.disconnects++;
	connection_close(&c->connection);
	c->at = 0;
	c->end = 0;
}

void text_run(struct text_link *c, struct segcache_op *ops, unsigned int count)
{
	FILE *out = open_memstream(&c->output, &c->output_size);
	unsigned int i;
	bool lost;

	if (!out)
		err(EXIT_FAILURE, "open_memstream");
	for (i = 0; i < count; i++)
		write_request(out, &ops[i]);
	if (fclose(out))
		err(EXIT_FAILURE, "writing requests");
	c->sent = 0;

	lost = c->connection.fd < 0 && !connection_open(&c->connection);
	for (i = 0; i < count; i++) {
		ops[i].result.status = lost ? -ECONNRESET : read_reply(c, &ops[i]);
		lost = ops[i].result.status == -ECONNRESET;
	}
	free(c->output);
	if (lost)
		disconnect(c);
}
