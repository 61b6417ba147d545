// SPDX-License-Identifier: GPL-2.0
/* The netlink commands that change something. All pass through sc_nl_change(). */
#include <linux/bitmap.h>

#include "cache/cache.h"
#include "cache/ops/walk.h"
#include "ctl/netlink/delete.h"
#include "ctl/netlink/family.h"
#include "ctl/parts.h"
#include "net/server.h"
#include "stats/stats.h"

#define for_each_request_attr(attr, info, rest) \
	nlmsg_for_each_attr(attr, (info)->nlhdr, GENL_HDRLEN, rest)

static int require(struct genl_info *info, int type, const char *what, struct sc_error *error)
{
	if (GENL_REQ_ATTR_CHECK(info, type))
		return sc_refuse(error, -EINVAL, "the request lacks %s", what);
	return 0;
}

/* Returns the class id in @attr, or -ERANGE. */
static int class_in(const struct nlattr *attr, u32 least, struct sc_error *error)
{
	u32 id = nla_get_u32(attr), most = sc_class_count(sc_ctl.cache);

	if (id < least || id > most)
		return sc_refuse(error, -ERANGE, "class %u is not from %u to %u", id, least, most);
	return id;
}

static int parse_change(const struct nlattr *nest, struct sc_change *change, struct sc_error *error)
{
	const struct nlattr *name = nla_find_nested(nest, SEGCACHE_A_NAME);
	const struct nlattr *text = nla_find_nested(nest, SEGCACHE_A_TEXT);
	int id;

	if (!name || !text)
		return sc_refuse(error, -EINVAL, "a change needs a name and a value");
	id = sc_nl_find_setting(name, error);
	if (id < 0)
		return id;
	change->id = id;
	change->text = nla_data(text);
	change->len = strlen(change->text);
	return 0;
}

static int set_settings(struct genl_info *info, struct sc_error *error)
{
	DECLARE_BITMAP(named, SC_SETTING_COUNT) = {};
	struct sc_change changes[SC_SETTING_COUNT];
	const struct nlattr *nest;
	unsigned int count = 0;
	int rest, err;

	err = require(info, SEGCACHE_A_CHANGE, "a change", error);
	if (err)
		return err;
	for_each_request_attr(nest, info, rest) {
		struct sc_change change = {};

		err = parse_change(nest, &change, error);
		if (err)
			return err;
		/* This also keeps count within the array. */
		if (__test_and_set_bit(change.id, named))
			return sc_refuse(error, -EINVAL, "%s is named twice",
					 sc_setting_table[change.id].name);
		changes[count++] = change;
	}
	return sc_configure(sc_ctl.cache, changes, count, SC_BY_ADMIN, error);
}

static int flush(struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *attr = info->attrs[SEGCACHE_A_DELAY];
	u32 delay = attr ? nla_get_u32(attr) : 0;

	if (delay > SC_RELATIVE_MAX)
		return sc_refuse(error, -ERANGE, "the delay is at most %u seconds",
				 SC_RELATIVE_MAX);

	/* Netlink runs a request in its sender's context. */
	sc_ctl_flush("netlink", delay);
	return 0;
}

static int crawl(struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *attr;
	u64 classes = 0;
	int rest, id;

	for_each_request_attr(attr, info, rest) {
		id = class_in(attr, 1, error);
		if (id < 0)
			return id;
		classes |= BIT_ULL(id);
	}
	if (sc_crawler_request(sc_ctl.cache, classes ?: SC_ALL_CLASSES))
		return sc_refuse(error, -EOPNOTSUPP, "lru_crawler is off");
	return 0;
}

static int explain_move(enum sc_move_result result, struct sc_error *error)
{
	switch (result) {
	case SC_MOVE_OK:
		return 0;
	case SC_MOVE_BAD_CLASS:
		return sc_refuse(error, -ERANGE, "there is no such class");
	case SC_MOVE_NO_SPARE:
		return sc_refuse(error, -ENOSPC, "there is no page to spare");
	case SC_MOVE_SAME:
		return sc_refuse(error, -EINVAL, "the two classes are the same");
	case SC_MOVE_DISABLED:
		return sc_refuse(error, -EOPNOTSUPP, "slab_reassign is off");
	case SC_MOVE_BUSY:
		break;
	}
	return sc_refuse(error, -EBUSY, "no page can move just now; try again");
}

static int move_page(struct genl_info *info, struct sc_error *error)
{
	int from = -1, to, err;

	err = require(info, SEGCACHE_A_TO, "the class that takes the page", error);
	if (err)
		return err;
	to = class_in(info->attrs[SEGCACHE_A_TO], 0, error);
	if (to < 0)
		return to;
	if (info->attrs[SEGCACHE_A_FROM]) {
		from = class_in(info->attrs[SEGCACHE_A_FROM], 0, error);
		if (from < 0)
			return from;
	}
	return explain_move(sc_request_move(sc_ctl.cache, from, to), error);
}

static int add_listener(struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *attr = info->attrs[SEGCACHE_A_MODE];
	const struct nlattr *fd = info->attrs[SEGCACHE_A_NETNS_FD];
	umode_t mode = attr ? nla_get_u32(attr) : sc_setting(sc_ctl.cache, unix_mode);
	struct net *net = fd ? get_net_ns_by_fd(nla_get_u32(fd)) : get_net(&init_net);
	int err;

	if (IS_ERR(net))
		return sc_refuse(error, PTR_ERR(net), "the descriptor is no network namespace");
	err = require(info, SEGCACHE_A_ADDRESS, "an address", error) ?:
	      sc_listeners_add(&sc_ctl.server->listeners, net,
			       nla_data(info->attrs[SEGCACHE_A_ADDRESS]), mode, error);
	put_net(net);
	return err;
}

static int remove_listener(struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *address = info->attrs[SEGCACHE_A_ADDRESS];
	const struct nlattr *netns = info->attrs[SEGCACHE_A_NETNS];
	const struct nlattr *id = info->attrs[SEGCACHE_A_ID];
	struct sc_listeners *listeners = &sc_ctl.server->listeners;

	if (id && (address || netns))
		return sc_refuse(error, -EINVAL, "give an id or an address, not both");
	if (id)
		return sc_listeners_remove_id(listeners, nla_get_u32(id), error);
	return require(info, SEGCACHE_A_ADDRESS, "an address", error) ?:
	       sc_listeners_remove(listeners, nla_data(address), netns ? nla_get_u64(netns) : 0,
				   error);
}

static int close_conn(struct genl_info *info, struct sc_error *error)
{
	return require(info, SEGCACHE_A_ID, "an id", error) ?:
	       sc_conns_close_id(&sc_ctl.server->conns, nla_get_u32(info->attrs[SEGCACHE_A_ID]),
				 error);
}

static int run_command(struct sk_buff *request, struct genl_info *info, struct sc_error *error)
{
	switch (info->genlhdr->cmd) {
	case SEGCACHE_CMD_STATS_RESET:
		sc_stats_reset(sc_ctl.cache);
		return 0;
	case SEGCACHE_CMD_SETTING_SET:
		return set_settings(info, error);
	case SEGCACHE_CMD_KEY_DELETE:
		return require(info, SEGCACHE_A_PREFIX, "a prefix", error) ?:
		       sc_nl_delete(request, info, error);
	case SEGCACHE_CMD_FLUSH:
		return flush(info, error);
	case SEGCACHE_CMD_CRAWL:
		return crawl(info, error);
	case SEGCACHE_CMD_PAGE_MOVE:
		return move_page(info, error);
	case SEGCACHE_CMD_LISTENER_ADD:
		return add_listener(info, error);
	case SEGCACHE_CMD_LISTENER_DEL:
		return remove_listener(info, error);
	case SEGCACHE_CMD_CONN_DEL:
		return close_conn(info, error);
	default:
		return sc_refuse(error, -EOPNOTSUPP, "unknown command");
	}
}

/*
 * What has been saved must not change, and no client may come in. Nor may a request wait
 * for the listeners' lock, under which a resume can load ipv6, which needs netlink's.
 */
static int run_unless_paused(struct sk_buff *request, struct genl_info *info,
			     struct sc_error *error)
{
	u8 cmd = info->genlhdr->cmd;
	int err;

	if (cmd != SEGCACHE_CMD_KEY_DELETE && cmd != SEGCACHE_CMD_FLUSH &&
	    cmd != SEGCACHE_CMD_LISTENER_ADD && cmd != SEGCACHE_CMD_LISTENER_DEL)
		return run_command(request, info, error);
	err = sc_pause_forbid(error);
	if (err)
		return err;
	err = run_command(request, info, error);
	sc_pause_allow();
	return err;
}

int sc_nl_change(struct sk_buff *request, struct genl_info *info)
{
	struct sc_error error = {};
	int err;

	if (sc_nl_from_admin(request))
		err = sc_nl_await_deletion(request) ?: run_unless_paused(request, info, &error);
	else
		err = sc_refuse(&error, -EPERM, SC_NL_NOT_ADMIN);
	/* Only its text tells a file system's EINTR from SC_NL_ANSWERED. */
	return err && *error.text ? sc_nl_refuse(request, info, err, &error) : err;
}
