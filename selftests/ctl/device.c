// SPDX-License-Identifier: GPL-2.0
#include <limits.h>

#include "device.h"

#define FILL_BATCH 256

int device_load(const char *parameters)
{
	int err, fd;

	module_unload();
	err = module_load(parameters);
	if (err)
		return err;
	fd = open(SEGCACHE_DEVICE, O_RDWR | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

int device_unload(int fd)
{
	const char *verdict = file_text(DEBUGFS "check");

	close(fd);
	if (strcmp(verdict, "ok\n")) {
		fprintf(stderr, "# the check says: %s\n", verdict);
		module_unload();
		return -EUCLEAN;
	}
	return module_unload();
}

struct segcache_op op_on(int opcode, const char *key, const void *value, size_t length)
{
	return (struct segcache_op) {
		.opcode = opcode,
		.key = (uintptr_t)key,
		.key_len = strlen(key),
		.value = (uintptr_t)value,
		.value_len = length,
	};
}

struct segcache_op op_text(int opcode, const char *key, const char *text)
{
	return op_on(opcode, key, text, strlen(text));
}

int op_run(int fd, struct segcache_op *op)
{
	return ioctl(fd, SEGCACHE_IOC_OP(op->opcode), op) ? -errno : 0;
}

int batch_run(int fd, struct segcache_op *ops, unsigned int count)
{
	struct segcache_batch batch = {
		.ops = (uintptr_t)ops,
		.count = count,
		.op_size = sizeof(*ops),
	};
	int done = ioctl(fd, SEGCACHE_IOC_BATCH, &batch);

	return done < 0 ? -errno : done;
}

int item_store(int fd, int opcode, const char *key, const char *text)
{
	struct segcache_op op = op_text(opcode, key, text);

	return op_run(fd, &op);
}

int item_set(int fd, const char *key, const char *text)
{
	return item_store(fd, SEGCACHE_OP_SET, key, text);
}

bool item_holds(int fd, const char *key, const char *text)
{
	char value[256];
	struct segcache_op op = op_on(SEGCACHE_OP_GET, key, value, sizeof(value));

	return !op_run(fd, &op) && op.result.value_len == strlen(text) &&
	       !memcmp(value, text, strlen(text));
}

bool item_absent(int fd, const char *key)
{
	struct segcache_op op = op_on(SEGCACHE_OP_GET, key, NULL, 0);

	return op_run(fd, &op) == -ENOENT;
}

int items_fill(int fd, const char *prefix, unsigned int count, size_t length, int exptime)
{
	static struct segcache_op ops[FILL_BATCH];
	static char keys[FILL_BATCH][64], zeroes[MIB];
	unsigned int done, size, i;

	for (done = 0; done < count; done += size) {
		size = count - done < FILL_BATCH ? count - done : FILL_BATCH;
		for (i = 0; i < size; i++) {
			snprintf(keys[i], sizeof(keys[i]), "%s%u", prefix, done + i);
			ops[i] = op_on(SEGCACHE_OP_SET, keys[i], zeroes, length);
			ops[i].exptime = exptime;
		}
		if (batch_run(fd, ops, size) != size)
			return -EIO;
		for (i = 0; i < size; i++)
			if (ops[i].result.status)
				return ops[i].result.status;
	}
	return 0;
}

const char *file_text(const char *path)
{
	static char text[MIB];
	FILE *file = fopen(path, "re");
	size_t length = 0;

	if (file) {
		length = fread(text, 1, sizeof(text) - 1, file);
		fclose(file);
	}
	text[length] = '\0';
	return text;
}

int file_write(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
	int err;

	if (fd < 0)
		return -errno;
	err = write(fd, text, strlen(text)) < 0 ? -errno : 0;
	close(fd);
	return err;
}

long long figure(const char *name)
{
	char path[PATH_MAX];
	long long value;

	snprintf(path, sizeof(path), SYSFS "stats/%s", name);
	return sscanf(file_text(path), "%lld", &value) == 1 ? value : -ENOENT;
}
