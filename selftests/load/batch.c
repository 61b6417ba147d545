// SPDX-License-Identifier: GPL-2.0
/* Batches of requests, through the device or over TCP. */

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "load.h"

struct tally tally;

void *allocate(size_t size)
{
	void *memory = calloc(1, size);

	if (!memory)
		err(1, "calloc");
	return memory;
}

struct batch *batch_create(bool tcp, size_t value_room)
{
	struct batch *batch = allocate(sizeof(*batch));

	batch->value_room = value_room;
	batch->values = allocate(options.batch * value_room);
	if (tcp) {
		batch->connection = tcp_create();
		return batch;
	}
	batch->device = open(SEGCACHE_DEVICE, O_RDWR);
	if (batch->device < 0)
		err(1, SEGCACHE_DEVICE);
	/* A page fault that found no memory would look like a bad pointer. */
	if (options.faults && (mlock(batch, sizeof(*batch)) ||
			       mlock(batch->values, options.batch * value_room)))
		err(1, "mlock");
	return batch;
}

struct segcache_op *batch_add(struct batch *batch, int opcode, const char *prefix, uint32_t key)
{
	unsigned int i = batch->count++;

	batch->keys[i] = key;
	batch->ops[i] = (struct segcache_op) {
		.opcode = opcode,
		.key = (uintptr_t)batch->names[i],
		.key_len = snprintf(batch->names[i], KEY_SIZE, "%.50s%08u", prefix, key),
		.value = (uintptr_t)(batch->values + i * batch->value_room),
		.value_len = batch->value_room,
		.item_flags = key,
		.exptime = options.ttl,
	};
	return &batch->ops[i];
}

/* Injected failures are for the module's allocations, not for those of this program. */
static void expose_to_faults(bool exposed)
{
	static __thread int fd;

	if (!options.faults)
		return;
	fd = fd ?: open("/proc/thread-self/make-it-fail", O_WRONLY);
	if (pwrite(fd, exposed ? "1" : "0", 1, 0) != 1)
		err(1, "make-it-fail");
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
	} else if (done != count) {
		err(1, "a batch of %u gave %d", count, done);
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
		errx(1, "operation %d on %s: %s", op->opcode, op_key(op),
		     strerror(-op->result.status));
	}
}

unsigned int batch_run(struct batch *batch)
{
	unsigned int count = batch->count, i;
	double start = now_seconds();

	if (!count)
		return 0;
	if (batch->connection) {
		tcp_run(batch->connection, batch->ops, count);
	} else {
		expose_to_faults(true);
		device_run(batch->device, batch->ops, count);
		expose_to_faults(false);
	}
	raise_to(&tally.slowest_batch_us, (now_seconds() - start) * 1e6);

	tally.requests += count;
	for (i = 0; i < count; i++)
		count_result(&batch->ops[i]);
	batch->count = 0;
	return count;
}
