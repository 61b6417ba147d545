// SPDX-License-Identifier: GPL-2.0
/* /dev/segcache: every operation and its refusals. Also built as a 32-bit program. */
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>

#include "ctl/shared_cache.h"

_Static_assert(sizeof(struct segcache_op) == 96 && offsetof(struct segcache_op, result) == 64 &&
	       sizeof(struct segcache_batch) == 24 && sizeof(struct segcache_info) == 64 &&
	       sizeof(struct segcache_flush) == 16,
	       "the layout is the same for every caller, for good");

/* Writable bytes that end where a page of @protection begins. */
static void *bytes_before(size_t length, int protection)
{
	size_t size = (length + PAGE - 1) / PAGE * PAGE;
	char *area = mmap(NULL, size + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			  -1, 0);

	if (area == MAP_FAILED || mprotect(area + size, PAGE, protection))
		abort();
	return area + size - length;
}

static int delta(int opcode, const char *key, uint64_t amount)
{
	op = op_on(opcode, key, NULL, 0);
	op.delta = amount;
	return op_run(dev, &op);
}

static int ttl_of(const char *key)
{
	return run(SEGCACHE_OP_GET, key, received, sizeof(received)) ?: op.result.ttl;
}

/* The clock may have moved on by as much as a test can take. */
static bool is_about(int ttl, int given)
{
	return ttl > given - 30 && ttl <= given + 1;
}

TEST_F(device, node_and_info)
{
	struct segcache_info info, expected = {
		SEGCACHE_ABI_VERSION, SEGCACHE_KEY_MAX, SEGCACHE_BATCH_MAX, 2 * MIB
	};
	struct stat node;

	ASSERT_EQ(0, fstat(dev, &node));
	EXPECT_EQ(S_IFCHR | 0600, node.st_mode);
	EXPECT_EQ(0, node.st_uid);

	ASSERT_EQ(0, parameter_write("item_size_max", "2m"));
	memset(&info, 0xff, sizeof(info));
	ASSERT_EQ(0, ioctl(dev, SEGCACHE_IOC_INFO, &info));
	EXPECT_EQ(0, memcmp(&info, &expected, sizeof(info)));
	EXPECT_EQ(-1, ioctl(dev, SEGCACHE_IOC_INFO, NULL));
	EXPECT_EQ(EFAULT, errno);

	/* The open descriptor pins the module. */
	EXPECT_EQ(-EWOULDBLOCK, module_unload());
	EXPECT_EQ(0, item_set(dev, "still", "here"));
}

TEST_F(device, set_get_delete)
{
	static const char key[SEGCACHE_KEY_MAX] = "any\0 bytes\r\n\xff";
	struct segcache_op set = op_text(SEGCACHE_OP_SET, key, "value"), before;

	set.key_len = sizeof(key);
	set.item_flags = 0xfedcba98;
	set.exptime = 1000;
	before = set;
	ASSERT_EQ(0, op_run(dev, &set));
	EXPECT_EQ(0, memcmp(&set, &before, offsetof(struct segcache_op, result)));
	EXPECT_EQ(5, set.result.value_len);
	EXPECT_NE(0, set.result.cas);
	EXPECT_TRUE(item_absent(dev, "any"));

	op = op_on(0, key, received, sizeof(received));
	op.key_len = sizeof(key);
	memset(&op.result, 0xff, sizeof(op.result));
	ASSERT_EQ(0, ioctl(dev, SEGCACHE_IOC_GET, &op));
	EXPECT_STREQ("value", received);
	EXPECT_EQ(0, op.result.status);
	EXPECT_EQ(0xfedcba98, op.result.item_flags);
	EXPECT_EQ(set.result.cas, op.result.cas);
	EXPECT_EQ(0, op.result.number);
	EXPECT_TRUE(is_about(op.result.ttl, 1000));

	op.opcode = SEGCACHE_OP_DELETE;
	EXPECT_EQ(0, op_run(dev, &op));
	EXPECT_EQ(-ENOENT, op_run(dev, &op));
	op.opcode = SEGCACHE_OP_GET;
	EXPECT_EQ(-ENOENT, op_run(dev, &op));
	EXPECT_EQ(-ENOENT, op.result.status);
}

TEST_F(device, store_modes)
{
	EXPECT_EQ(-ENOENT, item_store(dev, SEGCACHE_OP_REPLACE, "k", "x"));
	EXPECT_EQ(-ENOENT, item_store(dev, SEGCACHE_OP_APPEND, "k", "x"));
	EXPECT_EQ(-ENOENT, item_store(dev, SEGCACHE_OP_PREPEND, "k", "x"));
	EXPECT_EQ(0, item_store(dev, SEGCACHE_OP_ADD, "k", "first"));
	EXPECT_EQ(-EEXIST, item_store(dev, SEGCACHE_OP_ADD, "k", "second"));
	EXPECT_TRUE(item_holds(dev, "k", "first"));
	EXPECT_EQ(0, item_store(dev, SEGCACHE_OP_REPLACE, "k", "b"));
	EXPECT_EQ(0, item_store(dev, SEGCACHE_OP_APPEND, "k", "c"));
	EXPECT_EQ(0, run(SEGCACHE_OP_PREPEND, "k", "a", 1));
	EXPECT_EQ(3, op.result.value_len);
	EXPECT_TRUE(item_holds(dev, "k", "abc"));
}

TEST_F(device, cas_guards_every_change)
{
	static const int opcodes[] = {
		SEGCACHE_OP_SET, SEGCACHE_OP_REPLACE, SEGCACHE_OP_APPEND, SEGCACHE_OP_PREPEND,
		SEGCACHE_OP_DELETE, SEGCACHE_OP_INCR, SEGCACHE_OP_DECR,
	};

	for (int i = 0; i < ARRAY_SIZE(opcodes); i++) {
		struct segcache_op change = op_text(opcodes[i], "k", "1");

		change.flags = SEGCACHE_F_CAS;
		change.delta = 1;
		run(SEGCACHE_OP_DELETE, "k", NULL, 0);
		EXPECT_EQ(-ENOENT, op_run(dev, &change));

		ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", "5", 1));
		change.cas = op.result.cas + (1ULL << 32);
		EXPECT_EQ(-ESTALE, op_run(dev, &change));
		EXPECT_TRUE(item_holds(dev, "k", "5"));
		change.cas = op.result.cas;
		EXPECT_EQ(0, op_run(dev, &change));
		EXPECT_FALSE(item_holds(dev, "k", "5"));
	}
}

TEST_F(device, incr_and_decr)
{
	EXPECT_EQ(-ENOENT, delta(SEGCACHE_OP_INCR, "n", 1));
	ASSERT_EQ(0, item_set(dev, "n", "10"));
	EXPECT_EQ(0, delta(SEGCACHE_OP_INCR, "n", 1ULL << 40));
	EXPECT_EQ((1ULL << 40) + 10, op.result.number);
	EXPECT_EQ(SEGCACHE_TTL_NEVER, op.result.ttl);
	EXPECT_EQ(0, delta(SEGCACHE_OP_DECR, "n", UINT64_MAX));
	EXPECT_TRUE(item_holds(dev, "n", "0"));

	ASSERT_EQ(0, item_set(dev, "n", "18446744073709551615"));
	EXPECT_EQ(0, delta(SEGCACHE_OP_INCR, "n", 3));
	EXPECT_EQ(2, op.result.number);

	ASSERT_EQ(0, item_set(dev, "n", "ten"));
	EXPECT_EQ(-EDOM, delta(SEGCACHE_OP_DECR, "n", 1));
	EXPECT_TRUE(item_holds(dev, "n", "ten"));
}

TEST_F(device, touch_and_expiry)
{
	struct segcache_op touch = op_on(SEGCACHE_OP_TOUCH, "k", NULL, 0);
	struct segcache_op gat = op_on(SEGCACHE_OP_GET, "k", received, 1);

	touch.exptime = 500;
	EXPECT_EQ(-ENOENT, op_run(dev, &touch));
	ASSERT_EQ(0, item_set(dev, "k", "v"));
	EXPECT_EQ(SEGCACHE_TTL_NEVER, ttl_of("k"));
	EXPECT_EQ(0, op_run(dev, &touch));
	EXPECT_EQ(1, touch.result.value_len);
	EXPECT_TRUE(is_about(ttl_of("k"), 500));

	gat.flags = SEGCACHE_F_TOUCH;
	gat.exptime = time(NULL) + 9000;
	received[0] = '\0';
	EXPECT_EQ(0, op_run(dev, &gat));
	EXPECT_EQ('v', received[0]);
	EXPECT_TRUE(is_about(ttl_of("k"), 9000));

	touch.exptime = -1;
	EXPECT_EQ(0, op_run(dev, &touch));
	EXPECT_TRUE(item_absent(dev, "k"));
}

/* The lengths lie on both sides of each change of path: stack, allocation, stream. */
TEST_F(device, values_of_every_size)
{
	static const size_t lengths[] = {
		0, 1, 511, 512, 513, 4097, 16 * KIB - 100, 16 * KIB - 1, 16 * KIB, 16 * KIB + 1,
		128 * KIB + 1, LARGE,
	};

	for (size_t i = 0; i < LARGE + ARRAY_SIZE(lengths); i++)
		sent[i] = i * 2654435761U >> 24;
	for (int i = 0; i < ARRAY_SIZE(lengths); i++) {
		size_t length = lengths[i];

		ASSERT_EQ(0, run(SEGCACHE_OP_SET, "k", sent + i, length));
		memset(received, '-', length + PAGE);
		if (length) {
			EXPECT_EQ(-EMSGSIZE, run(SEGCACHE_OP_GET, "k", received, length - 1));
			EXPECT_EQ(length, op.result.value_len);
			EXPECT_EQ(length + PAGE, strspn(received, "-"));
		}
		EXPECT_EQ(0, run(SEGCACHE_OP_GET, "k", received, length + PAGE));
		EXPECT_EQ(length, op.result.value_len);
		EXPECT_EQ(0, memcmp(sent + i, received, length));
		EXPECT_EQ(PAGE, strspn(received + length, "-"));
		EXPECT_EQ(0, run(SEGCACHE_OP_GET, "k", bytes_before(length, PROT_NONE), length));
	}
	EXPECT_EQ(2 * ARRAY_SIZE(lengths), figure("get_hits"));
}

TEST_F(device, too_large_or_full_loses_nothing)
{
	ASSERT_EQ(0, item_set(dev, "k", "old"));
	EXPECT_EQ(-E2BIG, run(SEGCACHE_OP_SET, "k", sent, MIB));
	EXPECT_EQ(-E2BIG, run(SEGCACHE_OP_SET, "k", sent, UINT32_MAX));
	ASSERT_EQ(0, run(SEGCACHE_OP_SET, "large", sent, LARGE));
	EXPECT_EQ(-E2BIG, run(SEGCACHE_OP_APPEND, "large", sent, LARGE));
	EXPECT_EQ(-EMSGSIZE, run(SEGCACHE_OP_GET, "large", NULL, 0));
	EXPECT_EQ(LARGE, op.result.value_len);

	ASSERT_EQ(0, parameter_write("evictions", "0"));
	EXPECT_EQ(-ENOSPC, items_fill(dev, "fill", 10, LARGE, 0));
	EXPECT_EQ(-ENOSPC, run(SEGCACHE_OP_SET, "k", sent, LARGE));
	EXPECT_TRUE(item_holds(dev, "k", "old"));
}

TEST_F(device, malformed_requests)
{
	const struct segcache_op good = op_text(SEGCACHE_OP_SET, "k", "new");
	struct segcache_op bad[] = { good, good, good, good, good, good, good };
	const unsigned long unknown[] = {
		SEGCACHE_IOC_OP(0), SEGCACHE_IOC_OP(SEGCACHE_OP_DECR + 1),
		_IOW(SEGCACHE_IOC_TYPE, SEGCACHE_OP_SET, struct segcache_op),
		_IOWR(SEGCACHE_IOC_TYPE, SEGCACHE_OP_SET, struct segcache_result),
	};

	ASSERT_EQ(0, item_set(dev, "k", "old"));
	bad[0].key_len = 0;
	bad[1].key_len = SEGCACHE_KEY_MAX + 1;
	bad[2].key_len = 0x10001;
	bad[3].reserved = 1ULL << 63;
	bad[4].flags = 1 << 15;
	bad[5].flags = SEGCACHE_F_TOUCH;
	bad[6].opcode = SEGCACHE_OP_DELETE;
	for (int i = 0; i < ARRAY_SIZE(bad); i++) {
		EXPECT_EQ(-1, ioctl(dev, SEGCACHE_IOC_SET, &bad[i]));
		EXPECT_EQ(EINVAL, errno);
		EXPECT_EQ(-EINVAL, bad[i].result.status);
	}
	for (int i = 0; i < ARRAY_SIZE(unknown); i++) {
		op = good;
		EXPECT_EQ(-1, ioctl(dev, unknown[i], &op));
		EXPECT_EQ(ENOTTY, errno);
	}
	EXPECT_TRUE(item_holds(dev, "k", "old"));
}

TEST_F(device, bad_pointers_change_nothing)
{
	static const size_t lengths[] = { 100, 5000, LARGE };
	struct segcache_op *half_writable;

	ASSERT_EQ(0, item_set(dev, "k", "old"));
	EXPECT_EQ(-1, ioctl(dev, SEGCACHE_IOC_SET, NULL));
	EXPECT_EQ(EFAULT, errno);
	op = op_text(SEGCACHE_OP_DELETE, "k", "");
	op.key = 0;
	EXPECT_EQ(-EFAULT, op_run(dev, &op));

	/* A change whose result cannot be written is not made. */
	half_writable = bytes_before(sizeof(op) - 8, PROT_READ);
	op = op_text(SEGCACHE_OP_SET, "k", "new");
	memcpy(half_writable, &op, sizeof(op) - 8);
	EXPECT_EQ(-EFAULT, op_run(dev, half_writable));

	for (int i = 0; i < ARRAY_SIZE(lengths); i++) {
		void *one_short = bytes_before(lengths[i] - 1, PROT_NONE);

		EXPECT_EQ(-EFAULT, run(SEGCACHE_OP_SET, "k", one_short, lengths[i]));
		ASSERT_EQ(0, run(SEGCACHE_OP_SET, "read", sent, lengths[i]));
		EXPECT_EQ(-EFAULT, run(SEGCACHE_OP_GET, "read", one_short, lengths[i]));
		op.flags = SEGCACHE_F_TOUCH;
		op.exptime = -1;
		EXPECT_EQ(-EFAULT, op_run(dev, &op));
		op.value_len--;
		EXPECT_EQ(-EMSGSIZE, op_run(dev, &op));
		EXPECT_EQ(SEGCACHE_TTL_NEVER, ttl_of("read"));
	}
	EXPECT_TRUE(item_holds(dev, "k", "old"));
}

TEST_F(device, open_mode_limits_operations)
{
	int reader = open(SEGCACHE_DEVICE, O_RDONLY), writer = open(SEGCACHE_DEVICE, O_WRONLY);

	ASSERT_EQ(0, item_set(writer, "k", "1"));
	for (int opcode = SEGCACHE_OP_GET; opcode <= SEGCACHE_OP_DECR; opcode++) {
		op = op_on(opcode, "k", received, 1);
		if (opcode == SEGCACHE_OP_GET)
			op.flags = SEGCACHE_F_TOUCH;
		op.exptime = -1;
		op.delta = 1;
		EXPECT_EQ(-EBADF, op_run(reader, &op));
		op.result.status = 0;
		EXPECT_EQ(1, batch_run(reader, &op, 1));
		EXPECT_EQ(-EBADF, op.result.status);
	}
	EXPECT_EQ(-EBADF, item_store(writer, SEGCACHE_OP_GET, "k", ""));
	EXPECT_EQ(-EBADF, item_store(writer, SEGCACHE_OP_INCR, "k", ""));
	EXPECT_TRUE(item_holds(reader, "k", "1"));
	close(reader);
	close(writer);
}

static int flush(int fd, struct segcache_flush request)
{
	return ioctl(fd, SEGCACHE_IOC_FLUSH, &request) ? -errno : 0;
}

TEST_F(device, flush_through_a_handle)
{
	int reader = open(SEGCACHE_DEVICE, O_RDONLY), handle = ioctl(dev, SEGCACHE_IOC_HANDLE, 0);
	const struct segcache_flush now = {};

	ASSERT_EQ(0, item_set(handle, "k", "v"));
	EXPECT_EQ(-EBADF, flush(reader, now));
	EXPECT_EQ(-EINVAL, flush(handle, (struct segcache_flush) { .flags = 1 }));
	EXPECT_EQ(-EINVAL, flush(handle, (struct segcache_flush) { .reserved = 1 }));
	EXPECT_EQ(0, parameter_write("flush_enabled", "0"));
	EXPECT_EQ(-EPERM, flush(handle, now));
	EXPECT_EQ(0, parameter_write("flush_enabled", "1"));
	EXPECT_EQ(0, flush(handle, (struct segcache_flush) { .exptime = 1000 }));
	EXPECT_TRUE(item_holds(dev, "k", "v"));
	EXPECT_EQ(0, flush(handle, now));
	EXPECT_TRUE(item_absent(dev, "k"));
}

TEST_F(device, batch_has_a_status_each)
{
	char value[8] = "";
	struct segcache_op ops[] = {
		op_text(SEGCACHE_OP_SET, "k", "4"),
		op_text(SEGCACHE_OP_ADD, "k", "x"),
		op_text(0, "k", "x"),
		op_text(SEGCACHE_OP_DECR + 1, "k", "x"),
		op_on(SEGCACHE_OP_SET, "k", NULL, 1),
		op_on(SEGCACHE_OP_SET, "large", sent, LARGE),
		op_on(SEGCACHE_OP_GET, "large", value, sizeof(value)),
		op_text(SEGCACHE_OP_APPEND, "k", "2"),
		op_on(SEGCACHE_OP_GET, "k", value, sizeof(value)),
		op_text(SEGCACHE_OP_DELETE, "none", ""),
	};
	const int expected[] = {
		0, -EEXIST, -EINVAL, -EINVAL, -EFAULT, 0, -EMSGSIZE, 0, 0, -ENOENT
	};

	ASSERT_EQ(ARRAY_SIZE(ops), batch_run(dev, ops, ARRAY_SIZE(ops)));
	for (int i = 0; i < ARRAY_SIZE(ops); i++)
		EXPECT_EQ(expected[i], ops[i].result.status);
	EXPECT_EQ(LARGE, ops[6].result.value_len);
	EXPECT_STREQ("42", value);
}

TEST_F(device, longest_batch_with_keys_of_every_length)
{
	static struct segcache_op ops[SEGCACHE_BATCH_MAX + 1];
	static int values[SEGCACHE_BATCH_MAX];
	static char keys[SEGCACHE_BATCH_MAX][SEGCACHE_KEY_MAX + 1];

	for (int i = 0; i < SEGCACHE_BATCH_MAX; i++) {
		snprintf(keys[i], sizeof(keys[i]), "%*d", i % (SEGCACHE_KEY_MAX + 1), i);
		values[i] = i;
		ops[i] = op_on(SEGCACHE_OP_SET, keys[i], &values[i], sizeof(int));
	}
	EXPECT_EQ(-EINVAL, batch_run(dev, ops, SEGCACHE_BATCH_MAX + 1));
	EXPECT_EQ(0, figure("cmd_set"));
	ASSERT_EQ(SEGCACHE_BATCH_MAX, batch_run(dev, ops, SEGCACHE_BATCH_MAX));

	memset(values, 0xff, sizeof(values));
	for (int i = 0; i < SEGCACHE_BATCH_MAX; i++)
		ops[i].opcode = SEGCACHE_OP_GET;
	ASSERT_EQ(SEGCACHE_BATCH_MAX, batch_run(dev, ops, SEGCACHE_BATCH_MAX));
	for (int i = 0; i < SEGCACHE_BATCH_MAX; i++)
		ASSERT_EQ(i, values[i]);
}

TEST_F(device, malformed_batches)
{
	struct segcache_op *ops = bytes_before(3 * sizeof(*ops), PROT_NONE);
	const struct segcache_batch good = { (uintptr_t)ops, 1, sizeof(*ops) };
	struct segcache_batch bad[] = { good, good, good };

	for (int i = 0; i < 3; i++)
		ops[i] = op_text(SEGCACHE_OP_APPEND, "k", "+");
	ASSERT_EQ(0, item_set(dev, "k", ""));
	bad[0].flags = 1;
	bad[1].reserved = 1;
	bad[2].op_size += 8;
	for (int i = 0; i < ARRAY_SIZE(bad); i++) {
		EXPECT_EQ(-1, ioctl(dev, SEGCACHE_IOC_BATCH, &bad[i]));
		EXPECT_EQ(EINVAL, errno);
	}
	EXPECT_EQ(-1, ioctl(dev, SEGCACHE_IOC_BATCH, NULL));
	EXPECT_EQ(EFAULT, errno);
	EXPECT_EQ(-EFAULT, batch_run(dev, NULL, 1));
	EXPECT_EQ(0, batch_run(dev, NULL, 0));

	/* An array that ends early runs as far as it goes, and one that is read-only not at all. */
	EXPECT_EQ(3, batch_run(dev, ops, 20));
	ASSERT_EQ(0, mprotect((char *)(ops + 3) - PAGE, PAGE, PROT_READ));
	EXPECT_EQ(-EFAULT, batch_run(dev, ops, 3));
	EXPECT_TRUE(item_holds(dev, "k", "+++"));
}

TEST_HARNESS_MAIN
