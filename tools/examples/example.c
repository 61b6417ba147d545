// SPDX-License-Identifier: GPL-2.0
/* A tour of /dev/segcache: a store, a get of unknown size, a cas and a batch. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include <segcache.h>

static struct segcache_op make_op(int opcode, const char *key, const char *value)
{
	return (struct segcache_op) {
		.opcode = opcode,
		.key = (uintptr_t)key,
		.key_len = strlen(key),
		.value = (uintptr_t)value,
		.value_len = value ? strlen(value) : 0,
	};
}

/* Prints the value and returns its CAS. It may grow between two tries, hence the loop. */
static uint64_t show(int fd, const char *key)
{
	struct segcache_op op = make_op(SEGCACHE_OP_GET, key, NULL);
	char *value = NULL;

	while (ioctl(fd, SEGCACHE_IOC_GET, &op)) {
		if (errno != EMSGSIZE)
			err(1, "get %s", key);
		value = realloc(value, op.result.value_len);
		if (!value)
			err(1, "realloc");
		op.value = (uintptr_t)value;
		op.value_len = op.result.value_len;
	}
	printf("%s = %.*s\n", key, (int)op.result.value_len, value ? value : "");
	free(value);
	return op.result.cas;
}

static void store_and_swap(int fd)
{
	struct segcache_op op = make_op(SEGCACHE_OP_SET, "greeting", "hello");
	uint64_t cas;

	op.exptime = 60;
	if (ioctl(fd, SEGCACHE_IOC_SET, &op))
		err(1, "set");
	cas = show(fd, "greeting");

	/* This fails with ESTALE if somebody else has written the item since. */
	op = make_op(SEGCACHE_OP_SET, "greeting", "hello again");
	op.flags = SEGCACHE_F_CAS;
	op.cas = cas;
	if (ioctl(fd, SEGCACHE_IOC_SET, &op))
		err(1, "cas");
	show(fd, "greeting");
}

static void count_a_visit(int fd)
{
	struct segcache_op ops[] = {
		make_op(SEGCACHE_OP_ADD, "visits", "0"),
		make_op(SEGCACHE_OP_INCR, "visits", NULL),
	};
	struct segcache_batch batch = {
		.ops = (uintptr_t)ops,
		.count = 2,
		.op_size = sizeof(ops[0]),
	};

	/* The add fails with EEXIST from the second visit on, and the incr runs regardless. */
	ops[1].delta = 1;
	if (ioctl(fd, SEGCACHE_IOC_BATCH, &batch) != 2)
		err(1, "batch");
	if (ops[1].result.status)
		errx(1, "incr: %s", strerror(-ops[1].result.status));
	printf("visits = %llu\n", (unsigned long long)ops[1].result.number);
}

int main(void)
{
	int fd = open(SEGCACHE_DEVICE, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		err(1, SEGCACHE_DEVICE);
	store_and_swap(fd);
	count_a_visit(fd);
	return 0;
}
