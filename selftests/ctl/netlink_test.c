// SPDX-License-Identifier: GPL-2.0
/* The netlink family: every command and its refusals. */
#include <sys/stat.h>

#include "ctl/fixture.h"

#define SOCKET_PATH "/tmp/segcache-netlink-test.sock"
#define MANY 3000

static struct attrs setting(const char *name)
{
	nl_do_text(&nl, SEGCACHE_CMD_SETTING_GET, SEGCACHE_A_NAME, name);
	return nl_reply(&nl, 0);
}

static void begin_u32(int cmd, int flags, int type, uint32_t value)
{
	mnl_attr_put_u32(nl_begin(&nl, cmd, flags), type, value);
}

static void begin_text(int cmd, int type, const char *text)
{
	mnl_attr_put_strz(nl_begin(&nl, cmd, 0), type, text);
}

static void begin_prefix(int cmd, const char *prefix, size_t length)
{
	nl_begin(&nl, cmd, cmd == SEGCACHE_CMD_KEY_GET ? NLM_F_DUMP : 0);
	mnl_attr_put(nl.request, SEGCACHE_A_PREFIX, length, prefix);
}

static void begin_move(uint32_t from, uint32_t to)
{
	begin_u32(SEGCACHE_CMD_PAGE_MOVE, 0, SEGCACHE_A_FROM, from);
	mnl_attr_put_u32(nl.request, SEGCACHE_A_TO, to);
}

static unsigned int count_keys(void)
{
	unsigned int keys = 0;

	for (unsigned int i = 0; i < nl.count; i++)
		keys += HAS(nl_reply(&nl, i), KEY);
	return keys;
}

static long long pages_of(int class_id)
{
	nl_dump(&nl, SEGCACHE_CMD_CLASS_GET);
	return NUMBER(nl_reply(&nl, class_id - 1), PAGES);
}

TEST_F(cache, stats_are_typed_and_can_be_reset)
{
	struct attrs stat;

	ASSERT_EQ(0, items_fill(dev, "k", 7, 10, 0));
	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_STATS_GET));
	stat = nl_find(&nl, SEGCACHE_A_NAME, "cmd_set");
	EXPECT_EQ(SEGCACHE_STAT_COUNTER, NUMBER(stat, STAT_TYPE));
	EXPECT_EQ(7, NUMBER(stat, NUMBER));
	EXPECT_STREQ("7", TEXT(stat, TEXT));
	stat = nl_find(&nl, SEGCACHE_A_NAME, "limit_maxbytes");
	EXPECT_EQ(SEGCACHE_STAT_GAUGE, NUMBER(stat, STAT_TYPE));
	EXPECT_EQ(8 * MIB, NUMBER(stat, NUMBER));
	stat = nl_find(&nl, SEGCACHE_A_NAME, "rusage_system");
	EXPECT_EQ(SEGCACHE_STAT_MICROS, NUMBER(stat, STAT_TYPE));
	stat = nl_find(&nl, SEGCACHE_A_NAME, "segcache_version");
	EXPECT_EQ(SEGCACHE_STAT_TEXT, NUMBER(stat, STAT_TYPE));
	EXPECT_STREQ(SEGCACHE_VERSION, TEXT(stat, TEXT));
	EXPECT_FALSE(HAS(stat, NUMBER));

	EXPECT_EQ(0, nl_do(&nl, SEGCACHE_CMD_STATS_RESET));
	EXPECT_EQ(0, figure("cmd_set"));
	EXPECT_EQ(7, figure("curr_items"));
}

TEST_F(cache, classes_add_up)
{
	long long items = 0, bytes = 0, stored = 0, last_size = 0;
	const struct nlattr *attr;

	/* Items in TEMP do not move between lists while these are read. */
	ASSERT_EQ(0, nl_set(&nl, "temp_ttl", "1000"));
	ASSERT_EQ(0, items_fill(dev, "small", 100, 10, 500));
	ASSERT_EQ(0, items_fill(dev, "large", 50, 3000, 500));
	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_CLASS_GET));
	for (unsigned int i = 0; i < nl.count; i++) {
		struct attrs class = nl_reply(&nl, i), nest;
		int segments = 0;

		EXPECT_EQ(i + 1, NUMBER(class, CLASS));
		EXPECT_LT(last_size, NUMBER(class, CHUNK_SIZE));
		last_size = NUMBER(class, CHUNK_SIZE);
		EXPECT_LE(NUMBER(class, BYTES), NUMBER(class, USED_CHUNKS) * last_size);
		EXPECT_LE(NUMBER(class, CHUNKS) * last_size, NUMBER(class, PAGE_BYTES));
		bytes += NUMBER(class, BYTES);

		mnl_attr_for_each(attr, nl.replies[i], GENL_HDRLEN) {
			if (!(attr->nla_type & NLA_F_NESTED))
				continue;
			nest = nl_nest(attr);
			if (!strcmp(TEXT(nest, NAME), "cmd_set"))
				stored += NUMBER(nest, NUMBER);
			if (mnl_attr_get_type(attr) != SEGCACHE_A_SEGMENT)
				continue;
			EXPECT_EQ(segments, NUMBER(nest, SEGMENT_ID));
			EXPECT_EQ(segments <= SEGCACHE_SEGMENT_WARM, HAS(nest, BYTE_CAP));
			EXPECT_TRUE(HAS(nest, TAIL_AGE) && HAS(nest, NEXT_CRAWL));
			items += NUMBER(nest, ITEMS);
			segments++;
		}
		EXPECT_EQ(4, segments);
	}
	EXPECT_EQ(150, stored);
	EXPECT_EQ(figure("bytes"), bytes);
	EXPECT_EQ(150, items);
}

TEST_F(cache, settings_describe_themselves)
{
	struct attrs one = setting("hot_max_factor");
	char value[512];

	EXPECT_EQ(SEGCACHE_SETTING_MILLI, NUMBER(one, SETTING_TYPE));
	EXPECT_EQ(200, NUMBER(one, VALUE));
	EXPECT_TRUE(HAS(one, LIVE));
	one = setting("memory_mb");
	EXPECT_STREQ("8", TEXT(one, TEXT));
	EXPECT_STREQ("64", TEXT(one, DEFAULT));
	EXPECT_EQ(2, NUMBER(one, MIN));
	EXPECT_EQ(-1, NUMBER(setting("temp_ttl"), VALUE));
	EXPECT_EQ(SEGCACHE_SETTING_WORD, NUMBER(setting("lru_mode"), SETTING_TYPE));
	EXPECT_FALSE(HAS(setting("port"), LIVE));

	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_SETTING_GET));
	EXPECT_STREQ("127.0.0.1", TEXT(nl_find(&nl, SEGCACHE_A_NAME, "listen"), TEXT));
	for (unsigned int i = 0; i < nl.count; i++) {
		one = nl_reply(&nl, i);
		EXPECT_TRUE(HAS(one, DESCRIPTION));
		EXPECT_EQ(0, parameter_read(TEXT(one, NAME), value, sizeof(value)));
		EXPECT_STREQ(value, TEXT(one, TEXT));
	}

	begin_text(SEGCACHE_CMD_SETTING_GET, SEGCACHE_A_NAME, "colour");
	EXPECT_TRUE(nl_refused(&nl, ENOENT, "colour"));
	nl.request->nlmsg_flags |= NLM_F_DUMP;
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "name"));
	nl_begin(&nl, SEGCACHE_CMD_SETTING_GET, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "name"));
}

TEST_F(cache, settings_change_all_or_none)
{
	static const struct {
		const char *name, *text;
		int err;
		const char *cause;
	} bad[] = {
		{ "colour", "red", ENOENT, "colour" },
		{ "hot_lru_pct", "many", EINVAL, "hot_lru_pct" },
		{ "hot_lru_pct", "200", ERANGE, "hot_lru_pct" },
		{ "hot_lru_pct", "70", ERANGE, "warm_lru_pct" },
		{ "hot_lru_pct", NULL, EINVAL, "value" },
		{ "port", "1", EPERM, "port" },
		{ "temp_ttl", "6", EINVAL, "twice" },
	};

	for (int i = 0; i < ARRAY_SIZE(bad); i++) {
		nl_begin(&nl, SEGCACHE_CMD_SETTING_SET, 0);
		nl_put_change(&nl, "temp_ttl", "5");
		nl_put_change(&nl, bad[i].name, bad[i].text);
		EXPECT_TRUE(nl_refused(&nl, bad[i].err, bad[i].cause));
		EXPECT_EQ(-1, NUMBER(setting("temp_ttl"), VALUE));
	}
	nl_begin(&nl, SEGCACHE_CMD_SETTING_SET, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "change"));

	/* The first of these would be out of range alone. */
	nl_put_change(&nl, "hot_lru_pct", "70");
	nl_put_change(&nl, "warm_lru_pct", "10");
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(70, NUMBER(setting("hot_lru_pct"), VALUE));
	EXPECT_EQ(10, NUMBER(setting("warm_lru_pct"), VALUE));
}

TEST_F(cache, keys_come_once_each)
{
	static char seen[MANY];
	int class_id;

	ASSERT_EQ(0, items_fill(dev, "", MANY, 10, 0));
	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_KEY_GET));
	EXPECT_EQ(MANY, count_keys());
	for (unsigned int i = 0; i < nl.count; i++) {
		const struct nlattr *key = nl_reply(&nl, i).at[SEGCACHE_A_KEY];
		char text[8] = "";

		if (!key)
			continue;
		ASSERT_GT(sizeof(text), mnl_attr_get_payload_len(key));
		memcpy(text, mnl_attr_get_payload(key), mnl_attr_get_payload_len(key));
		ASSERT_EQ(0, seen[atoi(text) % MANY]++);
	}

	/* One datagram's work finds nothing here, and the dump must go on regardless. */
	ASSERT_EQ(0, items_fill(dev, "more", 2 * MANY, 10, 0));
	begin_prefix(SEGCACHE_CMD_KEY_GET, "absent", 6);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_LT(0, nl.count);
	EXPECT_EQ(0, count_keys());
	begin_prefix(SEGCACHE_CMD_KEY_GET, "299", 3);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(11, count_keys());

	ASSERT_EQ(0, items_fill(dev, "large", 5, 3000, 0));
	class_id = nl_class_of(&nl, "large0");
	begin_u32(SEGCACHE_CMD_KEY_GET, NLM_F_DUMP, SEGCACHE_A_CLASS, class_id);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(5, count_keys());
	begin_u32(SEGCACHE_CMD_KEY_GET, NLM_F_DUMP, SEGCACHE_A_CLASS, 64);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, "class"));
}

TEST_F(cache, peek_leaves_an_item_unfetched)
{
	struct segcache_op peek = op_on(SEGCACHE_OP_GET, "peeked", NULL, 0);

	ASSERT_EQ(0, item_set(dev, "peeked", ""));
	ASSERT_EQ(0, item_set(dev, "read", ""));
	peek.flags = SEGCACHE_F_PEEK;
	EXPECT_EQ(0, op_run(dev, &peek));
	EXPECT_TRUE(item_holds(dev, "read", ""));
	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_KEY_GET));
	EXPECT_EQ(2, count_keys());
	EXPECT_FALSE(HAS(nl_find(&nl, SEGCACHE_A_KEY, "peeked"), FETCHED));
	EXPECT_TRUE(HAS(nl_find(&nl, SEGCACHE_A_KEY, "read"), FETCHED));
}

TEST_F(cache, delete_by_prefix)
{
	static const char too_long[SEGCACHE_KEY_MAX + 1];

	ASSERT_EQ(0, items_fill(dev, "user:", 500, 10, 0));
	ASSERT_EQ(0, item_set(dev, "user", "shorter"));
	ASSERT_EQ(0, item_set(dev, "a user:1", "inside"));
	nl_begin(&nl, SEGCACHE_CMD_KEY_DELETE, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "prefix"));
	begin_prefix(SEGCACHE_CMD_KEY_DELETE, "", 0);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, ""));
	begin_prefix(SEGCACHE_CMD_KEY_DELETE, too_long, sizeof(too_long));
	EXPECT_TRUE(nl_refused(&nl, ERANGE, ""));

	begin_prefix(SEGCACHE_CMD_KEY_DELETE, "user:", 5);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(500, NUMBER(nl_reply(&nl, 0), ITEMS));
	EXPECT_TRUE(item_absent(dev, "user:499"));
	EXPECT_TRUE(item_holds(dev, "user", "shorter"));
	EXPECT_TRUE(item_holds(dev, "a user:1", "inside"));
}

TEST_F(cache, flush)
{
	ASSERT_EQ(0, item_set(dev, "k", "v"));
	begin_u32(SEGCACHE_CMD_FLUSH, 0, SEGCACHE_A_DELAY, 30 * 24 * 3600 + 1);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, "delay"));
	begin_u32(SEGCACHE_CMD_FLUSH, 0, SEGCACHE_A_DELAY, 1000);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_TRUE(item_holds(dev, "k", "v"));

	/* That setting binds network clients only. */
	ASSERT_EQ(0, nl_set(&nl, "flush_enabled", "0"));
	EXPECT_EQ(0, nl_do(&nl, SEGCACHE_CMD_FLUSH));
	EXPECT_TRUE(item_absent(dev, "k"));
}

TEST_F(cache, crawl)
{
	long long checked;
	int class_id;

	/* Items that never expire bring no crawl about by themselves. */
	ASSERT_EQ(0, items_fill(dev, "k", 100, 10, 0));
	class_id = nl_class_of(&nl, "k99");
	checked = figure("crawler_items_checked");
	EXPECT_EQ(0, nl_do(&nl, SEGCACHE_CMD_CRAWL));
	EXPECT_TRUE(WAIT_UNTIL(figure("crawler_items_checked") > checked));
	EXPECT_TRUE(WAIT_UNTIL(!figure("lru_crawler_running")));

	checked = figure("crawler_items_checked");
	begin_u32(SEGCACHE_CMD_CRAWL, 0, SEGCACHE_A_CLASS, class_id);
	mnl_attr_put_u32(nl.request, SEGCACHE_A_CLASS, class_id + 5);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_TRUE(WAIT_UNTIL(figure("crawler_items_checked") > checked));

	mnl_attr_put_u32(nl.request, SEGCACHE_A_CLASS, 0);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, "class 0"));
	ASSERT_EQ(0, nl_set(&nl, "lru_crawler", "0"));
	nl_begin(&nl, SEGCACHE_CMD_CRAWL, 0);
	EXPECT_TRUE(nl_refused(&nl, EOPNOTSUPP, "lru_crawler"));
}

TEST_F(cache, page_move)
{
	long long pages;
	int from;

	ASSERT_EQ(0, items_fill(dev, "k", 1200, 3000, 0));
	from = nl_class_of(&nl, "k1199");
	pages = pages_of(from);
	begin_move(from, 1);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(pages - 1, pages_of(from));
	EXPECT_EQ(1, pages_of(1));
	begin_u32(SEGCACHE_CMD_PAGE_MOVE, 0, SEGCACHE_A_TO, 2);
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_EQ(1, pages_of(2));

	begin_move(from, from);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "same"));
	begin_move(3, from);
	EXPECT_TRUE(nl_refused(&nl, ENOSPC, "spare"));
	begin_move(UINT32_MAX, 1);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, "class 4294967295"));
	begin_move(from, 64);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, "class 64"));
	begin_u32(SEGCACHE_CMD_PAGE_MOVE, 0, SEGCACHE_A_FROM, from);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "lacks"));
	ASSERT_EQ(0, nl_set(&nl, "slab_reassign", "0"));
	begin_move(from, 1);
	EXPECT_TRUE(nl_refused(&nl, EOPNOTSUPP, "slab_reassign"));
}

TEST_F(cache, listeners)
{
	struct stat node;
	int client;

	begin_text(SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_A_ADDRESS, "127.0.0.1:11300");
	ASSERT_EQ(0, nl_talk(&nl));
	EXPECT_TRUE(nl_refused(&nl, EEXIST, ""));
	client = client_connect(11300);
	EXPECT_TRUE(client_expect(client, "get k\r\n", "END\r\n"));

	begin_text(SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_A_ADDRESS, SOCKET_PATH);
	mnl_attr_put_u32(nl.request, SEGCACHE_A_MODE, 0660);
	EXPECT_EQ(0, nl_talk(&nl));
	ASSERT_EQ(0, stat(SOCKET_PATH, &node));
	EXPECT_EQ(S_IFSOCK | 0660, node.st_mode);

	EXPECT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_LISTENER_GET));
	EXPECT_EQ(3, nl.count);
	EXPECT_TRUE(HAS(nl_find(&nl, SEGCACHE_A_ADDRESS, "tcp:127.0.0.1:11300"), ID));
	EXPECT_TRUE(HAS(nl_find(&nl, SEGCACHE_A_ADDRESS, "unix:" SOCKET_PATH), ID));

	begin_text(SEGCACHE_CMD_LISTENER_DEL, SEGCACHE_A_ADDRESS, "tcp:127.0.0.1:11300");
	EXPECT_EQ(0, nl_talk(&nl));
	EXPECT_TRUE(nl_refused(&nl, ENOENT, ""));
	EXPECT_EQ(-ECONNREFUSED, client_connect(11300));
	EXPECT_TRUE(client_expect(client, "get k\r\n", "END\r\n"));

	begin_text(SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_A_ADDRESS, "127.0.0.2\njunk");
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "not a numeric"));
	begin_text(SEGCACHE_CMD_LISTENER_ADD, SEGCACHE_A_ADDRESS, "not an address");
	EXPECT_TRUE(nl_refused(&nl, EINVAL, ""));
	mnl_attr_put_u32(nl.request, SEGCACHE_A_MODE, 04777);
	EXPECT_TRUE(nl_refused(&nl, ERANGE, ""));
	nl_begin(&nl, SEGCACHE_CMD_LISTENER_ADD, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "address"));
	nl_begin(&nl, SEGCACHE_CMD_LISTENER_DEL, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "address"));
}

/* There are more of them than one datagram, or one page of debugfs, holds. */
TEST_F(cache, connections)
{
	const char *row;
	int rows = 0;

	for (int i = 0; i < 300; i++)
		ASSERT_LE(0, client_connect(PORT));
	ASSERT_TRUE(WAIT_UNTIL(!nl_dump(&nl, SEGCACHE_CMD_CONN_GET) && nl.count == 300));
	for (unsigned int i = 1; i < nl.count; i++) {
		struct attrs conn = nl_reply(&nl, i);

		ASSERT_LT(NUMBER(nl_reply(&nl, i - 1), ID), NUMBER(conn, ID));
		ASSERT_EQ(0, strncmp("tcp:127.0.0.1:", TEXT(conn, ADDRESS), 14));
		ASSERT_STREQ("tcp:127.0.0.1:11211", TEXT(conn, LISTENER));
		ASSERT_EQ(0, strncmp("conn_", TEXT(conn, STATE), 5));
		ASSERT_TRUE(HAS(conn, IDLE) && HAS(conn, BYTES));
	}
	for (row = file_text(DEBUGFS "conns"); (row = strstr(row + 1, "127.0.0.1:11211"));)
		rows++;
	EXPECT_EQ(301, rows);
}

TEST_F(cache, policies_are_strict)
{
	ASSERT_EQ(0, item_set(dev, "k", "v"));
	for (int cmd = SEGCACHE_CMD_STATS_GET; cmd < SEGCACHE_CMD_EVENT; cmd++) {
		int refusals = 0;

		for (int flags = 0; flags <= NLM_F_DUMP; flags += NLM_F_DUMP) {
			int err;

			begin_u32(cmd, flags, SEGCACHE_A_PAGES, 1);
			err = nl_talk(&nl);
			refusals += err == -EINVAL && nl.why[0];
			EXPECT_TRUE(err == -EINVAL || err == -EOPNOTSUPP);
		}
		EXPECT_LT(0, refusals)
			TH_LOG("command %d", cmd);
	}
	mnl_attr_put_u16(nl_begin(&nl, SEGCACHE_CMD_FLUSH, 0), SEGCACHE_A_DELAY, 0);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, ""));
	mnl_attr_put_str(nl_begin(&nl, SEGCACHE_CMD_SETTING_GET, 0), SEGCACHE_A_NAME, "port");
	EXPECT_TRUE(nl_refused(&nl, EINVAL, ""));
	EXPECT_EQ(-EOPNOTSUPP, nl_do(&nl, SEGCACHE_CMD_EVENT));
	EXPECT_EQ(-EOPNOTSUPP, nl_do(&nl, SEGCACHE_CMD_MAX + 1));
	EXPECT_TRUE(item_holds(dev, "k", "v"));
}

TEST_F(cache, unfinished_dump_pins_only_the_module)
{
	ASSERT_EQ(0, items_fill(dev, "k", MANY, 10, 0));
	nl_begin(&nl, SEGCACHE_CMD_KEY_GET, NLM_F_DUMP);
	ASSERT_EQ(0, nl_send(&nl));
	ASSERT_EQ(1, nl_receive(&nl, 0));

	/* Every page that the dump was walking goes to other items. */
	EXPECT_EQ(0, items_fill(dev, "large", 20, 500 * KIB, 0));
	close(dev);
	EXPECT_EQ(-EWOULDBLOCK, module_unload());
	EXPECT_EQ(1, nl_receive(&nl, 0));

	nl_close(&nl);
	EXPECT_TRUE(WAIT_UNTIL(!module_unload()));
	dev = device_load(PARAMETERS);
}

TEST_F(cache, a_flag_that_means_nothing_here_is_refused)
{
	nl_begin(&nl, SEGCACHE_CMD_FLUSH, NLM_F_ROOT);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "unknown flag"));
	nl_begin(&nl, SEGCACHE_CMD_STATS_GET, NLM_F_DUMP | NLM_F_CREATE);
	EXPECT_TRUE(nl_refused(&nl, EINVAL, "unknown flag"));
}

TEST_HARNESS_MAIN
