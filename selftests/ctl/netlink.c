// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <sys/utsname.h>

#include "lib/testlib.h"
#include "netlink.h"

static void read_family(struct nl *nl, const struct nlmsghdr *reply)
{
	const struct nlattr *attr, *group, *field;

	mnl_attr_for_each(attr, reply, GENL_HDRLEN) {
		if (mnl_attr_get_type(attr) == CTRL_ATTR_FAMILY_ID)
			nl->family = mnl_attr_get_u16(attr);
		if (mnl_attr_get_type(attr) != CTRL_ATTR_MCAST_GROUPS)
			continue;
		group = mnl_attr_get_payload(attr);
		mnl_attr_for_each_nested(field, group)
			if (mnl_attr_get_type(field) == CTRL_ATTR_MCAST_GRP_ID)
				nl->group = mnl_attr_get_u32(field);
	}
}

int nl_open(struct nl *nl)
{
	struct timeval patience = { .tv_sec = PATIENCE };
	int on = 1, err;

	*nl = (struct nl) { .family = GENL_ID_CTRL };
	nl->socket = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC);
	if (!nl->socket || mnl_socket_bind(nl->socket, 0, MNL_SOCKET_AUTOPID) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_EXT_ACK, &on, sizeof(on)) ||
	    mnl_socket_setsockopt(nl->socket, NETLINK_CAP_ACK, &on, sizeof(on)) ||
	    setsockopt(mnl_socket_get_fd(nl->socket), SOL_SOCKET, SO_RCVTIMEO, &patience,
		       sizeof(patience)))
		return -errno;
	err = nl_do_text(nl, CTRL_CMD_GETFAMILY, CTRL_ATTR_FAMILY_NAME, SEGCACHE_GENL_NAME);
	if (!err)
		read_family(nl, nl->replies[0]);
	nl_forget(nl);
	return err;
}

void nl_forget(struct nl *nl)
{
	while (nl->count)
		free(nl->replies[--nl->count]);
	nl->why[0] = '\0';
}

void nl_close(struct nl *nl)
{
	nl_forget(nl);
	free(nl->replies);
	if (nl->socket)
		mnl_socket_close(nl->socket);
	*nl = (struct nl) {};
}

int nl_subscribe(struct nl *nl)
{
	if (mnl_socket_setsockopt(nl->socket, NETLINK_ADD_MEMBERSHIP, &nl->group,
				  sizeof(nl->group)))
		return -errno;
	return 0;
}

bool nl_receivers_are_checked(void)
{
	struct utsname kernel;

	return !uname(&kernel) && strverscmp(kernel.release, "6.8") >= 0;
}

struct nlmsghdr *nl_begin(struct nl *nl, int cmd, int flags)
{
	struct genlmsghdr *header;

	nl->request = mnl_nlmsg_put_header(nl->request_bytes);
	nl->request->nlmsg_type = nl->family;
	nl->request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	nl->request->nlmsg_seq = ++nl->sequence;
	header = mnl_nlmsg_put_extra_header(nl->request, sizeof(*header));
	header->cmd = cmd;
	header->version = SEGCACHE_GENL_VERSION;
	return nl->request;
}

void nl_put_change(struct nl *nl, const char *name, const char *text)
{
	struct nlattr *nest = mnl_attr_nest_start(nl->request, SEGCACHE_A_CHANGE);

	mnl_attr_put_strz(nl->request, SEGCACHE_A_NAME, name);
	if (text)
		mnl_attr_put_strz(nl->request, SEGCACHE_A_TEXT, text);
	mnl_attr_nest_end(nl->request, nest);
}

int nl_send(struct nl *nl)
{
	nl_forget(nl);
	return mnl_socket_sendto(nl->socket, nl->request, nl->request->nlmsg_len) < 0 ? -errno : 0;
}

static int read_verdict(struct nl *nl, const struct nlmsghdr *message)
{
	size_t offset = message->nlmsg_type == NLMSG_DONE ? sizeof(int) : sizeof(struct nlmsgerr);
	const struct nlattr *attr;

	/* A second verdict on one request would show as a stale one on the next. */
	if (message->nlmsg_seq != nl->sequence)
		return -EPROTO;
	mnl_attr_for_each(attr, message, offset)
		if (mnl_attr_get_type(attr) == NLMSGERR_ATTR_MSG)
			snprintf(nl->why, sizeof(nl->why), "%s", mnl_attr_get_str(attr));
	return *(int *)mnl_nlmsg_get_payload(message);
}

static void keep_reply(struct nl *nl, const struct nlmsghdr *message)
{
	struct nlmsghdr *copy = malloc(message->nlmsg_len);

	nl->replies = reallocarray(nl->replies, nl->count + 1, sizeof(*nl->replies));
	if (!copy || !nl->replies)
		abort();
	nl->replies[nl->count++] = memcpy(copy, message, message->nlmsg_len);
}

int nl_receive(struct nl *nl, int flags)
{
	static uint32_t datagram[NL_DATAGRAM / sizeof(uint32_t)];
	int length = recv(mnl_socket_get_fd(nl->socket), datagram, sizeof(datagram), flags);
	const struct nlmsghdr *message = (void *)datagram;

	if (length <= 0)
		return length ? -errno : -ENODATA;
	for (; mnl_nlmsg_ok(message, length); message = mnl_nlmsg_next(message, &length)) {
		if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR)
			return read_verdict(nl, message);
		keep_reply(nl, message);
	}
	return length ? -EPROTO : 1;
}

int nl_finish(struct nl *nl)
{
	int result;

	do
		result = nl_receive(nl, 0);
	while (result > 0);
	return result;
}

int nl_talk(struct nl *nl)
{
	return nl_send(nl) ?: nl_finish(nl);
}

bool nl_refused(struct nl *nl, int err, const char *cause)
{
	int got = nl_talk(nl);

	if (got == -err && !nl->count && nl->why[0] && strstr(nl->why, cause))
		return true;
	fprintf(stderr, "# expected %d \"%s\", got %d \"%s\"\n", -err, cause, got, nl->why);
	return false;
}

int nl_do(struct nl *nl, int cmd)
{
	nl_begin(nl, cmd, 0);
	return nl_talk(nl);
}

int nl_dump(struct nl *nl, int cmd)
{
	nl_begin(nl, cmd, NLM_F_DUMP);
	return nl_talk(nl);
}

int nl_do_text(struct nl *nl, int cmd, int type, const char *text)
{
	mnl_attr_put_strz(nl_begin(nl, cmd, 0), type, text);
	return nl_talk(nl);
}

int nl_set(struct nl *nl, const char *name, const char *text)
{
	nl_begin(nl, SEGCACHE_CMD_SETTING_SET, 0);
	nl_put_change(nl, name, text);
	return nl_talk(nl);
}

static int note_attr(const struct nlattr *attr, void *data)
{
	struct attrs *attrs = data;

	if (mnl_attr_get_type(attr) <= SEGCACHE_A_LAST)
		attrs->at[mnl_attr_get_type(attr)] = attr;
	return MNL_CB_OK;
}

struct attrs nl_reply(const struct nl *nl, unsigned int index)
{
	struct attrs attrs = {};

	if (index < nl->count)
		mnl_attr_parse(nl->replies[index], GENL_HDRLEN, note_attr, &attrs);
	return attrs;
}

struct attrs nl_nest(const struct nlattr *nest)
{
	struct attrs attrs = {};

	mnl_attr_parse_nested(nest, note_attr, &attrs);
	return attrs;
}

struct attrs nl_find(const struct nl *nl, int type, const char *text)
{
	size_t length = strlen(text) + (type != SEGCACHE_A_KEY);

	for (unsigned int i = 0; i < nl->count; i++) {
		struct attrs attrs = nl_reply(nl, i);
		const struct nlattr *attr = attrs.at[type];

		if (attr && mnl_attr_get_payload_len(attr) == length &&
		    !memcmp(mnl_attr_get_payload(attr), text, length))
			return attrs;
	}
	return (struct attrs) {};
}

long long attr_number(const struct nlattr *attr)
{
	if (!attr)
		return INT64_MIN;
	if (mnl_attr_get_payload_len(attr) == sizeof(uint64_t))
		return mnl_attr_get_u64(attr);
	return mnl_attr_get_u32(attr);
}

const char *attr_text(const struct nlattr *attr)
{
	return attr ? mnl_attr_get_str(attr) : "(absent)";
}

int nl_class_of(struct nl *nl, const char *key)
{
	struct attrs item;
	int err;

	mnl_attr_put(nl_begin(nl, SEGCACHE_CMD_KEY_GET, NLM_F_DUMP), SEGCACHE_A_PREFIX,
		     strlen(key), key);
	err = nl_talk(nl);
	item = nl_find(nl, SEGCACHE_A_KEY, key);
	return err ?: HAS(item, CLASS) ? NUMBER(item, CLASS) : -ENOENT;
}
