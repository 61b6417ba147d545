// SPDX-License-Identifier: GPL-2.0
/*
 * Seeded random ioctl and netlink arguments, for the debug kernel. Requests start
 * well-formed, so that they get deep, and are then damaged. The kernel must stay
 * silent, every answer must be a documented one, and the cache must add up.
 */
#include <sys/mman.h>

#include "ctl/fixture.h"

#define QUICK_IOCTLS 4000
#define QUICK_REQUESTS 3000
#define BATCH 24
#define PAGE 4096
#define AREA (256 * KIB)
#define LONGEST_RUN (24 * 3600)

/* Two mappings that each end at an inaccessible page; the source is read-only. */
static char *source, *sink;
static unsigned long outcomes[256];

static unsigned int below(unsigned int limit)
{
	return random() % limit;
}

#define ONE_OF(...) ({						\
	const uint64_t choices_[] = { __VA_ARGS__ };		\
								\
	choices_[below(ARRAY_SIZE(choices_))];			\
})

static uint64_t any_number(void)
{
	return ONE_OF(0, 1, below(70), below(70), below(5000), -1ULL, INT32_MAX, 1ULL << 31,
		      1ULL << 63, (uint64_t)random() << 33 ^ random());
}

static void damage(void *data, size_t length)
{
	if (length)
		((unsigned char *)data)[below(length)] ^= 1 << below(8);
}

/* The quick form is a count, so that a seed repeats it. */
static bool goes_on(unsigned int round, unsigned int quick, double started)
{
	return round < quick || now_seconds() < started + test_duration() / 2.0;
}

static void note(int err)
{
	outcomes[-err % ARRAY_SIZE(outcomes)]++;
}

static char *map_area(int protection)
{
	char *area = mmap(NULL, AREA + PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			  -1, 0);

	if (area == MAP_FAILED)
		abort();
	for (int i = 0; i < AREA; i++)
		area[i] = '0' + below(10);
	if (mprotect(area, AREA, protection) || mprotect(area + AREA, PAGE, PROT_NONE))
		abort();
	return area;
}

static uint64_t any_pointer(char *area)
{
	if (below(12))
		return (uintptr_t)area + below(32);
	return ONE_OF(0, (uintptr_t)source, (uintptr_t)area + AREA - below(600),
		      (uintptr_t)area + AREA, -(uint64_t)below(PAGE), 1ULL << 63);
}

static struct segcache_op any_op(void)
{
	struct segcache_op op = {
		.opcode = below(3) ? 1 + below(SEGCACHE_OP_DECR) : SEGCACHE_OP_GET,
		.flags = below(4) ? 0 : 1 << below(3),
		.key = any_pointer(source),
		.key_len = ONE_OF(2, 2, 2, 2, below(SEGCACHE_KEY_MAX + 3)),
		.value_len = ONE_OF(below(8), below(8), below(1000), 16 * KIB - 400 + below(500),
				    below(8) ? below(100) : below(AREA + PAGE)),
		.item_flags = any_number(),
		.exptime = below(4) ? 0 : any_number(),
		.cas = any_number(),
		.delta = any_number(),
	};

	op.value = any_pointer(op.opcode == SEGCACHE_OP_GET ? sink : source);
	/* Pointers are spared, so that the kernel is never asked to write over this program. */
	if (!below(10))
		damage(&op.flags, sizeof(op.flags) + sizeof(op.key_len));
	if (!below(10))
		damage(&op.value_len, sizeof(op) - offsetof(struct segcache_op, value_len));
	return op;
}

static bool is_documented(int status)
{
	static const int errors[] = {
		0, ENOENT, EEXIST, ESTALE, EDOM, EMSGSIZE, E2BIG, ENOSPC, EINVAL, EFAULT
	};

	note(status);
	for (int i = 0; i < ARRAY_SIZE(errors); i++)
		if (status == -errors[i])
			return true;
	fprintf(stderr, "# status %d\n", status);
	return false;
}

static bool is_sound(const struct segcache_op *op)
{
	if (op->opcode == SEGCACHE_OP_GET && !op->result.status &&
	    op->result.value_len > op->value_len)
		return false;
	return is_documented(op->result.status);
}

/* Every value is made of digits, so any other byte has leaked from somewhere. */
static bool reads_back_digits(const struct segcache_op *op)
{
	const char *value = (const char *)(uintptr_t)op->value;

	if (op->opcode != SEGCACHE_OP_GET || op->result.status)
		return true;
	for (size_t i = 0; i < op->result.value_len; i++)
		if (value[i] < '0' || value[i] > '9')
			return false;
	return true;
}

static bool try_batch(void)
{
	struct segcache_op ops[BATCH];
	unsigned int count = below(BATCH + 1);

	for (unsigned int i = 0; i < count; i++) {
		ops[i] = any_op();
		if (!below(20))
			ops[i].opcode = SEGCACHE_OP_DECR + 1 + below(UINT16_MAX - SEGCACHE_OP_DECR);
	}
	if (batch_run(dev, ops, count) != count)
		return false;
	for (unsigned int i = 0; i < count; i++)
		if (!is_sound(&ops[i]))
			return false;
	return true;
}

/* None of these can be run: the source's digits are no valid flags. */
static bool try_nonsense(void)
{
	unsigned long cmd = ONE_OF(SEGCACHE_IOC_BATCH, SEGCACHE_IOC_INFO, SEGCACHE_IOC_SET,
				   SEGCACHE_IOC_ADDRESS,
				   SEGCACHE_IOC_HANDLE, SEGCACHE_IOC_FLUSH,
				   _IOC(below(4), SEGCACHE_IOC_TYPE, below(256), below(128)));
	unsigned long arg = (uintptr_t)any_pointer(source);

	if (cmd == SEGCACHE_IOC_HANDLE && !arg)
		return !close(ioctl(dev, cmd, 0));
	return ioctl(dev, cmd, arg) == -1 &&
	       (errno == ENOTTY || errno == EFAULT || errno == EINVAL);
}

TEST_F_TIMEOUT(cache, random_ioctls, LONGEST_RUN)
{
	double started = now_seconds();
	unsigned int round;

	srandom(test_seed());
	source = map_area(PROT_READ);
	sink = map_area(PROT_READ | PROT_WRITE);
	for (round = 0; goes_on(round, QUICK_IOCTLS, started); round++) {
		struct segcache_op op = any_op();
		int err = op_run(dev, &op);

		ASSERT_TRUE(err == op.result.status && is_sound(&op) && reads_back_digits(&op) &&
			    (below(16) || try_batch()) && (below(8) || try_nonsense()))
			TH_LOG("round %u of seed %u", round, test_seed());
	}
	TH_LOG("%u rounds; %lu operations succeeded", round, outcomes[0]);
	EXPECT_TRUE(outcomes[0] && outcomes[EFAULT] && outcomes[EINVAL] && outcomes[EMSGSIZE] &&
		    outcomes[ESTALE] && outcomes[EDOM]);
}

static const char *any_setting(void)
{
	static const char * const names[] = {
		"memory_mb", "item_size_max", "lru_mode", "hot_lru_pct", "warm_max_factor",
		"temp_ttl", "lru_crawler", "slab_automove", "max_conns", "port", "listen", "", "x",
	};

	return names[below(ARRAY_SIZE(names))];
}

static void put_any_change(void)
{
	static const char * const words[] = {
		"flat", "segmented", "adaptive", "0.5", "4k", "-1", "", "1e9"
	};
	char number[32];

	snprintf(number, sizeof(number), "%llu", (unsigned long long)any_number());
	nl_put_change(&nl, any_setting(), below(3) ? number : words[below(ARRAY_SIZE(words))]);
}

static void put_any_address(void)
{
	static const char * const addresses[] = {
		"127.0.0.1:11301", "tcp:127.0.0.1:11302", "[::1]:11301", "127.0.0.1:99999",
		"/tmp/segcache-fuzz.sock", "unix:", "[::1", ":", "",
	};

	mnl_attr_put_strz(nl.request, SEGCACHE_A_ADDRESS, addresses[below(ARRAY_SIZE(addresses))]);
}

static void put_any_cache(void)
{
	static const char * const names[] = {
		"a", "b.c", "0", "default", "", "..", "a/b", "-", "123456789012345678901234567890123",
	};

	mnl_attr_put_strz(nl.request, SEGCACHE_A_CACHE, names[below(ARRAY_SIZE(names))]);
}

static void put_any(int type)
{
	static const char bytes[SEGCACHE_KEY_MAX + 8] = "k1";

	if (type == SEGCACHE_A_CHANGE)
		put_any_change();
	else if (type == SEGCACHE_A_ADDRESS)
		put_any_address();
	else if (type == SEGCACHE_A_CACHE)
		put_any_cache();
	else if (type == SEGCACHE_A_NAME)
		mnl_attr_put_strz(nl.request, type, any_setting());
	else if (type == SEGCACHE_A_PREFIX || !below(10))
		mnl_attr_put(nl.request, type, ONE_OF(2, 2, below(sizeof(bytes))), bytes);
	else
		mnl_attr_put_u32(nl.request, type, any_number());
}

static void begin_any_request(void)
{
	static const struct {
		int flags, types[2];
	} usual[SEGCACHE_CMD_MAX + 2] = {
		[SEGCACHE_CMD_STATS_GET] = { NLM_F_DUMP },
		[SEGCACHE_CMD_CLASS_GET] = { NLM_F_DUMP },
		[SEGCACHE_CMD_SETTING_GET] = { 0, { SEGCACHE_A_NAME } },
		[SEGCACHE_CMD_SETTING_SET] = { 0, { SEGCACHE_A_CHANGE, SEGCACHE_A_CHANGE } },
		[SEGCACHE_CMD_CONN_GET] = { NLM_F_DUMP },
		[SEGCACHE_CMD_KEY_GET] = { NLM_F_DUMP, { SEGCACHE_A_PREFIX, SEGCACHE_A_CLASS } },
		[SEGCACHE_CMD_KEY_DELETE] = { 0, { SEGCACHE_A_PREFIX } },
		[SEGCACHE_CMD_FLUSH] = { 0, { SEGCACHE_A_DELAY } },
		[SEGCACHE_CMD_CRAWL] = { 0, { SEGCACHE_A_CLASS, SEGCACHE_A_CLASS } },
		[SEGCACHE_CMD_PAGE_MOVE] = { 0, { SEGCACHE_A_FROM, SEGCACHE_A_TO } },
		[SEGCACHE_CMD_LISTENER_GET] = { NLM_F_DUMP },
		[SEGCACHE_CMD_LISTENER_ADD] = { 0, { SEGCACHE_A_ADDRESS, SEGCACHE_A_MODE } },
		[SEGCACHE_CMD_LISTENER_DEL] = { 0, { SEGCACHE_A_ADDRESS } },
		[SEGCACHE_CMD_CONN_DEL] = { 0, { SEGCACHE_A_ID } },
		[SEGCACHE_CMD_CACHE_GET] = { NLM_F_DUMP },
		[SEGCACHE_CMD_CACHE_NEW] = { 0, { SEGCACHE_A_CACHE, SEGCACHE_A_CHANGE } },
	};
	int cmd = below(ARRAY_SIZE(usual));

	nl_begin(&nl, cmd, usual[cmd].flags ^ (below(10) ? 0 : NLM_F_DUMP));
	for (int i = 0; i < 2; i++)
		if (usual[cmd].types[i] && below(4))
			put_any(usual[cmd].types[i]);
	if (!below(8))
		put_any(below(SEGCACHE_A_LAST + 3));
	if (!below(8))
		put_any(SEGCACHE_A_CACHE);

	/* A damaged address could be any address or path, so those to listen on stay whole. */
	if (cmd != SEGCACHE_CMD_LISTENER_ADD && !below(4))
		damage(mnl_nlmsg_get_payload_offset(nl.request, GENL_HDRLEN),
		       mnl_nlmsg_get_payload_len(nl.request) - GENL_HDRLEN);
}

static bool try_request(void)
{
	int err;

	begin_any_request();
	if (nl_send(&nl))
		return false;
	err = nl_receive(&nl, 0);
	/* Leave some answers unfinished. */
	if (err > 0 && below(2)) {
		nl_close(&nl);
		return !nl_open(&nl);
	}
	if (err > 0)
		err = nl_finish(&nl);
	note(err);

	/* The kernel itself refuses an unknown command, without words. */
	if (err && err != -EOPNOTSUPP && !nl.why[0]) {
		fprintf(stderr, "# error %d has no message\n", err);
		return false;
	}
	return true;
}

TEST_F_TIMEOUT(cache, random_netlink_requests, LONGEST_RUN)
{
	double started = now_seconds();
	static struct nl watcher;
	unsigned int round;

	srandom(test_seed());
	ASSERT_EQ(0, nl_open(&watcher));
	ASSERT_EQ(0, nl_subscribe(&watcher));
	for (round = 0; goes_on(round, QUICK_REQUESTS, started); round++) {
		/* This may fail, since the settings are random too. */
		if (round % 100 == 0)
			items_fill(dev, "k", 100, below(20 * KIB), below(3));
		ASSERT_TRUE(try_request())
			TH_LOG("round %u of seed %u", round, test_seed());
	}
	TH_LOG("%u requests; %lu succeeded", round, outcomes[0]);
	EXPECT_TRUE(outcomes[0] && outcomes[EINVAL] && outcomes[ERANGE] && outcomes[ENOENT] &&
		    outcomes[EPERM] && outcomes[EEXIST]);
}

TEST_HARNESS_MAIN
