// SPDX-License-Identifier: GPL-2.0
/* Handles: what they permit, and what becomes of them when the module goes. */
#include <kselftest_harness.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "ctl/device.h"

/* Few classes make a quick load. */
#define PARAMETERS "memory_mb=8 growth_factor=4"
#define LARGE (300 * KIB)
#define NOBODY 65534

static int handle_for(int access)
{
	int device = open(SEGCACHE_DEVICE, access), handle = ioctl(device, SEGCACHE_IOC_HANDLE, 0);

	close(device);
	return handle;
}

static int reopen(int fd)
{
	char path[64];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	fd = open(path, O_RDWR);
	return fd < 0 ? -errno : fd;
}

FIXTURE(loaded) {};

FIXTURE_SETUP(loaded)
{
	ASSERT_EQ(0, close(device_load(PARAMETERS)));
}

FIXTURE_TEARDOWN(loaded)
{
	EXPECT_EQ(0, seteuid(0));
	EXPECT_EQ(0, device_unload(-1));
}

TEST_F(loaded, a_handle_permits_what_its_device_did_and_no_more)
{
	int reader = handle_for(O_RDONLY), writer = handle_for(O_WRONLY), second;
	struct segcache_op get = op_on(SEGCACHE_OP_GET, "k", NULL, 0);

	EXPECT_EQ(FD_CLOEXEC, fcntl(reader, F_GETFD));
	EXPECT_EQ(0, item_set(writer, "k", "v"));
	EXPECT_TRUE(item_holds(reader, "k", "v"));
	EXPECT_EQ(-EBADF, op_run(writer, &get));
	EXPECT_EQ(-EBADF, item_set(reader, "k", "changed"));
	EXPECT_EQ(-1, ioctl(reader, SEGCACHE_IOC_HANDLE, 1));
	EXPECT_EQ(EINVAL, errno);

	/* Even root gets nothing by the file's name. */
	EXPECT_EQ(-EBADF, item_set(reopen(reader), "k", "changed"));
	EXPECT_EQ(-EBADF, op_run(open("/proc/driver/segcache/0", O_RDWR), &get));

	ASSERT_EQ(0, seteuid(NOBODY));
	EXPECT_EQ(-1, open("/proc/driver/segcache/0", O_RDONLY));
	second = ioctl(reader, SEGCACHE_IOC_HANDLE, 0);
	EXPECT_EQ(-EBADF, item_set(second, "k", "changed"));
	EXPECT_TRUE(item_holds(second, "k", "v"));
}

struct caller {
	pthread_t thread;
	char *value;
	atomic_int rounds;
	atomic_int err;
};

static void *call_until_refused(void *data)
{
	struct caller *caller = data;
	int handle = handle_for(O_RDWR), err;

	do {
		int opcode = caller->rounds++ % 2 ? SEGCACHE_OP_GET : SEGCACHE_OP_SET;
		struct segcache_op op = op_on(opcode, "large", caller->value, LARGE);

		err = op_run(handle, &op);
	} while (!err || err == -EBUSY);
	caller->err = err;
	return NULL;
}

/* Taking the callers' pages away makes their copies fault, on kernels without userfaultfd too. */
TEST_F(loaded, unloading_withdraws_idle_and_busy_handles)
{
	char *values = mmap(NULL, 2 * LARGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			    -1, 0);
	struct caller callers[] = { { .value = values }, { .value = values + LARGE } };
	int idle = handle_for(O_RDWR);

	ASSERT_EQ(0, item_set(idle, "k", "v"));
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(0, pthread_create(&callers[i].thread, NULL, call_until_refused,
					    &callers[i]));
	for (int i = 0; i < 2; i++)
		while (callers[i].rounds < 20 && !callers[i].err)
			ASSERT_EQ(0, madvise(values, 2 * LARGE, MADV_DONTNEED));
	ASSERT_EQ(0, module_unload());
	for (int i = 0; i < 2; i++) {
		pthread_join(callers[i].thread, NULL);
		EXPECT_EQ(-ENOTTY, callers[i].err);
	}
	EXPECT_EQ(-ENOTTY, item_set(idle, "k", "v"));
	EXPECT_EQ(-1, access("/proc/driver/segcache", F_OK));
	EXPECT_EQ(-ENOENT, reopen(idle));

	ASSERT_EQ(0, module_load(PARAMETERS));
	EXPECT_EQ(-ENOTTY, item_set(idle, "k", "v"));
	EXPECT_TRUE(item_absent(handle_for(O_RDONLY), "k"));
	EXPECT_EQ(0, close(idle));
}

TEST_HARNESS_MAIN
