// SPDX-License-Identifier: GPL-2.0
/* Netlink events and tracepoints. */
#include <netinet/in.h>
#include <time.h>

#include "ctl/fixture.h"

#define TRACING "/sys/kernel/tracing/"

static struct nl watcher;

static int watch(void)
{
	return nl_open(&watcher) ?: nl_subscribe(&watcher);
}

/* Waits for an event of @type, and skips all before it. All NULL if none comes. */
static struct attrs next_event(int type)
{
	static unsigned int next;

	for (;;) {
		int result;

		while (next < watcher.count) {
			struct attrs event = nl_reply(&watcher, next++);

			if (NUMBER(event, EVENT) == type)
				return event;
		}
		result = nl_receive(&watcher, 0);
		if (result != 1 && result != -ENOBUFS)
			return (struct attrs) {};
	}
}

/* Or the kernel cannot check receivers, and the event has no key. */
static bool key_starts(struct attrs event, const char *prefix)
{
	const struct nlattr *key = event.at[SEGCACHE_A_KEY];

	if (!nl_receivers_are_checked())
		return !key;
	return key && mnl_attr_get_payload_len(key) > strlen(prefix) &&
	       !memcmp(mnl_attr_get_payload(key), prefix, strlen(prefix));
}

static int move_page(int from, int to)
{
	mnl_attr_put_u32(nl_begin(&nl, SEGCACHE_CMD_PAGE_MOVE, 0), SEGCACHE_A_FROM, from);
	mnl_attr_put_u32(nl.request, SEGCACHE_A_TO, to);
	return nl_talk(&nl);
}

TEST_F(cache, flush_names_its_peer)
{
	struct sockaddr_in address;
	socklen_t length = sizeof(address);
	int client = client_connect(PORT);
	struct attrs event;
	char peer[64];

	ASSERT_EQ(0, watch());
	mnl_attr_put_u32(nl_begin(&nl, SEGCACHE_CMD_FLUSH, 0), SEGCACHE_A_DELAY, 77);
	ASSERT_EQ(0, nl_talk(&nl));
	event = next_event(SEGCACHE_EVENT_FLUSH);
	snprintf(peer, sizeof(peer), "netlink:pid=%d,uid=0", getpid());
	EXPECT_STREQ(peer, TEXT(event, PEER));
	EXPECT_EQ(77, NUMBER(event, DELAY));
	EXPECT_GT(PATIENCE, llabs(NUMBER(event, TIME) / 1000000000 - time(NULL)));

	ASSERT_TRUE(client_expect(client, "flush_all\r\n", "OK\r\n"));
	ASSERT_EQ(0, getsockname(client, (struct sockaddr *)&address, &length));
	event = next_event(SEGCACHE_EVENT_FLUSH);
	snprintf(peer, sizeof(peer), "tcp:127.0.0.1:%d", ntohs(address.sin_port));
	EXPECT_STREQ(peer, TEXT(event, PEER));
	EXPECT_EQ(0, NUMBER(event, DELAY));
}

TEST_F(cache, items_and_pages)
{
	struct attrs event;
	int class_id;

	ASSERT_EQ(0, watch());
	ASSERT_EQ(0, items_fill(dev, "brief", 1, 10, 1));
	event = next_event(SEGCACHE_EVENT_EXPIRE);
	EXPECT_TRUE(key_starts(event, "brief"));
	EXPECT_FALSE(HAS(event, TTL));

	ASSERT_EQ(0, items_fill(dev, "old", 90, 100 * KIB, 1000));
	event = next_event(SEGCACHE_EVENT_EVICT);
	EXPECT_TRUE(key_starts(event, "old"));
	EXPECT_EQ(100 * KIB, NUMBER(event, VALUE_LEN));
	EXPECT_LT(900, NUMBER(event, TTL));

	class_id = NUMBER(event, CLASS);
	ASSERT_EQ(0, move_page(class_id, 9));
	do
		event = next_event(SEGCACHE_EVENT_PAGE_MOVE);
	while (HAS(event, TO) && NUMBER(event, TO) != 9);
	EXPECT_EQ(class_id, NUMBER(event, FROM));

	ASSERT_EQ(0, nl_set(&nl, "memory_mb", "4"));
	event = next_event(SEGCACHE_EVENT_SHRINK);
	EXPECT_LT(0, NUMBER(event, BYTES));
	EXPECT_FALSE(HAS(event, PRESSURE));
	EXPECT_EQ(0, figure("events_dropped"));
}

static struct attrs first_eviction(void)
{
	if (watch() || items_fill(dev, "old", 90, 100 * KIB, 0))
		return (struct attrs) {};
	return next_event(SEGCACHE_EVENT_EVICT);
}

TEST_F(cache, keys_can_be_left_out)
{
	struct attrs event;

	ASSERT_EQ(0, nl_set(&nl, "event_keys", "0"));
	event = first_eviction();
	EXPECT_EQ(100 * KIB, NUMBER(event, VALUE_LEN));
	EXPECT_FALSE(HAS(event, KEY));
}

TEST_F(cache, keys_go_only_where_receivers_are_checked)
{
	struct attrs event;

	event = first_eviction();
	EXPECT_EQ(100 * KIB, NUMBER(event, VALUE_LEN));
	EXPECT_EQ(nl_receivers_are_checked(), HAS(event, KEY));
}

static long long events_received(void)
{
	int result;

	do
		result = nl_receive(&watcher, MSG_DONTWAIT);
	while (result == 1 || result == -ENOBUFS);
	return watcher.count;
}

TEST_F(cache, every_event_arrives_or_is_counted)
{
	enum { FLUSHES = 400 };
	int smallest = 0;

	for (int i = 0; i < 10; i++)
		ASSERT_EQ(0, nl_do(&nl, SEGCACHE_CMD_FLUSH));
	ASSERT_EQ(0, watch());
	ASSERT_EQ(0, setsockopt(mnl_socket_get_fd(watcher.socket), SOL_SOCKET, SO_RCVBUF, &smallest,
				sizeof(smallest)));
	EXPECT_EQ(0, figure("events_dropped"));

	for (int i = 0; i < FLUSHES; i++)
		ASSERT_EQ(0, nl_do(&nl, SEGCACHE_CMD_FLUSH));
	EXPECT_TRUE(WAIT_UNTIL(events_received() + figure("events_dropped") == FLUSHES));
	EXPECT_LT(0, watcher.count);
	EXPECT_LT(0, figure("events_dropped"));
}

TEST_F(cache, unload_with_a_subscriber_and_events_in_flight)
{
	ASSERT_EQ(0, watch());
	ASSERT_EQ(0, nl_set(&nl, "memory_mb", "2"));
	ASSERT_EQ(0, items_fill(dev, "k", 400, 10 * KIB, 0));
	close(dev);
	EXPECT_EQ(0, module_unload());
	EXPECT_LT(0, events_received());
	dev = device_load(PARAMETERS);
}

static bool traced(const char *name)
{
	char mark[64];

	snprintf(mark, sizeof(mark), " segcache_%s: ", name);
	return strstr(file_text(TRACING "trace"), mark) &&
	       !strstr(file_text(TRACING "trace"), "secret");
}

/* No field can hold a key either, whatever the format prints. */
static bool has_only_numbers(const char *name)
{
	const char *format;
	char path[128];

	snprintf(path, sizeof(path), TRACING "events/segcache/segcache_%s/format", name);
	format = file_text(path);
	return strstr(format, "field:") && !strstr(format, "];") && !strstr(format, "__data_loc");
}

TEST_F(cache, tracepoints_fire_and_show_no_key)
{
	static const char * const names[] = {
		"get", "store", "lru_move", "evict", "expire", "page_move"
	};

	ASSERT_EQ(0, file_write(TRACING "trace", ""));
	ASSERT_EQ(0, file_write(TRACING "events/segcache/enable", "1"));
	EXPECT_EQ(0, items_fill(dev, "secret", 90, 100 * KIB, 0));
	EXPECT_EQ(0, move_page(nl_class_of(&nl, "secret89"), 1));
	EXPECT_EQ(0, items_fill(dev, "secret-brief", 1, 10, 1));
	EXPECT_TRUE(WAIT_UNTIL(item_absent(dev, "secret-brief0")));
	for (int i = 0; i < ARRAY_SIZE(names); i++) {
		EXPECT_TRUE(has_only_numbers(names[i]) && WAIT_UNTIL(traced(names[i])))
			TH_LOG("segcache_%s", names[i]);
	}
	EXPECT_EQ(0, file_write(TRACING "events/segcache/enable", "0"));
}

TEST_HARNESS_MAIN
