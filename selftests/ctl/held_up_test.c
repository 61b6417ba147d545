// SPDX-License-Identifier: GPL-2.0
/* Netlink requests that meet another program's page fault, or its file system. */
#include <linux/fuse.h>
#include <pthread.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "ctl/fixture.h"
#include "ctl/stalling.h"
#include "uapi/segcache_bulk.h"

#define MOUNT_POINT "/tmp/segcache-held-up-test"

static char *stalling;

static void *store_from_stalling(void *handle)
{
	struct segcache_op op = op_on(SEGCACHE_OP_SET, "k", stalling, 100);

	op_run(*(int *)handle, &op);
	return NULL;
}

static void *pause_cache(void *result)
{
	*(int *)result = ioctl(dev, SEGCACHE_IOC_PAUSE, 0);
	return NULL;
}

/* A request that waited would hold generic netlink's lock, which all families need. */
TEST_F(cache, a_pause_that_waits_for_a_handle_keeps_no_request_waiting)
{
	static const int commands[] = {
		SEGCACHE_CMD_FLUSH, SEGCACHE_CMD_KEY_DELETE,
		SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_CMD_LISTENER_DEL,
	};
	int handle = ioctl(dev, SEGCACHE_IOC_HANDLE, 0), faults = map_stalling(&stalling, MIB);
	pthread_t caller, pauser;
	int paused = 1;

	ASSERT_EQ(0, pthread_create(&caller, NULL, store_from_stalling, &handle));
	ASSERT_TRUE(await_fault(faults));
	ASSERT_EQ(0, pthread_create(&pauser, NULL, pause_cache, &paused));
	ASSERT_TRUE(WAIT_UNTIL(*file_text("/sys/module/segcache/parameters/paused") == '1'));

	for (int i = 0; i < ARRAY_SIZE(commands); i++) {
		nl_begin(&nl, commands[i], 0);
		EXPECT_TRUE(nl_refused(&nl, EBUSY, "paused"));
	}
	EXPECT_EQ(1, paused);

	close(faults);
	pthread_join(caller, NULL);
	pthread_join(pauser, NULL);
	EXPECT_EQ(0, paused);
}

/* A file system that answers as if each caller had been interrupted, until it is unmounted. */
static void *answer_interrupted(void *fuse)
{
	static uint64_t request[FUSE_MIN_READ_BUFFER];
	const struct fuse_in_header *in = (void *)request;

	while (read(*(int *)fuse, request, sizeof(request)) > 0) {
		struct {
			struct fuse_out_header header;
			struct fuse_init_out init;
		} out = {
			{ sizeof(out), 0, in->unique },
			{ FUSE_KERNEL_VERSION, FUSE_KERNEL_MINOR_VERSION },
		};

		if (in->opcode != FUSE_INIT) {
			out.header.len = sizeof(out.header);
			out.header.error = -EINTR;
		}
		if (write(*(int *)fuse, &out, out.header.len) < 0)
			break;
	}
	return NULL;
}

/* Netlink takes EINTR from a handler to mean that it must send no answer. */
TEST_F(cache, a_listener_whose_path_gives_eintr_is_answered)
{
	char options[64];
	pthread_t server;
	int fuse;

	ASSERT_EQ(0, system("test -c /dev/fuse || modprobe fuse"));
	fuse = open("/dev/fuse", O_RDWR);
	snprintf(options, sizeof(options), "fd=%d,rootmode=40000,user_id=0,group_id=0", fuse);
	mkdir(MOUNT_POINT, 0700);
	ASSERT_EQ(0, mount("none", MOUNT_POINT, "fuse", 0, options));
	ASSERT_EQ(0, pthread_create(&server, NULL, answer_interrupted, &fuse));

	nl_begin(&nl, SEGCACHE_CMD_LISTENER_ADD, 0);
	mnl_attr_put_strz(nl.request, SEGCACHE_A_ADDRESS, MOUNT_POINT "/socket");
	EXPECT_EQ(0, nl_send(&nl));
	EXPECT_EQ(-EINTR, nl_receive(&nl, MSG_DONTWAIT));
	EXPECT_NE(NULL, strstr(nl.why, "cannot listen"));

	EXPECT_EQ(0, umount2(MOUNT_POINT, MNT_FORCE));
	pthread_join(server, NULL);
	EXPECT_EQ(0, rmdir(MOUNT_POINT));
}

TEST_HARNESS_MAIN
