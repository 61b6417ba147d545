// SPDX-License-Identifier: GPL-2.0
/* The netlink commands that change something. Their sender is an administrator. */
#include <linux/bitmap.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "cache/ops/walk.h"
#include "ctl/netlink/delete.h"
#include "ctl/netlink/family.h"
#include "ctl/parts.h"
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
static int class_in(struct sc_cache *cache, const struct nlattr *attr, u32 least,
		    struct sc_error *error)
{
	u32 id = nla_get_u32(attr), most = sc_class_count(cache);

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

/* Returns their number, or a negative errno. */
static int parse_changes(struct genl_info *info, struct sc_change *changes, struct sc_error *error)
{
	DECLARE_BITMAP(named, SC_SETTING_COUNT) = {};
	const struct nlattr *nest;
	int count = 0, rest, err;

	for_each_request_attr(nest, info, rest) {
		struct sc_change change = {};

		if (nla_type(nest) != SEGCACHE_A_CHANGE)
			continue;
		err = parse_change(nest, &change, error);
		if (err)
			return err;
		/* This also keeps count within the array. */
		if (__test_and_set_bit(change.id, named))
			return sc_refuse(error, -EINVAL, "%s is named twice",
					 sc_setting_table[change.id].name);
		changes[count++] = change;
	}
	return count;
}

static noinline_for_stack int set_settings(struct sc_instance *instance, struct genl_info *info,
					   struct sc_error *error)
{
	struct sc_change changes[SC_SETTING_COUNT];
	int count = require(info, SEGCACHE_A_CHANGE, "a change", error) ?:
		    parse_changes(info, changes, error);

	return count < 0 ? count : sc_instance_configure(instance, changes, count, error);
}

static noinline_for_stack int parse_settings(struct genl_info *info, struct sc_settings *settings,
					     struct sc_error *error)
{
	struct sc_change changes[SC_SETTING_COUNT];
	int count = parse_changes(info, changes, error), err = min(count, 0), i;

	for (i = 0; !err && i < count; i++)
		err = sc_settings_parse(settings, &changes[i], error);
	/* To listen can mean to load ipv6, which waits for generic netlink's lock. */
	settings->paused = true;
	return err;
}

static int create_cache(struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *uid = info->attrs[SEGCACHE_A_OWNER];
	kuid_t owner = make_kuid(&init_user_ns, uid ? nla_get_u32(uid) : 0);
	const char *name = sc_nl_cache_name(info->nlhdr);
	struct sc_settings *settings;
	int err;

	if (!uid_valid(owner) || (uid && !strcmp(name, SEGCACHE_DEFAULT_NAME)))
		return sc_refuse(error, -EINVAL, "only a named cache has an owner, who is a user");
	settings = kmemdup(&sc_default_settings, sizeof(*settings), GFP_KERNEL);
	if (!settings)
		return sc_refuse(error, -ENOMEM, "no memory for the settings");
	err = parse_settings(info, settings, error) ?:
	      sc_instance_create(name, owner, settings, error);
	kfree(settings);
	return err;
}

int sc_nl_create(struct genl_info *info, struct sc_error *error)
{
	int err;

	/* A load that fails frees the module whatever refers to it. */
	if (READ_ONCE(THIS_MODULE->state) != MODULE_STATE_LIVE || !try_module_get(THIS_MODULE))
		return sc_refuse(error, -EAGAIN, "the module is loading or unloading");
	err = create_cache(info, error);
	module_put(THIS_MODULE);
	return err;
}

static int flush(struct sc_instance *instance, struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *attr = info->attrs[SEGCACHE_A_DELAY];
	u32 delay = attr ? nla_get_u32(attr) : 0;

	if (delay > SC_RELATIVE_MAX)
		return sc_refuse(error, -ERANGE, "the delay is at most %u seconds",
				 SC_RELATIVE_MAX);

	/* Netlink runs a request in its sender's context. */
	sc_instance_flush(instance, "netlink", delay);
	return 0;
}

static int crawl(struct sc_instance *instance, struct genl_info *info, struct sc_error *error)
{
	const struct nlattr *attr;
	u64 classes = 0;
	int rest, id;

	for_each_request_attr(attr, info, rest) {
		if (nla_type(attr) != SEGCACHE_A_CLASS)
			continue;
		id = class_in(instance->cache, attr, 1, error);
		if (id < 0)
			return id;
		classes |= BIT_ULL(id);
	}
	if (sc_crawler_request(instance->cache, classes ?: SC_ALL_CLASSES))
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

static int move_page(struct sc_instance *instance, struct genl_info *info, struct sc_error *error)
{
	int from = -1, to, err;

	err = require(info, SEGCACHE_A_TO, "the class that takes the page", error);
	if (err)
		return err;
	to = class_in(instance->cache, info->attrs[SEGCACHE_A_TO], 0, error);
	if (to < 0)
		return to;
	if (info->attrs[SEGCACHE_A_FROM]) {
		from = class_in(instance->cache, info->attrs[SEGCACHE_A_FROM], 0, error);
		if (from < 0)
			return from;
	}
	return explain_move(sc_request_move(instance->cache, from, to), error);
}

static int add_listener(struct sc_instance *instance, struct genl_info *info,
			struct sc_error *error)
{
	const struct nlattr *attr = info->attrs[SEGCACHE_A_MODE];
	const struct nlattr *fd = info->attrs[SEGCACHE_A_NETNS_FD];
	umode_t mode = attr ? nla_get_u32(attr) : sc_setting(instance->cache, unix_mode);
	struct net *net = fd ? get_net_ns_by_fd(nla_get_u32(fd)) : get_net(&init_net);
	int err;

	if (IS_ERR(net))
		return sc_refuse(error, PTR_ERR(net), "the descriptor is no network namespace");
	err = require(info, SEGCACHE_A_ADDRESS, "an address", error) ?:
	      sc_listeners_add(&instance->server->listeners, net,
			       nla_data(info->attrs[SEGCACHE_A_ADDRESS]), mode, error);
	put_net(net);
	return err;
}

static int remove_listener(struct sc_instance *instance, struct genl_info *info,
			   struct sc_error *error)
{
	const struct nlattr *address = info->attrs[SEGCACHE_A_ADDRESS];
	const struct nlattr *netns = info->attrs[SEGCACHE_A_NETNS];
	const struct nlattr *id = info->attrs[SEGCACHE_A_ID];
	struct sc_listeners *listeners = &instance->server->listeners;

	if (id && (address || netns))
		return sc_refuse(error, -EINVAL, "give an id or an address, not both");
	if (id)
		return sc_listeners_remove_id(listeners, nla_get_u32(id), error);
	return require(info, SEGCACHE_A_ADDRESS, "an address", error) ?:
	       sc_listeners_remove(listeners, nla_data(address), netns ? nla_get_u64(netns) : 0,
				   error);
}

static int close_conn(struct sc_instance *instance, struct genl_info *info, struct sc_error *error)
{
	return require(info, SEGCACHE_A_ID, "an id", error) ?:
	       sc_conns_close_id(&instance->server->conns, nla_get_u32(info->attrs[SEGCACHE_A_ID]),
				 error);
}

static int run_command(struct sc_instance *instance, struct sk_buff *request,
		       struct genl_info *info, struct sc_error *error)
{
	switch (info->genlhdr->cmd) {
	case SEGCACHE_CMD_STATS_RESET:
		sc_stats_reset(instance->cache);
		return 0;
	case SEGCACHE_CMD_SETTING_SET:
		return set_settings(instance, info, error);
	case SEGCACHE_CMD_KEY_DELETE:
		return require(info, SEGCACHE_A_PREFIX, "a prefix", error) ?:
		       sc_nl_delete(instance, request, info, error);
	case SEGCACHE_CMD_FLUSH:
		return flush(instance, info, error);
	case SEGCACHE_CMD_CRAWL:
		return crawl(instance, info, error);
	case SEGCACHE_CMD_PAGE_MOVE:
		return move_page(instance, info, error);
	case SEGCACHE_CMD_LISTENER_ADD:
		return add_listener(instance, info, error);
	case SEGCACHE_CMD_LISTENER_DEL:
		return remove_listener(instance, info, error);
	case SEGCACHE_CMD_CONN_DEL:
		return close_conn(instance, info, error);
	default:
		return sc_refuse(error, -EOPNOTSUPP, "unknown command");
	}
}

/*
 * What has been saved must not change, and no client may come in. Nor may a request wait
 * for the listeners' lock, under which a resume can load ipv6, which needs netlink's.
 */
int sc_nl_change(struct sc_instance *instance, struct sk_buff *request, struct genl_info *info,
		 struct sc_error *error)
{
	u8 cmd = info->genlhdr->cmd;
	int err;

	if (cmd != SEGCACHE_CMD_KEY_DELETE && cmd != SEGCACHE_CMD_FLUSH &&
	    cmd != SEGCACHE_CMD_LISTENER_ADD && cmd != SEGCACHE_CMD_LISTENER_DEL)
		return run_command(instance, request, info, error);
	err = sc_pause_forbid(instance, error);
	if (err)
		return err;
	err = run_command(instance, request, info, error);
	sc_pause_allow(instance);
	return err;
}
