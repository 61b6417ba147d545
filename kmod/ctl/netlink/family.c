// SPDX-License-Identifier: GPL-2.0
/*
 * The generic netlink family: its commands and their policies.
 *
 * Unregistering waits for running requests, and an unfinished dump of ours holds a
 * reference to the module, so no handler outlives it. Older kernels take none
 * for their own dump of a family's policies, which any user can leave unfinished and
 * go on with after an unload. So generic netlink is given no policy, and we parse.
 */
#include <linux/module.h>

#include "compat.h"
#include "ctl/netlink/delete.h"
#include "ctl/netlink/family.h"
#include "ctl/parts.h"
#include "ctl/registry.h"

#define NAME_POLICY	{ .type = NLA_NUL_STRING, .len = 63 }
#define ADDRESS_POLICY	{ .type = NLA_NUL_STRING, .len = SC_ADDRESS_MAX - 1 }
#define PREFIX_POLICY	NLA_POLICY_RANGE(NLA_BINARY, 1, SC_KEY_MAX)

#define REGISTER_TRIES	4

static const struct nla_policy change_policy[] = {
	[SEGCACHE_A_NAME] = NAME_POLICY,
	[SEGCACHE_A_TEXT] = { .type = NLA_NUL_STRING, .len = SC_TEXT_MAX - 1 },
};

/* Only a new cache can be given a list. */
static const struct nla_policy first_value_policy[] = {
	[SEGCACHE_A_NAME] = NAME_POLICY,
	[SEGCACHE_A_TEXT] = { .type = NLA_NUL_STRING, .len = SC_LIST_MAX - 1 },
};

#define POLICY(...)	((const struct nla_policy[SEGCACHE_A_LAST + 1]) { __VA_ARGS__ })
#define FOR_CACHE(...)	POLICY([SEGCACHE_A_CACHE] = NAME_POLICY, __VA_ARGS__)
#define U32_POLICY	{ .type = NLA_U32 }

static const struct nla_policy *const plain_policy = FOR_CACHE();

/* A command that is not here takes only the cache's name. */
static const struct nla_policy *const policies[__SEGCACHE_CMD_COUNT] = {
	[SEGCACHE_CMD_SETTING_GET] = FOR_CACHE([SEGCACHE_A_NAME] = NAME_POLICY),
	[SEGCACHE_CMD_SETTING_SET] =
		FOR_CACHE([SEGCACHE_A_CHANGE] = NLA_POLICY_NESTED(change_policy)),
	[SEGCACHE_CMD_KEY_GET] =
		FOR_CACHE([SEGCACHE_A_CLASS] = U32_POLICY, [SEGCACHE_A_PREFIX] = PREFIX_POLICY),
	[SEGCACHE_CMD_KEY_DELETE] = FOR_CACHE([SEGCACHE_A_PREFIX] = PREFIX_POLICY),
	[SEGCACHE_CMD_FLUSH] = FOR_CACHE([SEGCACHE_A_DELAY] = U32_POLICY),
	[SEGCACHE_CMD_CRAWL] = FOR_CACHE([SEGCACHE_A_CLASS] = U32_POLICY),
	[SEGCACHE_CMD_PAGE_MOVE] =
		FOR_CACHE([SEGCACHE_A_FROM] = U32_POLICY, [SEGCACHE_A_TO] = U32_POLICY),
	[SEGCACHE_CMD_LISTENER_ADD] =
		FOR_CACHE([SEGCACHE_A_ADDRESS] = ADDRESS_POLICY, [SEGCACHE_A_NETNS_FD] = U32_POLICY,
			  [SEGCACHE_A_MODE] = NLA_POLICY_MAX(NLA_U32, 0777)),
	[SEGCACHE_CMD_LISTENER_DEL] =
		FOR_CACHE([SEGCACHE_A_ID] = U32_POLICY, [SEGCACHE_A_ADDRESS] = ADDRESS_POLICY,
			  [SEGCACHE_A_NETNS] = { .type = NLA_U64 }),
	[SEGCACHE_CMD_CONN_DEL] = FOR_CACHE([SEGCACHE_A_ID] = U32_POLICY),
	[SEGCACHE_CMD_CACHE_GET] = POLICY(),
	[SEGCACHE_CMD_CACHE_NEW] =
		FOR_CACHE([SEGCACHE_A_OWNER] = U32_POLICY,
			  [SEGCACHE_A_CHANGE] = NLA_POLICY_NESTED(first_value_policy)),
};

int sc_nl_parse(const struct nlmsghdr *request, struct nlattr **attrs,
		struct netlink_ext_ack *extack)
{
	const struct genlmsghdr *header = nlmsg_data(request);
	u16 known = NLM_F_REQUEST | NLM_F_ACK | NLM_F_ECHO;

	if ((request->nlmsg_flags & NLM_F_DUMP) == NLM_F_DUMP)
		known |= NLM_F_DUMP;
	if (header->reserved || request->nlmsg_flags & ~known) {
		NL_SET_ERR_MSG(extack, "the header has an unknown flag, or a reserved field set");
		return -EINVAL;
	}
	return nlmsg_parse(request, GENL_HDRLEN, attrs, SEGCACHE_A_LAST,
			   policies[header->cmd] ?: plain_policy, extack);
}

const char *sc_nl_cache_name(const struct nlmsghdr *request)
{
	const struct nlattr *name = nlmsg_find_attr(request, GENL_HDRLEN, SEGCACHE_A_CACHE);

	return name ? nla_data(name) : SEGCACHE_DEFAULT_NAME;
}

/*
 * An extack only points at its text, and its own buffer is too short for ours
 * where it has one at all. So the answer is sent here, while the text exists.
 */
static int refuse_request(struct sk_buff *request, struct genl_info *info, int err,
			  const struct sc_error *error)
{
	struct netlink_ext_ack extack = *info->extack;

	extack._msg = error->text;
	netlink_ack(request, nlmsg_hdr(request), err, &extack);
	return SC_NL_ANSWERED;
}

static int run_on_cache(struct sk_buff *request, struct genl_info *info, struct sc_error *error)
{
	struct sc_instance *instance = sc_instance_named(sc_nl_cache_name(info->nlhdr));
	int err;

	if (!instance)
		return sc_refuse(error, -ENODEV, SC_NL_NO_CACHE);
	if (!sc_nl_may_ask(request, instance))
		err = sc_refuse(error, -EPERM, SC_NL_NOT_OWNER);
	else if (info->genlhdr->cmd == SEGCACHE_CMD_SETTING_GET)
		err = sc_nl_get_setting(instance, info, error);
	else
		err = sc_nl_change(instance, request, info, error);
	sc_instance_put(instance);
	return err;
}

static int run_request(struct sk_buff *request, struct genl_info *info)
{
	struct nlattr *attrs[SEGCACHE_A_LAST + 1];
	int err = sc_nl_parse(info->nlhdr, attrs, info->extack);
	struct genl_info parsed = *info;
	u8 cmd = info->genlhdr->cmd;
	struct sc_error error = {};

	if (err)
		return err;
	parsed.attrs = attrs;
	if (cmd != SEGCACHE_CMD_SETTING_GET && !sc_nl_from_admin(request))
		err = sc_refuse(&error, -EPERM, SC_NL_NOT_ADMIN);
	else if (cmd == SEGCACHE_CMD_CACHE_NEW)
		err = sc_nl_create(&parsed, &error);
	else
		err = sc_nl_await_deletion(request) ?: run_on_cache(request, &parsed, &error);
	/* Only its text tells a file system's EINTR from SC_NL_ANSWERED. */
	return err && *error.text ? refuse_request(request, info, err, &error) : err;
}

#define DUMP		.start = sc_nl_start_public_dump, .dumpit = sc_nl_dump
#define ADMIN_DUMP	.start = sc_nl_start_admin_dump, .dumpit = sc_nl_dump

static const struct genl_ops ops[] = {
	{ .cmd = SEGCACHE_CMD_STATS_GET, DUMP },
	{ .cmd = SEGCACHE_CMD_STATS_RESET, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_CLASS_GET, .start = sc_nl_start_classes, .dumpit = sc_nl_dump },
	{ .cmd = SEGCACHE_CMD_SETTING_GET, .doit = run_request, DUMP },
	{ .cmd = SEGCACHE_CMD_SETTING_SET, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_CONN_GET, ADMIN_DUMP },
	{ .cmd = SEGCACHE_CMD_KEY_GET, ADMIN_DUMP, .done = sc_nl_end_keys },
	{ .cmd = SEGCACHE_CMD_KEY_DELETE, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_FLUSH, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_CRAWL, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_PAGE_MOVE, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_LISTENER_GET, DUMP },
	{ .cmd = SEGCACHE_CMD_LISTENER_ADD, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_LISTENER_DEL, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_CONN_DEL, .doit = run_request },
	{ .cmd = SEGCACHE_CMD_CACHE_GET, .start = sc_nl_start_public_dump,
	  .dumpit = sc_nl_dump_caches },
	{ .cmd = SEGCACHE_CMD_CACHE_NEW, .doit = run_request },
};

/*
 * The flag asks for the capability in the namespace that owns the subscriber's
 * network. Events go to the initial network only, so that is the initial one.
 */
static const struct genl_multicast_group groups[] = {
	{ .name = SEGCACHE_GENL_EVENTS, .flags = SC_GENL_ADMINS_ONLY },
};

struct genl_family sc_nl_family __ro_after_init = {
	.name = SEGCACHE_GENL_NAME,
	.version = SEGCACHE_GENL_VERSION,
	.module = THIS_MODULE,
	/* The cache has its own locks, and a long request must not hold genl's mutex. */
	.parallel_ops = true,
	.ops = ops,
	.n_ops = ARRAY_SIZE(ops),
	/* Or a command without a policy would be given one that refuses all. */
	.resv_start_op = __SEGCACHE_CMD_COUNT,
	.mcgrps = groups,
	.n_mcgrps = SC_GENL_ADMINS_ONLY ? ARRAY_SIZE(groups) : 0,
};

int sc_nl_find_setting(const struct nlattr *name, struct sc_error *error)
{
	const char *text = nla_data(name);
	int id = sc_setting_find(text, strlen(text));

	return id < 0 ? sc_refuse(error, -ENOENT, "there is no setting called %s", text) : id;
}

/*
 * Anyone may join a group number that no family has yet, and stays a member when
 * it becomes ours. Where events cannot be filtered by receiver, such members are
 * thrown out by unregistering; if they keep coming back, nobody gets events. A join
 * that is under way at this moment is not seen: see key_to_show().
 */
int sc_netlink_init(void)
{
	unsigned int tries;
	int err;

	for (tries = 1; ; tries++) {
		err = genl_register_family(&sc_nl_family);
		if (err)
			return err;
		if (SC_HAVE_GENL_FILTER || !sc_nl_has_subscribers())
			break;
		if (tries == REGISTER_TRIES) {
			pr_warn("events are off: unchecked sockets keep joining their group\n");
			return 0;
		}
		genl_unregister_family(&sc_nl_family);
	}
	if (SC_GENL_ADMINS_ONLY)
		sc_nl_events_allow();
	else
		pr_notice("events are off: this kernel cannot keep their group to administrators\n");
	return 0;
}

void sc_netlink_exit(void)
{
	genl_unregister_family(&sc_nl_family);
	sc_nl_deletions_exit();
}
