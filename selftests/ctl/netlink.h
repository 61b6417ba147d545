/* SPDX-License-Identifier: GPL-2.0 */
/* The suites' side of the netlink family. Functions that return int fail with a negative errno. */
#ifndef SEGCACHE_TEST_NETLINK_H
#define SEGCACHE_TEST_NETLINK_H

#include <libmnl/libmnl.h>
#include <linux/genetlink.h>
#include <stdbool.h>
#include <stdint.h>

#include "uapi/segcache_netlink.h"

#define NL_DATAGRAM (32 * 1024)

/**
 * struct nl - a socket, with its last request and answer
 * @socket: the socket
 * @family: the family's id
 * @group: the id of its events
 * @sequence: of the last request
 * @request: the message that nl_begin() started
 * @why: the text of the last refusal
 * @replies: the messages of the last answer, which the caller may keep until the next
 * @count: their number
 * @request_bytes: room for @request
 */
struct nl {
	struct mnl_socket *socket;
	uint16_t family;
	uint32_t group;
	uint32_t sequence;
	struct nlmsghdr *request;
	char why[256];
	struct nlmsghdr **replies;
	unsigned int count;
	uint32_t request_bytes[2048];
};

/* The attributes of a message or a nest, by type; the last of a repeated one. */
struct attrs {
	const struct nlattr *at[SEGCACHE_A_LAST + 1];
};

int nl_open(struct nl *nl);
void nl_close(struct nl *nl);
int nl_subscribe(struct nl *nl);

/* Whether the kernel lets the module choose who gets a multicast. */
bool nl_receivers_are_checked(void);

/* Start a request; @flags is 0 or NLM_F_DUMP. */
struct nlmsghdr *nl_begin(struct nl *nl, int cmd, int flags);
void nl_put_change(struct nl *nl, const char *name, const char *text);
int nl_send(struct nl *nl);

/* Add one datagram to the replies. Returns 1 if the answer is not over. */
int nl_receive(struct nl *nl, int flags);
int nl_finish(struct nl *nl);
void nl_forget(struct nl *nl);

/* Send the request and take its whole answer. */
int nl_talk(struct nl *nl);

/* Whether the request fails with @err and a message that has @cause in it; prints it if not. */
bool nl_refused(struct nl *nl, int err, const char *cause);

/* Requests of no attribute, or one. */
int nl_do(struct nl *nl, int cmd);
int nl_dump(struct nl *nl, int cmd);
int nl_do_text(struct nl *nl, int cmd, int type, const char *text);
int nl_set(struct nl *nl, const char *name, const char *text);

struct attrs nl_reply(const struct nl *nl, unsigned int index);
struct attrs nl_nest(const struct nlattr *nest);

/* The first reply whose attribute @type holds @text; all NULL if there is none. */
struct attrs nl_find(const struct nl *nl, int type, const char *text);

/* A u32, u64 or s64; INT64_MIN if @attr is NULL. */
long long attr_number(const struct nlattr *attr);
const char *attr_text(const struct nlattr *attr);

/* The class that holds @key. */
int nl_class_of(struct nl *nl, const char *key);

#define NUMBER(attrs, name) attr_number((attrs).at[SEGCACHE_A_##name])
#define TEXT(attrs, name) attr_text((attrs).at[SEGCACHE_A_##name])
#define HAS(attrs, name) (!!(attrs).at[SEGCACHE_A_##name])

#endif
