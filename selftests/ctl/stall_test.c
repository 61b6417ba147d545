// SPDX-License-Identifier: GPL-2.0
/* Callers of the device that stall, or wait behind others. Also built as a 32-bit program. */
#include <pthread.h>

#include "ctl/shared_cache.h"
#include "ctl/stalling.h"

#define THREADS 12

static void *run_in_thread(void *request)
{
	op_run(dev, request);
	return NULL;
}

static int resolve_faults(int faults, char *start, size_t size)
{
	struct uffdio_zeropage zeroes = { { (uintptr_t)start, size } };

	return ioctl(faults, UFFDIO_ZEROPAGE, &zeroes);
}

/* Together these callers name more bytes than the cache has. */
TEST_F(device, callers_stalled_in_a_fault_hold_nothing)
{
	struct segcache_op ops[THREADS];
	pthread_t threads[THREADS];
	char *area;
	int faults = map_stalling(&area, THREADS * MIB);

	ASSERT_LE(0, faults);
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent, LARGE));
	for (int i = 0; i < THREADS; i++) {
		ops[i] = op_on(i % 2 ? SEGCACHE_OP_SET : SEGCACHE_OP_GET, "k", area + i * MIB,
			       i % 4 == 3 ? 100 : LARGE);
		ops[i].result.status = 1;
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, run_in_thread, &ops[i]));
		ASSERT_TRUE(await_fault(faults));
	}

	EXPECT_EQ(0, figure("upload_bytes"));
	EXPECT_EQ(0, figure("pinned_bytes"));
	EXPECT_EQ(0, items_fill(dev, "other", 12, LARGE, 0));
	EXPECT_EQ(0, item_set(dev, "k", "changed"));

	close(faults);
	for (int i = 0; i < THREADS; i++) {
		pthread_join(threads[i], NULL);
		EXPECT_GE(0, ops[i].result.status);
		EXPECT_NE(-EFAULT, ops[i].result.status);
	}
}

TEST_F(device, a_value_that_outgrows_the_buffer_meanwhile_is_not_touched)
{
	struct segcache_op get;
	pthread_t thread;
	char *area;
	int faults = map_stalling(&area, MIB);

	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent, 100 * KIB));
	get = op_on(SEGCACHE_OP_GET, "k", area, 100 * KIB);
	get.flags = SEGCACHE_F_TOUCH;
	get.exptime = 1000;
	ASSERT_EQ(0, pthread_create(&thread, NULL, run_in_thread, &get));
	ASSERT_TRUE(await_fault(faults));
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent, 200 * KIB));
	close(faults);
	pthread_join(thread, NULL);

	EXPECT_EQ(-EMSGSIZE, get.result.status);
	EXPECT_EQ(200 * KIB, get.result.value_len);
	EXPECT_EQ(0, run(SEGCACHE_OP_GET, "k", received, MIB));
	EXPECT_EQ(SEGCACHE_TTL_NEVER, op.result.ttl);
}

/*
 * Stall an operation in its copy: while the kernel checks the last page of the value,
 * take away the first, which it has checked already.
 */
static bool stall_in_copy(int faults, struct segcache_op *request, pthread_t *thread)
{
	char *value = (char *)(uintptr_t)request->value;

	return !madvise(value, LARGE, MADV_DONTNEED) &&
	       !resolve_faults(faults, value, LARGE - PAGE) &&
	       !pthread_create(thread, NULL, run_in_thread, request) && await_fault(faults) &&
	       !madvise(value, PAGE, MADV_DONTNEED) &&
	       !resolve_faults(faults, value + LARGE - PAGE, PAGE) && await_fault(faults);
}

TEST_F(device, callers_stalled_in_a_copy_lose_their_chunks)
{
	struct segcache_op ops[4];
	pthread_t threads[4];
	char *area;
	int faults = map_stalling(&area, 4 * MIB);

	memset(sent, 'k', LARGE);
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent, LARGE));
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "read", sent, LARGE));
	ops[0] = op_on(SEGCACHE_OP_GET, "read", area, LARGE);
	for (int i = 1; i < 4; i++)
		ops[i] = op_on(SEGCACHE_OP_SET, "k", area + i * MIB, LARGE);
	for (int i = 0; i < 4; i++)
		ASSERT_TRUE(stall_in_copy(faults, &ops[i], &threads[i]));
	EXPECT_TRUE(WAIT_UNTIL(!figure("upload_bytes") && !figure("pinned_bytes")));

	/* Their chunks go to other items, which the callers must neither read nor write. */
	EXPECT_EQ(0, run(SEGCACHE_OP_DELETE, "read", NULL, 0));
	memset(sent + MIB, 'o', LARGE);
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(0, run(SEGCACHE_OP_SET, &"abc"[i], sent + MIB, LARGE));
	close(faults);
	for (int i = 0; i < 4; i++) {
		pthread_join(threads[i], NULL);
		EXPECT_EQ(-EBUSY, ops[i].result.status);
	}
	EXPECT_EQ(NULL, memchr(area, 'o', LARGE));
	for (int i = 0; i < 4; i++) {
		EXPECT_EQ(0, run(SEGCACHE_OP_GET, i < 3 ? &"abc"[i] : "k", received, LARGE));
		EXPECT_EQ(0, memcmp(received, i < 3 ? sent + MIB : sent, LARGE));
	}
}

/* Each of these faults is well within the allowance, but not all together. */
TEST_F(device, a_caller_cannot_hold_chunks_by_many_short_faults)
{
	struct segcache_op store;
	pthread_t thread;
	char *area;
	int faults = map_stalling(&area, MIB);

	store = op_on(SEGCACHE_OP_SET, "k", area, LARGE);
	ASSERT_TRUE(stall_in_copy(faults, &store, &thread));
	for (int i = 1; i < 4; i++)
		ASSERT_EQ(0, madvise(area + i * 256 * KIB, PAGE, MADV_DONTNEED));
	for (int i = 0; i < 4; i++) {
		usleep(SEGCACHE_STALL_MS * 1000 / 2);
		ASSERT_EQ(0, resolve_faults(faults, area + i * 256 * KIB, PAGE));
		/* Until the copy has come to the next hole, or has given up. */
		ASSERT_EQ(0, fcntl(faults, F_SETFL, O_NONBLOCK));
		ASSERT_TRUE(WAIT_UNTIL(await_fault(faults) || !figure("upload_bytes")));
	}
	pthread_join(thread, NULL);
	EXPECT_EQ(-EBUSY, store.result.status);
}

static bool survives_a_short_fault(int faults, char *area, int opcode)
{
	struct segcache_op request = op_on(opcode, "k", area, LARGE);
	pthread_t thread;

	return stall_in_copy(faults, &request, &thread) && !resolve_faults(faults, area, PAGE) &&
	       !pthread_join(thread, NULL) && !request.result.status;
}

/* On a busy machine the fault may not be short, hence the further tries. */
TEST_F(device, a_short_fault_in_a_copy_is_waited_for)
{
	char *area;
	int faults = map_stalling(&area, MIB);

	memset(sent, 'k', LARGE);
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent, LARGE));
	ASSERT_TRUE(WAIT_UNTIL(survives_a_short_fault(faults, area, SEGCACHE_OP_GET)));
	EXPECT_EQ(0, memcmp(area, sent, LARGE));

	ASSERT_TRUE(WAIT_UNTIL(survives_a_short_fault(faults, area, SEGCACHE_OP_SET)));
	EXPECT_EQ(0, run(SEGCACHE_OP_GET, "k", sent, LARGE));
	EXPECT_EQ(0, memcmp(area, sent, LARGE));
	EXPECT_EQ(NULL, memchr(sent, 'k', LARGE));
}

static void kill_while_waiting(void)
{
	struct segcache_op ops[] = {
		op_text(SEGCACHE_OP_SET, "began", "yes"),
		op_on(SEGCACHE_OP_SET, "k", sent, LARGE),
		op_text(SEGCACHE_OP_SET, "went on", "yes"),
	};
	pid_t child = fork();

	if (!child)
		_exit(batch_run(dev, ops, ARRAY_SIZE(ops)));
	WAIT_UNTIL(item_holds(dev, "began", "yes"));
	kill(child, SIGKILL);
	waitpid(child, NULL, 0);
}

/* Seven of these are over the three quarters of the cache that clients may hold. */
static void stall_uploads(int *clients, int count)
{
	char line[64];

	snprintf(line, sizeof(line), "set stalled 0 0 %d\r\nand no more", LARGE);
	for (int i = 0; i < count; i++) {
		clients[i] = client_connect(PORT);
		client_send(clients[i], line, strlen(line));
	}
}

TEST_F(device, callers_wait_behind_network_clients_for_a_bounded_time)
{
	int clients[40];
	double started;

	stall_uploads(clients, ARRAY_SIZE(clients));
	ASSERT_TRUE(WAIT_UNTIL(figure("upload_bytes") > 6 * MIB));

	started = now_seconds();
	EXPECT_EQ(-EBUSY, run(SEGCACHE_OP_SET, "small", sent, 20 * KIB));
	EXPECT_TRUE(now_seconds() - started > 0.9 * SEGCACHE_BUSY_WAIT_MS / 1000);
	EXPECT_GE(7 * MIB, figure("upload_bytes"));
	EXPECT_EQ(0, item_set(dev, "stalled", "no lock is held"));

	kill_while_waiting();
	EXPECT_TRUE(item_holds(dev, "began", "yes"));
	EXPECT_TRUE(item_absent(dev, "went on"));

	for (int i = 0; i < ARRAY_SIZE(clients); i++)
		close(clients[i]);
	EXPECT_TRUE(WAIT_UNTIL(!run(SEGCACHE_OP_SET, "k", sent, LARGE)));
	EXPECT_TRUE(WAIT_UNTIL(!figure("curr_connections")));
	EXPECT_EQ(0, figure("upload_bytes"));
}

TEST_F_TIMEOUT(device, stalled_network_clients_give_way, 120)
{
	double started = now_seconds();
	int clients[7];

	stall_uploads(clients, ARRAY_SIZE(clients));
	ASSERT_TRUE(WAIT_UNTIL(figure("upload_bytes") > 6 * MIB));
	EXPECT_TRUE(WAIT_UNTIL(!run(SEGCACHE_OP_SET, "k", sent, LARGE)));
	EXPECT_TRUE(now_seconds() - started >= 10);
	EXPECT_LT(0, figure("stall_kicks"));

	for (int i = 0; i < ARRAY_SIZE(clients); i++)
		close(clients[i]);
	EXPECT_TRUE(WAIT_UNTIL(!figure("upload_bytes")));
}

TEST_HARNESS_MAIN
