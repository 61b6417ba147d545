/* SPDX-License-Identifier: GPL-2.0 */
/* Commands that are sent together, and whose replies are known beforehand. */
#ifndef SEGLOAD_BATCH_H
#define SEGLOAD_BATCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "connection.h"

struct buffer {
	char *bytes;
	size_t size;
	size_t done;	/* sent, or checked */
	size_t end;
};

struct batch {
	struct buffer request;
	struct buffer reply;
	struct expectation *expected;
	unsigned int expected_count;
	unsigned int answered;
	unsigned int keys;	/* read or written by its commands */
};

/* Make room for @keys keys, each read or written. */
void batch_init(struct batch *batch, unsigned int keys);
void batch_clear(struct batch *batch);

void batch_get(struct batch *batch, const uint32_t *keys, unsigned int count);
void batch_set(struct batch *batch, uint32_t key);

/* A command that does nothing but reply. */
void batch_no_op(struct batch *batch);

/* Send what the socket takes without waiting. True once the whole batch is sent. */
bool batch_send(struct batch *batch, struct connection *connection);

/* Receive once, waiting if nothing is there, and exit if it is wrong. True once all is there. */
bool batch_receive(struct batch *batch, struct connection *connection);

/* Send the batch and wait for all its replies. */
void batch_exchange(struct batch *batch, struct connection *connection);

#endif
