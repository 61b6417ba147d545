// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/genetlink.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "lib/ending.h"
#include "lib/netlink.h"

/* The largest datagram that the kernel makes for a dump. */
#define BUFFER_SIZE		32768

/* Room for a burst of events while the reader of our output catches up. */
#define EVENT_QUEUE_BYTES	(4 * 1024 * 1024)

static struct mnl_socket *channel;
static uint16_t family;
static uint32_t event_group;
static int ending;

static _Alignas(struct nlmsghdr) char outgoing[BUFFER_SIZE];
static _Alignas(struct nlmsghdr) char incoming[BUFFER_SIZE];

/* Let @message be each of those in the @len bytes that were received. */
#define for_each_message(message, len) \
	for (message = (void *)incoming; mnl_nlmsg_ok(message, len); \
	     message = mnl_nlmsg_next(message, &len))

static struct nlmsghdr *start(uint16_t type, uint8_t cmd, uint16_t flags)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(outgoing);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	request->nlmsg_type = type;
	request->nlmsg_flags = NLM_F_REQUEST | (flags ?: NLM_F_ACK);
	header->cmd = cmd;
	header->version = SEGCACHE_GENL_VERSION;
	return request;
}

void request_put(struct nlmsghdr *request, enum segcache_attr type, const void *data, size_t len)
{
	/* Half the buffer is kept back, so that a nest can always be opened. */
	if (!mnl_attr_put_check(request, sizeof(outgoing) / 2, type, len, data))
		die("the arguments are too long");
}

void request_put_u32(struct nlmsghdr *request, enum segcache_attr type, uint32_t value)
{
	request_put(request, type, &value, sizeof(value));
}

void request_put_change(struct nlmsghdr *request, const char *name, const char *value)
{
	struct nlattr *nest = mnl_attr_nest_start(request, SEGCACHE_A_CHANGE);

	request_put_string(request, SEGCACHE_A_NAME, name);
	request_put_string(request, SEGCACHE_A_TEXT, value);
	mnl_attr_nest_end(request, nest);
}

void request_put_string(struct nlmsghdr *request, enum segcache_attr type, const char *text)
{
	request_put(request, type, text, strlen(text) + 1);
}

/* The attribute of @type among those that start @offset bytes into a payload, or NULL. */
static const struct nlattr *find(const struct nlmsghdr *message, size_t offset, uint16_t type)
{
	const struct nlattr *attr;

	mnl_attr_for_each(attr, message, offset)
		if (mnl_attr_get_type(attr) == type)
			return attr;
	return NULL;
}

/* The request under way may fail with this errno, or 0. */
static int tolerated;

/* Its refusal is only reported. */
static bool is_attempt;

static bool is_absence(int err, const char *cause)
{
	return err == ENODEV && strstr(cause, "no such cache");
}

/* The errno in an NLMSG_ERROR or NLMSG_DONE. Dies if the kernel has put a cause in words. */
static int outcome(const struct nlmsghdr *message)
{
	size_t offset = message->nlmsg_type == NLMSG_ERROR ? sizeof(struct nlmsgerr) : sizeof(int);
	int err = -*(int *)mnl_nlmsg_get_payload(message);
	const struct nlattr *attr = err ? find(message, offset, NLMSGERR_ATTR_MSG) : NULL;
	const char *cause = attr ? mnl_attr_get_str(attr) : NULL;

	if (err == tolerated)
		return 0;
	if (err && is_attempt) {
		note("%s", cause ?: strerror(err));
		return err;
	}
	/* A lack of privilege is left to check(), which says what to do about it. */
	if (cause && !strstr(cause, "CAP_NET_ADMIN") && !is_absence(err, cause))
		die("%s", cause);
	return err;
}

static int exchange(struct nlmsghdr *request, void (*take)(const struct nlmsghdr *, void *),
		    void *context)
{
	const struct nlmsghdr *message;
	int len;

	if (mnl_socket_sendto(channel, request, request->nlmsg_len) < 0)
		return errno;
	while ((len = mnl_socket_recvfrom(channel, incoming, sizeof(incoming))) >= 0) {
		for_each_message(message, len) {
			if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
				return outcome(message);
			take(message, context);
		}
	}
	return errno;
}

static void take_group(const struct nlattr *group)
{
	const struct nlattr *attr;
	bool is_events = false;
	uint32_t id = 0;

	mnl_attr_for_each_nested(attr, group) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_ID)
			id = mnl_attr_get_u32(attr);
		if (mnl_attr_get_type(attr) == CTRL_ATTR_MCAST_GRP_NAME)
			is_events = !strcmp(mnl_attr_get_str(attr), SEGCACHE_GENL_EVENTS);
	}
	if (is_events)
		event_group = id;
}

static void take_family(const struct nlmsghdr *message, void *unused)
{
	const struct nlattr *groups = find(message, GENL_HDRLEN, CTRL_ATTR_MCAST_GROUPS);
	const struct nlattr *id = find(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID);
	const struct nlattr *group;

	family = id ? mnl_attr_get_u16(id) : 0;
	if (groups)
		mnl_attr_for_each_nested(group, groups)
			take_group(group);
}

static int set_option(int name, int value)
{
	return mnl_socket_setsockopt(channel, name, &value, sizeof(value));
}

static void open_channel(void)
{
	struct nlmsghdr *request;
	int err;

	if (channel)
		return;
	channel = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	if (!channel || mnl_socket_bind(channel, 0, MNL_SOCKET_AUTOPID) ||
	    set_option(NETLINK_EXT_ACK, 1) || set_option(NETLINK_CAP_ACK, 1))
		die("cannot open a netlink socket: %m");

	request = start(GENL_ID_CTRL, CTRL_CMD_GETFAMILY, 0);
	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, SEGCACHE_GENL_NAME);
	err = exchange(request, take_family, NULL);
	if (err == ENOENT && !access(SYSFS_FOLDER, F_OK))
		die("the module is loaded, but it answers in the host's network namespace only");
	if (err == ENOENT)
		die_unreachable("it has been started meanwhile");
	if (err)
		die("cannot look up the netlink family: %s", strerror(err));
}

struct nlmsghdr *request_start(enum segcache_cmd cmd, uint16_t flags)
{
	struct nlmsghdr *request;

	open_channel();
	request = start(family, cmd, flags);
	if (!chosen.is_named || cmd == SEGCACHE_CMD_CACHE_GET)
		return request;
	if (loaded_has_one_cache())
		die("the module that runs has no named caches; restart it to load the new one");
	request_put_string(request, SEGCACHE_A_CACHE, chosen.name);
	return request;
}

static void check(int err)
{
	if (err == EPERM)
		die("no permission; this needs root (CAP_NET_ADMIN on the host)");
	if (err == ENOENT || err == ENODEV)
		die_unreachable("it has been started anew meanwhile");
	if (err)
		die("the module refused: %s", strerror(err));
}

static void lend_reply(const struct nlmsghdr *message, void *context)
{
	void (**take)(struct json_object *reply) = context;
	json_object *reply = decode(message);

	if (*take)
		(*take)(reply);
	json_object_put(reply);
}

void request_send(struct nlmsghdr *request, void (*take)(struct json_object *reply))
{
	check(exchange(request, lend_reply, &take));
}

void request_send_tolerating(struct nlmsghdr *request, int err)
{
	tolerated = err;
	request_send(request, NULL);
	tolerated = 0;
}

bool request_attempt(struct nlmsghdr *request)
{
	void (*take)(struct json_object *reply) = NULL;
	int err;

	is_attempt = true;
	err = exchange(request, lend_reply, &take);
	is_attempt = false;
	return !err;
}

static void keep_reply(const struct nlmsghdr *message, void *replies)
{
	json_object_array_add(replies, decode(message));
}

json_object *request_collect(struct nlmsghdr *request)
{
	json_object *replies = must(json_object_new_array());

	check(exchange(request, keep_reply, replies));
	return replies;
}

json_object *dump(enum segcache_cmd cmd)
{
	return request_collect(request_start(cmd, NLM_F_DUMP));
}

json_object *cache_names(void)
{
	json_object *names = must(json_object_new_array()), *cache;
	json_object *caches = dump(SEGCACHE_CMD_CACHE_GET);

	for_each(cache, caches)
		json_object_array_add(names, json_object_get(member(cache, "cache")));
	json_object_put(caches);
	tolerated = ENODEV;
	return names;
}

void events_subscribe(void)
{
	int bytes = EVENT_QUEUE_BYTES;

	open_channel();
	ending = ending_watch();
	if (ending_has_come())
		die_unreachable("it has been started anew meanwhile");
	setsockopt(mnl_socket_get_fd(channel), SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes));
	/* So that what this socket misses is counted in events_dropped. */
	set_option(NETLINK_BROADCAST_ERROR, 1);
	if (!event_group)
		die("this kernel cannot keep events to administrators, so the module offers none");
	if (set_option(NETLINK_ADD_MEMBERSHIP, event_group))
		check(errno);
}

/* Returns false once the cache has ended, and its last events have been read. */
static bool await_events(void)
{
	struct pollfd sources[] = { { mnl_socket_get_fd(channel), POLLIN }, { ending, POLLIN } };
	static bool has_ended;

	do {
		if (poll(sources, ARRAY_SIZE(sources), has_ended ? 0 : -1) < 0 && errno != EINTR)
			die("cannot wait for events: %m");
		if (has_ended)
			return sources[0].revents;
		has_ended = sources[1].revents && ending_has_come();
	} while (!sources[0].revents);
	return true;
}

/* The group has the events of all caches. */
static void keep_if_ours(const struct nlmsghdr *message, json_object *events)
{
	const struct nlattr *cache = find(message, GENL_HDRLEN, SEGCACHE_A_CACHE);

	if (!strcmp(cache ? mnl_attr_get_str(cache) : SEGCACHE_DEFAULT_NAME, chosen.name))
		keep_reply(message, events);
}

json_object *events_receive(void)
{
	const struct nlmsghdr *message;
	json_object *events;
	int len;

	if (!await_events())
		return NULL;
	len = mnl_socket_recvfrom(channel, incoming, sizeof(incoming));
	if (len < 0 && errno != ENOBUFS)
		die("cannot receive events: %m");
	if (len < 0)
		note("events came faster than they were read, and some are lost");
	events = must(json_object_new_array());
	for_each_message(message, len)
		if (message->nlmsg_type == family)
			keep_if_ours(message, events);
	return events;
}
