// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "requests.h"
#include "text.h"
#include "timed/latency.h"

struct tally tally;

void tally_print(uint64_t began_ns)
{
	printf("{\"requests\": %lu, \"hits\": %lu, \"misses\": %lu, \"stored\": %lu, ",
	       tally.requests, tally.hits, tally.misses, tally.stored);
	printf("\"refused\": %lu, \"disconnects\": %lu, \"increments\": %lu, \"swaps\": %lu, ",
	       tally.refused, tally.disconnects, tally.increments, tally.swaps);
	printf("\"slowest_batch_us\": %lu, \"seconds\": %f}\n", tally.slowest_batch_us,
	       (now_ns() - began_ns) / 1e9);
}

int next_order(int timeout_ms)
{
	struct pollfd input = { STDIN_FILENO, POLLIN };
	char order;

	if (poll(&input, 1, timeout_ms) <= 0)
		return 0;
	return read(STDIN_FILENO, &order, 1) == 1 ? order : EOF;
}

struct requests *requests_create(bool by_device, size_t value_room)
{
	struct requests *batch = allocate(1, sizeof(*batch));

	batch->value_room = value_room;
	batch->values = allocate(options.batch, value_room);
	if (!by_device) {
		batch->link = text_create();
		return batch;
	}
	batch->device = open(SEGCACHE_DEVICE, O_RDWR);
	if (batch->device < 0)
		err(EXIT_FAILURE, SEGCACHE_DEVICE);
	/* A page fault that found no memory would look like a bad pointer. */
	if (options.faults && (mlock(batch, sizeof(*batch)) ||
			       mlock(batch->values, options.batch * value_room)))
		err(EXIT_FAILURE, "mlock");
	return batch;
}

struct segcache_op *requests_add(struct requests *batch, int opcode, const char *prefix,
				 uint32_t key)
{
	unsigned int i = batch->count++;

	batch->keys[i] = key;
	batch->ops[i] = (struct segcache_op) {
		.opcode = opcode,
		.key = (uintptr_t)batch->names[i],
		.key_len = put_key(stpcpy(batch->names[i], prefix), key) - batch->names[i],
		.value = (uintptr_t)(batch->values + i * batch->value_room),
		.value_len = batch->value_room,
		.item_flags = options.flags ? key : 0,
		.exptime = options.ttl,
	};
	batch->names[i][batch->ops[i].key_len] = '\0';
	return &batch->ops[i];
}

void op_put_record(struct segcache_op *op, uint32_t key, uint32_t version)
{
	op->value_len = record_size(key, version);
	put_record(op_value(op), key, version, op->value_len);
}

uint32_t op_check_records(const struct segcache_op *op, uint32_t key)
{
	uint32_t length = op->result.value_len, at = 0, newest = 0;

	if (op->result.item_flags != (options.flags ? key : 0))
		errx(EXIT_FAILURE, "wrong reply: %s has the flags %u", op_key(op),
		     op->result.item_flags);
	do {
		const struct record *record = (const struct record *)(op_value(op) + at);

		if (length - at < sizeof(*record) || record->size < sizeof(*record) ||
		    record->size > length - at ||
		    !is_record(op_value(op) + at, key, record->version, record->size))
			errx(EXIT_FAILURE, "wrong reply: %s has a wrong record at byte %u of %u",
			     op_key(op), at, length);
		if (record->version > newest)
			newest = record->version;
		at += record->size;
	} while (at < length);
	return newest;
}

/* Injected failures are for the module's allocations, not for those of this program. */
static void expose_to_faults(bool exposed)
{
	static __thread int fd;

	if (!options.faults)
		return;
	fd = fd ?: open("/proc/thread-self/make-it-fail", O_WRONLY);
	if (pwrite(fd, exposed ? "1" : "0", 1, 0) != 1)
		err(EXIT_FAILURE, "make-it-fail");
}

static void device_run(int device, struct segcache_op *ops, unsigned int count)
{
	struct segcache_batch request = {
		.ops = (uintptr_t)ops,
		.count = count,
		.op_size = sizeof(*ops),
	};
	int done;

	if (count == 1) {
		ops->result.status = ioctl(device, SEGCACHE_IOC_OP(ops->opcode), ops) ? -errno : 0;
		return;
	}
	done = ioctl(device, SEGCACHE_IOC_BATCH, &request);
	if (done < 0 && errno == ENOMEM) {
		while (count--)
			ops[count].result.status = -ENOMEM;
	} else if (done != (int)count) {
		err(EXIT_FAILURE, "a batch of %u gave %d", count, done);
	}
}

static void count_result(const struct segcache_op *op)
{
	switch (-op->result.status) {
	case 0:
		if (op->opcode == SEGCACHE_OP_GET)
			tally.hits++;
		else if (op->opcode <= SEGCACHE_OP_PREPEND)
			tally.stored++;
		break;
	case ENOENT:
		if (op->opcode == SEGCACHE_OP_GET)
			tally.misses++;
		break;
	case ENOSPC:
	case EBUSY:
	case ENOMEM:
		tally.refused++;
		break;
	case EEXIST:
	case ESTALE:
	case ECONNRESET:
		break;
	default:
		errx(EXIT_FAILURE, "operation %d on %s: %s", op->opcode, op_key(op),
		     strerror(-op->result.status));
	}
}

unsigned int requests_run(struct requests *batch)
{
	unsigned int count = batch->count, i;
	uint64_t began = now_ns();

	if (!count)
		return 0;
	if (batch->link) {
		text_run(batch->link, batch->ops, count);
	} else {
		expose_to_faults(true);
		device_run(batch->device, batch->ops, count);
		expose_to_faults(false);
	}
	raise_to(&tally.slowest_batch_us, (now_ns() - began) / 1000);

	tally.requests += count;
	for (i = 0; i < count; i++)
		count_result(&batch->ops[i]);
	batch->count = 0;
	return count;
}
