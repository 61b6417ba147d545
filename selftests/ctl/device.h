/* SPDX-License-Identifier: GPL-2.0 */
/* The suites' side of /dev/segcache. Functions that return int give a negative errno to fail. */
#ifndef SEGCACHE_TEST_DEVICE_H
#define SEGCACHE_TEST_DEVICE_H

#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>

#include "lib/testlib.h"
#include "uapi/segcache.h"

#define KIB 1024
#define MIB (1024 * KIB)
#define PORT 11211

#define SYSFS "/sys/kernel/segcache/"
#define DEBUGFS "/sys/kernel/debug/segcache/"

/* Load the module afresh, whatever the last test left, and open the device. */
int device_load(const char *parameters);

/* Close @fd and unload; fails also if the cache's structures disagree. */
int device_unload(int fd);

struct segcache_op op_on(int opcode, const char *key, const void *value, size_t length);
struct segcache_op op_text(int opcode, const char *key, const char *text);

/* Run @op by the ioctl of its opcode. */
int op_run(int fd, struct segcache_op *op);
int batch_run(int fd, struct segcache_op *ops, unsigned int count);

int item_store(int fd, int opcode, const char *key, const char *text);
int item_set(int fd, const char *key, const char *text);
bool item_holds(int fd, const char *key, const char *text);
bool item_absent(int fd, const char *key);

/* Store zeroes under "PREFIX0", "PREFIX1" and so on. */
int items_fill(int fd, const char *prefix, unsigned int count, size_t length, int exptime);

/* The contents of a file, or "" if it cannot be read; good until the next call. */
const char *file_text(const char *path);
int file_write(const char *path, const char *text);

/* A figure from sysfs. */
long long figure(const char *name);

#endif
