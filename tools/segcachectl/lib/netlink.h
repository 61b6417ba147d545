/* SPDX-License-Identifier: GPL-2.0 */
/* The generic netlink family. Its messages arrive as JSON objects, and a refusal is fatal. */
#ifndef SEGCACHECTL_NETLINK_H
#define SEGCACHECTL_NETLINK_H

#include <libmnl/libmnl.h>

#include "lib/output.h"
#include "uapi/segcache_netlink.h"

/* Begin a request to the chosen cache, in the one buffer. @flags is 0 or NLM_F_DUMP. */
struct nlmsghdr *request_start(enum segcache_cmd cmd, uint16_t flags);

/* Add an attribute to it, or die if it does not fit. */
void request_put(struct nlmsghdr *request, enum segcache_attr type, const void *data, size_t len);
void request_put_u32(struct nlmsghdr *request, enum segcache_attr type, uint32_t value);
void request_put_string(struct nlmsghdr *request, enum segcache_attr type, const char *text);
void request_put_change(struct nlmsghdr *request, const char *name, const char *value);

/* Send it, and lend each reply to @take, which may be NULL. */
void request_send(struct nlmsghdr *request, void (*take)(struct json_object *reply));

/* Send one that has no reply, and take a refusal with the errno @err for success. */
void request_send_tolerating(struct nlmsghdr *request, int err);

/* Send one that has no reply. If it is refused, say why and return false. */
bool request_attempt(struct nlmsghdr *request);

/* Send it, and return a new array of its replies. */
json_object *request_collect(struct nlmsghdr *request);

/* A new array of all that a dump without attributes gives. */
json_object *dump(enum segcache_cmd cmd);

/* The value of a figure or a setting, as a new number if it is one, else as a string. */
json_object *typed_value(json_object *reply);

/* A new object that maps the names in @replies, figures or settings, to their values. */
json_object *by_name(json_object *replies);

/* The names of the caches that we may ask. From now on a dump of one that has ended is empty. */
json_object *cache_names(void);

/* Join the group of events. */
void events_subscribe(void);

/* Wait for events, and return a new array of them, or NULL once the cache has ended. */
json_object *events_receive(void);

/* The names of enum segcache_event, ending with NULL. */
extern const char *const event_names[];

/* A message as a new object. Attributes are named as in the uapi, in lower case. */
json_object *decode(const struct nlmsghdr *message);

#endif
