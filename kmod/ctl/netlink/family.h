/* SPDX-License-Identifier: GPL-2.0 */
/* What the files of the generic netlink family share. */
#ifndef SC_CTL_NETLINK_FAMILY_H
#define SC_CTL_NETLINK_FAMILY_H

#include <net/genetlink.h>

#include "cache/ops.h"
#include "ctl/instance.h"
#include "uapi/segcache_netlink.h"

/* Room for any message about one item: a key, a name and fewer than 16 numbers. */
#define SC_NL_ITEM_ROOM	576

#define SC_NL_NOT_ADMIN	"this needs CAP_NET_ADMIN in the initial user namespace"

#define SC_NL_NO_CACHE	"there is no such cache"
#define SC_NL_NOT_OWNER	"that cache is another user's"

/* From a doit, this tells netlink_rcv_skb() to send no answer of its own. */
#define SC_NL_ANSWERED	(-EINTR)

extern struct genl_family sc_nl_family;

/*
 * The test behind GENL_ADMIN_PERM. That flag refuses without saying why, so the
 * family makes the test itself.
 */
static inline bool sc_nl_from_admin(const struct sk_buff *request)
{
	return netlink_capable(request, CAP_NET_ADMIN);
}

/* A named cache is its owner's business. */
static inline bool sc_nl_may_ask(const struct sk_buff *request, const struct sc_instance *instance)
{
	return !sc_is_named(instance) || uid_eq(NETLINK_CB(request).creds.uid, instance->owner) ||
	       sc_nl_from_admin(request);
}

static inline int sc_nl_put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, SEGCACHE_A_PAD);
}

static inline int sc_nl_put_flag_if(struct sk_buff *skb, int type, bool set)
{
	return set ? nla_put_flag(skb, type) : 0;
}

/* family.c */

/* Check a request against its command's policy, and fill @attrs unless that is NULL. */
int sc_nl_parse(const struct nlmsghdr *request, struct nlattr **attrs,
		struct netlink_ext_ack *extack);

/* The name of the cache that a request is for, once it has been checked. */
const char *sc_nl_cache_name(const struct nlmsghdr *request);

/* The id of the setting that @name names, or -ENOENT and the cause. */
int sc_nl_find_setting(const struct nlattr *name, struct sc_error *error);

/* change.c: every command that changes something */

int sc_nl_change(struct sc_instance *instance, struct sk_buff *request, struct genl_info *info,
		 struct sc_error *error);
int sc_nl_create(struct genl_info *info, struct sc_error *error);

/* dump.c */

int sc_nl_start_public_dump(struct netlink_callback *cb);
int sc_nl_start_admin_dump(struct netlink_callback *cb);

/* report.c */

int sc_nl_get_setting(struct sc_instance *instance, struct genl_info *info, struct sc_error *error);
int sc_nl_start_classes(struct netlink_callback *cb);
int sc_nl_dump_caches(struct sk_buff *skb, struct netlink_callback *cb);
int sc_nl_end_keys(struct netlink_callback *cb);

/* Every dump of one cache. */
int sc_nl_dump(struct sk_buff *skb, struct netlink_callback *cb);

/* Describe an item, in any context; @key may be NULL. Returns non-zero if @skb is full. */
int sc_nl_put_item(struct sc_cache *cache, struct sk_buff *skb, const char *key, size_t key_len,
		   const struct sc_item_info *info);

/* events.c */

bool sc_nl_has_subscribers(void);

/* Without this, no cache sends any. */
void sc_nl_events_allow(void);

#endif
