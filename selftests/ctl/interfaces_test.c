// SPDX-License-Identifier: GPL-2.0
/* All interfaces show one cache; what sysfs and debugfs hold; the manual; the example. */
#include <glob.h>
#include <libgen.h>
#include <limits.h>

#include "ctl/fixture.h"

static long long class_figure(int class_id, const char *name)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), SYSFS "classes/%d/%s", class_id, name);
	return atoll(file_text(path));
}

TEST_F(cache, one_item_everywhere)
{
	int client = client_connect(PORT), class_id;
	char value[16] = "", reply[64];
	struct segcache_op op = op_on(SEGCACHE_OP_GET, "k", value, sizeof(value));
	struct attrs item;

	ASSERT_TRUE(client_expect(client, "set k 42 1000 5\r\nhello\r\n", "STORED\r\n"));
	ASSERT_EQ(0, op_run(dev, &op));
	EXPECT_STREQ("hello", value);
	EXPECT_EQ(42, op.result.item_flags);

	class_id = nl_class_of(&nl, "k");
	item = nl_find(&nl, SEGCACHE_A_KEY, "k");
	EXPECT_EQ(5, NUMBER(item, VALUE_LEN));
	EXPECT_EQ(42, NUMBER(item, ITEM_FLAGS));
	EXPECT_EQ(op.result.cas, NUMBER(item, CAS));
	EXPECT_GT(PATIENCE, llabs(op.result.ttl - NUMBER(item, TTL)));
	EXPECT_EQ(NUMBER(item, BYTES), figure("bytes"));
	EXPECT_EQ(NUMBER(item, BYTES), client_stat(client, "bytes"));
	EXPECT_EQ(1, class_figure(class_id, "number"));
	EXPECT_EQ(1, class_figure(class_id, "get_hits"));
	EXPECT_EQ(1, client_stat(client, "get_hits"));

	op = op_text(SEGCACHE_OP_APPEND, "k", "!");
	ASSERT_EQ(0, op_run(dev, &op));
	snprintf(reply, sizeof(reply), "VALUE k 42 6 %llu\r\nhello!\r\nEND\r\n", op.result.cas);
	EXPECT_TRUE(client_expect(client, "gets k\r\n", reply));

	mnl_attr_put_str(nl_begin(&nl, SEGCACHE_CMD_KEY_DELETE, 0), SEGCACHE_A_PREFIX, "k");
	ASSERT_EQ(0, nl_talk(&nl));
	EXPECT_TRUE(client_expect(client, "get k\r\n", "END\r\n"));
	EXPECT_TRUE(item_absent(dev, "k"));
	EXPECT_EQ(0, figure("curr_items"));
}

static void expect_memory_mb(struct __test_metadata *_metadata, int client, int expected)
{
	char text[16];

	EXPECT_EQ(expected * MIB, client_stat(client, "limit_maxbytes"));
	EXPECT_EQ(expected * MIB, figure("limit_maxbytes"));
	EXPECT_EQ(0, parameter_read("memory_mb", text, sizeof(text)));
	EXPECT_EQ(expected, atoi(text));
	EXPECT_EQ(0, nl_do_text(&nl, SEGCACHE_CMD_SETTING_GET, SEGCACHE_A_NAME, "memory_mb"));
	EXPECT_EQ(expected, NUMBER(nl_reply(&nl, 0), VALUE));
}

TEST_F(cache, one_setting_everywhere)
{
	static const char command[] = "set k 0 0 2048\r\n", value[2 * KIB];
	struct segcache_op op = op_on(SEGCACHE_OP_SET, "k", value, sizeof(value));
	int client = client_connect(PORT);
	struct segcache_info info;

	ASSERT_EQ(0, nl_set(&nl, "memory_mb", "24"));
	expect_memory_mb(_metadata, client, 24);
	ASSERT_EQ(0, parameter_write("memory_mb", "20"));
	expect_memory_mb(_metadata, client, 20);
	ASSERT_TRUE(client_expect(client, "cache_memlimit 16\r\n", "OK\r\n"));
	expect_memory_mb(_metadata, client, 16);

	ASSERT_EQ(0, nl_set(&nl, "item_size_max", "2k"));
	ASSERT_EQ(0, ioctl(dev, SEGCACHE_IOC_INFO, &info));
	EXPECT_EQ(2 * KIB, info.item_size_max);
	EXPECT_EQ(-E2BIG, op_run(dev, &op));
	ASSERT_EQ(0, client_send(client, command, strlen(command)));
	ASSERT_EQ(0, client_send(client, value, sizeof(value)));
	EXPECT_TRUE(client_expect(client, "\r\n", "SERVER_ERROR object too large"));
}

static size_t count_files(const char *pattern)
{
	glob_t found;

	return glob(pattern, 0, NULL, &found) ? 0 : found.gl_pathc;
}

TEST_F(cache, sysfs_has_every_figure)
{
	const struct nlattr *attr;
	char path[PATH_MAX];
	size_t figures = 0;

	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_STATS_GET));
	EXPECT_EQ(nl.count, count_files(SYSFS "stats/*"));
	for (unsigned int i = 0; i < nl.count; i++) {
		const char *text;

		snprintf(path, sizeof(path), SYSFS "stats/%s", TEXT(nl_reply(&nl, i), NAME));
		text = file_text(path);
		EXPECT_TRUE(strlen(text) > 1 && strcspn(text, "\n ") == strlen(text) - 1)
			TH_LOG("%s does not hold one value", path);
	}
	EXPECT_EQ(-EACCES, file_write(SYSFS "stats/cmd_get", "0"));

	ASSERT_EQ(0, nl_dump(&nl, SEGCACHE_CMD_CLASS_GET));
	EXPECT_EQ(nl.count, count_files(SYSFS "classes/*"));
	for (unsigned int i = 0; i < nl.count; i++)
		EXPECT_EQ(NUMBER(nl_reply(&nl, i), CHUNK_SIZE), class_figure(i + 1, "chunk_size"));
	mnl_attr_for_each(attr, nl.replies[0], GENL_HDRLEN)
		figures += mnl_attr_get_type(attr) == SEGCACHE_A_STAT;
	EXPECT_EQ(figures, count_files(SYSFS "classes/1/*"));
}

TEST_F(cache, sysfs_file_left_open_does_not_outlive_the_module)
{
	int file = open(SYSFS "classes/1/chunk_size", O_RDONLY);
	char text[32];

	close(dev);
	ASSERT_EQ(0, module_unload());
	EXPECT_EQ(-1, read(file, text, sizeof(text)));
	EXPECT_EQ(ENODEV, errno);
	EXPECT_EQ(0, count_files(SYSFS));
	EXPECT_EQ(0, count_files(DEBUGFS));
	EXPECT_EQ(0, count_files(SEGCACHE_DEVICE));
	dev = device_load(PARAMETERS);
}

/* The row of a debugfs table that has @word in it. */
static const char *row_with(const char *path, const char *word)
{
	const char *table = file_text(path), *row = strstr(table, word);

	while (row && row > table && row[-1] != '\n')
		row--;
	return row ?: "";
}

TEST_F(cache, debugfs_tables)
{
	long long items = 0, bytes = 0, chunk = 0, used = 0, seen = 0;
	int class_id, id = 0;

	/* Items in TEMP stay where they are. */
	ASSERT_EQ(0, nl_set(&nl, "temp_ttl", "1000"));
	ASSERT_EQ(0, items_fill(dev, "", 10, 3000, 500));
	class_id = nl_class_of(&nl, "0");

	EXPECT_TRUE(sscanf(row_with(DEBUGFS "lru", "temp"), "%d %lld temp %lld %lld", &id, &chunk,
			   &items, &bytes) == 4);
	EXPECT_EQ(class_id, id);
	EXPECT_EQ(class_figure(id, "chunk_size"), chunk);
	EXPECT_EQ(10, items);
	EXPECT_EQ(figure("bytes"), bytes);

	EXPECT_TRUE(sscanf(file_text(DEBUGFS "slabs"), "%*[^\n] %d %*d %*d %lld %*d %lld", &id,
			   &used, &bytes) == 3);
	EXPECT_EQ(class_id, id);
	EXPECT_EQ(10, used);
	EXPECT_EQ(figure("bytes"), bytes);

	EXPECT_TRUE(sscanf(file_text(DEBUGFS "index"), "items %lld", &items) == 1);
	EXPECT_EQ(10, items);

	ASSERT_EQ(0, nl_do(&nl, SEGCACHE_CMD_CRAWL));
	EXPECT_TRUE(WAIT_UNTIL(sscanf(row_with(DEBUGFS "crawler", "temp"),
				      "%*d temp waiting %*d %lld 0 256s:%lld", &seen, &items) == 2));
	EXPECT_EQ(10, seen);
	EXPECT_EQ(10, items);
}

/* Expect @page to hold the name of each file that @pattern matches, between two texts. */
static void expect_entries(struct __test_metadata *_metadata, const char *pattern,
			   const char *page, const char *before, const char *after)
{
	const char *text = file_text(page);
	char entry[PATH_MAX];
	glob_t files;

	ASSERT_EQ(0, glob(pattern, 0, NULL, &files));
	for (size_t i = 0; i < files.gl_pathc; i++) {
		snprintf(entry, sizeof(entry), "%s%s%s", before, basename(files.gl_pathv[i]),
			 after);
		EXPECT_NE(NULL, strstr(text, entry))
			TH_LOG("%s has no entry in %s", files.gl_pathv[i], page);
	}
}

static size_t count_entries(const char *page)
{
	size_t count = 0;

	for (const char *at = file_text(page); (at = strstr(at, "What:")); at++)
		count++;
	return count;
}

TEST_F(cache, every_file_is_documented)
{
	const char *stats = "Documentation/ABI/sysfs-kernel-segcache-stats";
	const char *classes = "Documentation/ABI/sysfs-kernel-segcache-classes";

	EXPECT_EQ(3, count_files(SYSFS "*"));
	EXPECT_EQ(0, count_files(SYSFS "caches/*"));
	expect_entries(_metadata, SYSFS "stats/*", stats, "What:\t\t" SYSFS "stats/", "\n");
	EXPECT_EQ(count_files(SYSFS "stats/*"), count_entries(stats));
	expect_entries(_metadata, SYSFS "classes/1/*", classes, "What:\t\t" SYSFS "classes/<id>/",
		       "\n");
	EXPECT_EQ(count_files(SYSFS "classes/1/*"), count_entries(classes));
	expect_entries(_metadata, "/sys/module/segcache/parameters/*",
		       "Documentation/parameters.rst", "``", "``");
}

static void expect_example(struct __test_metadata *_metadata, const char *expected)
{
	FILE *example = popen("segcache-example", "r");
	char output[256] = "";

	ASSERT_NE(NULL, example);
	EXPECT_LT(0, fread(output, 1, sizeof(output) - 1, example));
	EXPECT_EQ(0, pclose(example));
	EXPECT_STREQ(expected, output);
}

TEST_F(cache, the_example_runs)
{
	expect_example(_metadata, "greeting = hello\ngreeting = hello again\nvisits = 1\n");
	expect_example(_metadata, "greeting = hello\ngreeting = hello again\nvisits = 2\n");
	EXPECT_TRUE(item_holds(dev, "visits", "2"));
}

TEST_HARNESS_MAIN
