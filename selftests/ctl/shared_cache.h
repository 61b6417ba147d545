/* SPDX-License-Identifier: GPL-2.0 */
/* One cache of 8 MiB for all tests of a program, flushed before each, with the device open. */
#ifndef SEGCACHE_TEST_SHARED_CACHE_H
#define SEGCACHE_TEST_SHARED_CACHE_H

#include <kselftest_harness.h>

#include "device.h"

#define PAGE 4096
#define LARGE (900 * KIB)

static char sent[2 * MIB], received[2 * MIB];
static struct segcache_op op;
static int dev;

/* Loading costs more than most of these tests, so they share one load. */
static void __attribute__((constructor)) load_once(void)
{
	dev = device_load("memory_mb=8");
}

static void __attribute__((destructor)) unload_once(void)
{
	if (device_unload(dev)) {
		fprintf(stderr, "# the module did not unload cleanly\n");
		_exit(KSFT_FAIL);
	}
}

FIXTURE(device) {};

FIXTURE_SETUP(device)
{
	int client = client_connect(PORT);

	ASSERT_LE(0, dev);
	ASSERT_TRUE(client_expect(client, "flush_all\r\nstats reset\r\n", "OK\r\nRESET\r\n"));
	close(client);
}

FIXTURE_TEARDOWN(device)
{
	EXPECT_EQ(0, parameter_write("item_size_max", "1m"));
	EXPECT_EQ(0, parameter_write("evictions", "1"));
	EXPECT_EQ(0, parameter_write("stall_timeout", "0"));
	EXPECT_STREQ("ok\n", file_text(DEBUGFS "check"));
}

static int run(int opcode, const char *key, const void *value, size_t length)
{
	op = op_on(opcode, key, value, length);
	return op_run(dev, &op);
}

#endif
