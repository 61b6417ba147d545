// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <err.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "batch.h"
#include "data.h"
#include "options.h"

/* More than any command or reply takes beyond its key and value. */
#define FRAMING_MAX	64
#define LINE_SIZE	(KEY_SIZE_MAX + FRAMING_MAX)

#define PUT(to, literal)	mempcpy(to, literal, sizeof(literal) - 1)

enum reply { REPLY_VALUE, REPLY_END, REPLY_STORED, REPLY_NO_OP };

struct expectation {
	enum reply reply;
	uint32_t key;
};

/* The parts of lines that depend only on the options, formatted once. */
static struct text {
	char bytes[FRAMING_MAX];
	size_t len;
} set_tail, value_tail;

static char *put_text(char *to, const struct text *text)
{
	return mempcpy(to, text->bytes, text->len);
}

void batch_init(struct batch *batch, unsigned int keys)
{
	unsigned int size = options.value_size;
	size_t room = (size_t)keys * (options.key_size + size + FRAMING_MAX) + LINE_SIZE;

	set_tail.len = sprintf(set_tail.bytes, " 0 %u %u\r\n", options.ttl, size);
	value_tail.len = sprintf(value_tail.bytes, " 0 %u\r\n", size);

	*batch = (struct batch) {
		.request = { .bytes = allocate(room, 1), .size = room },
		.reply = { .bytes = allocate(room, 1), .size = room },
		.expected = allocate(2 * keys + 1, sizeof(*batch->expected)),
	};
}

void batch_clear(struct batch *batch)
{
	batch->request.done = 0;
	batch->request.end = 0;
	batch->reply.done = 0;
	batch->reply.end = 0;
	batch->expected_count = 0;
	batch->answered = 0;
	batch->keys = 0;
}

static void expect(struct batch *batch, enum reply reply, uint32_t key)
{
	batch->expected[batch->expected_count++] = (struct expectation) { reply, key };
}

static char *begin_command(struct batch *batch)
{
	return batch->request.bytes + batch->request.end;
}

static void end_command(struct batch *batch, char *end, unsigned int keys)
{
	end = PUT(end, "\r\n");
	batch->request.end = end - batch->request.bytes;
	batch->keys += keys;
}

void batch_get(struct batch *batch, const uint32_t *keys, unsigned int count)
{
	char *to = PUT(begin_command(batch), "get");

	for (unsigned int i = 0; i < count; i++) {
		to = put_key(PUT(to, " "), keys[i]);
		expect(batch, REPLY_VALUE, keys[i]);
	}
	end_command(batch, to, count);
	expect(batch, REPLY_END, 0);
}

void batch_set(struct batch *batch, uint32_t key)
{
	char *to = put_text(put_key(PUT(begin_command(batch), "set "), key), &set_tail);

	end_command(batch, put_record(to, key, FIRST_VERSION, options.value_size), 1);
	expect(batch, REPLY_STORED, key);
}

void batch_no_op(struct batch *batch)
{
	end_command(batch, PUT(begin_command(batch), "mn"), 0);
	expect(batch, REPLY_NO_OP, 0);
}

/* Write the line that a right reply starts with, and return its end. */
static char *put_first_line(char *to, const struct expectation *expected)
{
	switch (expected->reply) {
	case REPLY_VALUE:
		return put_text(put_key(PUT(to, "VALUE "), expected->key), &value_tail);
	case REPLY_END:
		return PUT(to, "END\r\n");
	case REPLY_STORED:
		return PUT(to, "STORED\r\n");
	default:
		return PUT(to, "MN\r\n");
	}
}

static void show(const char *label, const char *bytes, size_t len)
{
	fprintf(stderr, "%s '", label);
	for (size_t i = 0; i < len && i < LINE_SIZE && bytes[i] != '\r'; i++)
		fputc(isprint((unsigned char)bytes[i]) ? bytes[i] : '?', stderr);
	fputs("'\n", stderr);
}

static void check_value(const char *bytes, uint32_t key)
{
	if (!is_record(bytes, key, FIRST_VERSION, options.value_size) ||
	    memcmp(bytes + options.value_size, "\r\n", 2))
		errx(EXIT_FAILURE, "wrong reply: the value of key %u differs", key);
}

/* Take the next reply, or return false if too little of it has arrived. */
static bool check_one(struct batch *batch, const struct expectation *expected)
{
	const char *bytes = batch->reply.bytes + batch->reply.done;
	size_t arrived = batch->reply.end - batch->reply.done;
	bool has_value = expected->reply == REPLY_VALUE;
	char line[LINE_SIZE];
	size_t line_len = put_first_line(line, expected) - line;
	size_t len = line_len + (has_value ? options.value_size + 2 : 0);

	if (memcmp(bytes, line, arrived < line_len ? arrived : line_len)) {
		show("expected", line, line_len);
		show("received", bytes, arrived);
		errx(EXIT_FAILURE, "wrong reply");
	}
	if (arrived < len)
		return false;
	if (has_value)
		check_value(bytes + line_len, expected->key);
	batch->reply.done += len;
	return true;
}

/* Check what has arrived, and exit if it is wrong. True once all is there. */
static bool check_all(struct batch *batch)
{
	for (; batch->answered < batch->expected_count; batch->answered++)
		if (!check_one(batch, &batch->expected[batch->answered]))
			return false;
	if (batch->reply.done != batch->reply.end)
		errx(EXIT_FAILURE, "wrong reply: bytes follow the last one that was due");
	return true;
}

static size_t unless_lost(ssize_t bytes)
{
	if (bytes < 0)
		errx(EXIT_FAILURE, "the server closed the connection");
	return bytes;
}

bool batch_send(struct batch *batch, struct connection *connection)
{
	struct buffer *request = &batch->request;

	request->done += unless_lost(connection_send(connection, request->bytes + request->done,
						     request->end - request->done));
	return request->done == request->end;
}

bool batch_receive(struct batch *batch, struct connection *connection)
{
	struct buffer *reply = &batch->reply;

	reply->end += unless_lost(connection_receive(connection, reply->bytes + reply->end,
						     reply->size - reply->end));
	return check_all(batch);
}

void batch_exchange(struct batch *batch, struct connection *connection)
{
	struct pollfd wait = { .fd = connection->fd, .events = POLLIN | POLLOUT };

	/* A server stops reading while its replies are backed up, so take them meanwhile. */
	while (!batch_send(batch, connection)) {
		if (poll(&wait, 1, PATIENCE_SECONDS * 1000) < 1)
			errx(EXIT_FAILURE, "the server does not read");
		if (wait.revents & POLLIN && batch_receive(batch, connection))
			errx(EXIT_FAILURE, "wrong reply: it came before its request");
	}
	while (!batch_receive(batch, connection))
		;
}
