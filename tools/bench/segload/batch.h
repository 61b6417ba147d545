/* SPDX-License-Identifier: GPL-2.0 */
/* Commands that are sent together, and the check of their replies. Knows no socket. */
#ifndef SEGLOAD_BATCH_H
#define SEGLOAD_BATCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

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
	uint32_t *missed;	/* NULL if a miss is an error */
	unsigned int missed_count;
};

/* Make room for @keys keys, each read or written. */
void batch_init(struct batch *batch, unsigned int keys, bool may_miss);
void batch_clear(struct batch *batch);

void batch_get(struct batch *batch, const uint32_t *keys, unsigned int count);
void batch_meta_get(struct batch *batch, uint32_t key);
void batch_set(struct batch *batch, uint32_t key);

/* A set with noreply. Something that has a reply must follow it in the batch. */
void batch_quiet_set(struct batch *batch, uint32_t key);

/* A command that does nothing but reply. */
void batch_no_op(struct batch *batch);

/* Check what has arrived in batch->reply, and exit if it is wrong. True once all is there. */
bool batch_check(struct batch *batch);

#endif
