// SPDX-License-Identifier: GPL-2.0
/*
 * The netlink commands that only read. A dump keeps nothing but a position
 * between datagrams, so a reader that stalls holds no lock, item or cache.
 *
 * Dumps refuse bad requests from their dumpit, since 6.1 gives start() no extack.
 */
#include <linux/slab.h>

#include "cache/ops/walk.h"
#include "ctl/netlink/family.h"
#include "ctl/parts.h"
#include "ctl/registry.h"
#include "stats/inspect.h"
#include "stats/stats.h"

/* A class with all its figures may not fit the smallest datagram. */
#define CLASS_ROOM	SKB_WITH_OVERHEAD(SZ_8K)

/* Steps of the walk for one datagram, however few keys match. */
#define WALK_STEPS_MAX	4096

/**
 * struct dump_state - a dump's position, in its netlink_callback; zero at first
 * @serial: the instance that it began in; in a dump of the caches, the last one done
 * @cursor: the next object, in whatever way the dump counts them
 * @walk: a key dump's walk
 */
struct dump_state {
	u64 serial;
	u32 cursor;
	struct sc_walk *walk;
};

static_assert(sizeof(struct dump_state) <= sizeof_field(struct netlink_callback, ctx));
static_assert((int)SEGCACHE_SEGMENT_HOT == SC_HOT);
static_assert((int)SEGCACHE_SEGMENT_WARM == SC_WARM);
static_assert((int)SEGCACHE_SEGMENT_COLD == SC_COLD);
static_assert((int)SEGCACHE_SEGMENT_TEMP == SC_TEMP);

static const u32 stat_types[] = {
	[SC_STAT_COUNTER] = SEGCACHE_STAT_COUNTER,
	[SC_STAT_GAUGE] = SEGCACHE_STAT_GAUGE,
	[SC_STAT_MICROS] = SEGCACHE_STAT_MICROS,
	[SC_STAT_TEXT] = SEGCACHE_STAT_TEXT,
};

static const u32 setting_types[] = {
	[SC_SETTING_INT] = SEGCACHE_SETTING_INT,
	[SC_SETTING_BOOL] = SEGCACHE_SETTING_BOOL,
	[SC_SETTING_SIZE] = SEGCACHE_SETTING_SIZE,
	[SC_SETTING_MILLI] = SEGCACHE_SETTING_MILLI,
	[SC_SETTING_OCTAL] = SEGCACHE_SETTING_OCTAL,
	[SC_SETTING_LRU_MODE] = SEGCACHE_SETTING_WORD,
	[SC_SETTING_PROTOCOL] = SEGCACHE_SETTING_WORD,
	[SC_SETTING_TEXT] = SEGCACHE_SETTING_TEXT,
};

/* What became of the object at a cursor. */
enum fill { FILL_OK, FILL_FULL, FILL_END };

static enum fill filled(bool full)
{
	return full ? FILL_FULL : FILL_OK;
}

static struct dump_state *state_of(struct netlink_callback *cb)
{
	return (struct dump_state *)cb->ctx;
}

/* The policy has checked the request by now. */
static const struct nlattr *request_attr(struct netlink_callback *cb, int type)
{
	return nlmsg_find_attr(cb->nlh, GENL_HDRLEN, type);
}

static void *begin_message(struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct genlmsghdr *request = nlmsg_data(cb->nlh);

	return genlmsg_put(skb, NETLINK_CB(cb->skb).portid, cb->nlh->nlmsg_seq, &sc_nl_family,
			   NLM_F_MULTI, request->cmd);
}

/* Fill one datagram. @fill describes the object at a cursor, and moves the cursor on. */
static int dump_each(struct sc_instance *instance, struct sk_buff *skb, struct netlink_callback *cb,
		     enum fill (*fill)(struct sc_instance *instance, struct sk_buff *skb,
				       u32 *cursor))
{
	struct dump_state *state = state_of(cb);
	void *header;

	while ((header = begin_message(skb, cb))) {
		u32 cursor = state->cursor;
		enum fill result = fill(instance, skb, &cursor);

		if (result != FILL_OK) {
			genlmsg_cancel(skb, header);
			if (result == FILL_END)
				return 0;
			break;
		}
		genlmsg_end(skb, header);
		state->cursor = cursor;
		cond_resched();
	}
	return (int)skb->len ?: -EMSGSIZE;
}

static bool put_stat(struct sk_buff *skb, const struct sc_stat *stat)
{
	return nla_put_string(skb, SEGCACHE_A_NAME, stat->name) ||
	       nla_put_u32(skb, SEGCACHE_A_STAT_TYPE, stat_types[stat->type]) ||
	       nla_put_string(skb, SEGCACHE_A_TEXT, stat->text) ||
	       (stat->type != SC_STAT_TEXT && sc_nl_put_u64(skb, SEGCACHE_A_NUMBER, stat->number));
}

static enum fill fill_stat(struct sc_instance *instance, struct sk_buff *skb, u32 *cursor)
{
	struct sc_stat stat;

	if (!sc_stat_read(instance->cache, SC_REPORT_STATS, 0, (*cursor)++, &stat))
		return FILL_END;
	return filled(put_stat(skb, &stat));
}

static bool put_class_stats(struct sc_cache *cache, struct sk_buff *skb, enum sc_report report,
			    unsigned int class_id)
{
	struct sc_stat stat;
	unsigned int i;

	for (i = 0; sc_stat_read(cache, report, class_id, i, &stat); i++) {
		struct nlattr *nest = nla_nest_start(skb, SEGCACHE_A_STAT);

		if (!nest || put_stat(skb, &stat))
			return true;
		nla_nest_end(skb, nest);
	}
	return false;
}

static bool put_segment(struct sc_cache *cache, struct sk_buff *skb, unsigned int class_id,
			enum sc_segment segment)
{
	struct nlattr *nest = nla_nest_start(skb, SEGCACHE_A_SEGMENT);
	struct sc_segment_view list;
	struct sc_crawl_view crawl;

	sc_inspect_segment(cache, class_id, segment, &list);
	sc_inspect_crawl(cache, class_id, segment, &crawl);
	if (!nest || nla_put_u32(skb, SEGCACHE_A_SEGMENT_ID, segment) ||
	    nla_put_string(skb, SEGCACHE_A_NAME, sc_segment_name(segment)) ||
	    sc_nl_put_u64(skb, SEGCACHE_A_ITEMS, list.items) ||
	    sc_nl_put_u64(skb, SEGCACHE_A_BYTES, list.bytes) ||
	    nla_put_u32(skb, SEGCACHE_A_TAIL_AGE, list.tail_age) ||
	    nla_put_u32(skb, SEGCACHE_A_NEXT_CRAWL, crawl.next_in) ||
	    sc_nl_put_flag_if(skb, SEGCACHE_A_CRAWLING, crawl.running))
		return true;
	if (list.capped && sc_nl_put_u64(skb, SEGCACHE_A_BYTE_CAP, list.byte_cap))
		return true;
	if (sc_has_age_cap(&list) && sc_nl_put_u64(skb, SEGCACHE_A_AGE_CAP, list.age_cap))
		return true;
	nla_nest_end(skb, nest);
	return false;
}

static bool put_slab(struct sc_cache *cache, struct sk_buff *skb, unsigned int class_id)
{
	struct sc_slab_view slab;

	sc_inspect_slab(cache, class_id, &slab);
	return nla_put_u32(skb, SEGCACHE_A_CLASS, class_id) ||
	       nla_put_u32(skb, SEGCACHE_A_CHUNK_SIZE, slab.chunk_size) ||
	       nla_put_u32(skb, SEGCACHE_A_PAGES, slab.pages) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_PAGE_BYTES, slab.page_bytes) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_CHUNKS, slab.chunks) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_USED_CHUNKS, slab.used_chunks) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_BYTES, slab.item_bytes);
}

static enum fill fill_class(struct sc_instance *instance, struct sk_buff *skb, u32 *cursor)
{
	unsigned int class_id = ++*cursor;
	enum sc_segment segment;

	if (class_id > sc_class_count(instance->cache))
		return FILL_END;
	if (put_slab(instance->cache, skb, class_id))
		return FILL_FULL;
	for (segment = 0; segment < SC_SEGMENTS; segment++)
		if (put_segment(instance->cache, skb, class_id, segment))
			return FILL_FULL;
	return filled(put_class_stats(instance->cache, skb, SC_REPORT_ITEMS, class_id) ||
		      put_class_stats(instance->cache, skb, SC_REPORT_SLABS, class_id));
}

int sc_nl_start_classes(struct netlink_callback *cb)
{
	cb->min_dump_alloc = CLASS_ROOM;
	return sc_nl_start_public_dump(cb);
}

static bool put_setting_text(struct sk_buff *skb, int type, const struct sc_settings *settings,
			     enum sc_setting_id id)
{
	char text[sizeof("-2147483648.000")];

	if (sc_setting_table[id].type == SC_SETTING_TEXT)
		return nla_put_string(skb, type, sc_setting_text(settings, id));
	sc_setting_format(settings, id, text, sizeof(text));
	return nla_put_string(skb, type, text);
}

static bool put_setting(struct sc_cache *cache, struct sk_buff *skb, enum sc_setting_id id)
{
	const struct sc_settings *settings = &cache->env->settings;
	const struct sc_setting *setting = &sc_setting_table[id];
	u32 type = setting_types[setting->type];

	if (nla_put_string(skb, SEGCACHE_A_NAME, setting->name) ||
	    nla_put_u32(skb, SEGCACHE_A_SETTING_TYPE, type) ||
	    put_setting_text(skb, SEGCACHE_A_TEXT, settings, id) ||
	    put_setting_text(skb, SEGCACHE_A_DEFAULT, &sc_default_settings, id) ||
	    nla_put_string(skb, SEGCACHE_A_DESCRIPTION, setting->description) ||
	    sc_nl_put_flag_if(skb, SEGCACHE_A_LIVE, setting->live))
		return true;
	if (type == SEGCACHE_SETTING_WORD || type == SEGCACHE_SETTING_TEXT)
		return false;
	return nla_put_s64(skb, SEGCACHE_A_VALUE, sc_setting_number(settings, id),
			   SEGCACHE_A_PAD) ||
	       nla_put_s64(skb, SEGCACHE_A_MIN, setting->min, SEGCACHE_A_PAD) ||
	       nla_put_s64(skb, SEGCACHE_A_VALUE_MAX, sc_setting_max(settings, id),
			   SEGCACHE_A_PAD);
}

int sc_nl_get_setting(struct sc_instance *instance, struct genl_info *info, struct sc_error *error)
{
	struct sk_buff *reply;
	void *header;
	int id;

	if (GENL_REQ_ATTR_CHECK(info, SEGCACHE_A_NAME))
		return sc_refuse(error, -EINVAL, "the request lacks a name");
	id = sc_nl_find_setting(info->attrs[SEGCACHE_A_NAME], error);
	if (id < 0)
		return id;

	reply = genlmsg_new(GENLMSG_DEFAULT_SIZE, GFP_KERNEL);
	if (!reply)
		return -ENOMEM;
	header = genlmsg_put_reply(reply, info, &sc_nl_family, 0, SEGCACHE_CMD_SETTING_GET);
	if (!header || put_setting(instance->cache, reply, id)) {
		nlmsg_free(reply);
		return -EMSGSIZE;
	}
	genlmsg_end(reply, header);
	return genlmsg_reply(reply, info);
}

static enum fill fill_setting(struct sc_instance *instance, struct sk_buff *skb, u32 *cursor)
{
	if (*cursor == SC_SETTING_COUNT)
		return FILL_END;
	return filled(put_setting(instance->cache, skb, (*cursor)++));
}

static int dump_settings(struct sc_instance *instance, struct sk_buff *skb,
			 struct netlink_callback *cb)
{
	if (request_attr(cb, SEGCACHE_A_NAME)) {
		NL_SET_ERR_MSG(cb->extack, "a dump of the settings takes no name");
		return -EINVAL;
	}
	return dump_each(instance, skb, cb, fill_setting);
}

static bool put_endpoint(struct sk_buff *skb, const struct sc_conn_info *conn)
{
	return nla_put_u32(skb, SEGCACHE_A_ID, conn->id) ||
	       nla_put_string(skb, SEGCACHE_A_ADDRESS, conn->address) ||
	       (conn->netns && sc_nl_put_u64(skb, SEGCACHE_A_NETNS, conn->netns));
}

static enum fill fill_conn(struct sc_instance *instance, struct sk_buff *skb, u32 *cursor)
{
	struct sc_conn_info conn;

	do {
		if (!sc_table_next(&instance->server->conns.table, XA_PRESENT, *cursor, &conn))
			return FILL_END;
		*cursor = conn.id;
	} while (!conn.listen_address[0]);

	return filled(put_endpoint(skb, &conn) ||
		      nla_put_string(skb, SEGCACHE_A_LISTENER, conn.listen_address) ||
		      nla_put_string(skb, SEGCACHE_A_STATE, conn.state) ||
		      nla_put_u32(skb, SEGCACHE_A_IDLE, conn.idle) ||
		      sc_nl_put_u64(skb, SEGCACHE_A_BYTES, conn.buffer_bytes) ||
		      (conn.tls && nla_put_u32(skb, SEGCACHE_A_TLS, conn.tls)) ||
		      (*conn.user && nla_put_string(skb, SEGCACHE_A_USER, conn.user)));
}

static enum fill fill_listener(struct sc_instance *instance, struct sk_buff *skb, u32 *cursor)
{
	struct sc_conn_info listener;

	if (!sc_table_next(&instance->server->conns.table, SC_LISTENERS, *cursor, &listener))
		return FILL_END;
	*cursor = listener.id;
	return filled(put_endpoint(skb, &listener));
}

int sc_nl_put_item(struct sc_cache *cache, struct sk_buff *skb, const char *key, size_t key_len,
		   const struct sc_item_info *info)
{
	const struct sc_clock *clock = &cache->env->clock;
	bool has_ttl = info->expires != SC_NEVER &&
		       !sc_expired(clock, info->expires, sc_clock_now(clock));

	return (key && nla_put(skb, SEGCACHE_A_KEY, key_len, key)) ||
	       nla_put_u32(skb, SEGCACHE_A_CLASS, info->class_id) ||
	       nla_put_u32(skb, SEGCACHE_A_SEGMENT_ID, info->segment) ||
	       nla_put_u32(skb, SEGCACHE_A_VALUE_LEN, info->value_len) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_BYTES, info->size) ||
	       nla_put_u32(skb, SEGCACHE_A_ITEM_FLAGS, info->flags) ||
	       sc_nl_put_u64(skb, SEGCACHE_A_CAS, info->cas) ||
	       nla_put_u32(skb, SEGCACHE_A_IDLE, sc_clock_age(clock, info->accessed)) ||
	       sc_nl_put_flag_if(skb, SEGCACHE_A_FETCHED, info->fetched) ||
	       (has_ttl && nla_put_u32(skb, SEGCACHE_A_TTL,
				       max_t(s64, sc_clock_ttl(clock, info->expires), 0)));
}

static int begin_walk(struct sc_cache *cache, struct netlink_callback *cb)
{
	const struct nlattr *class = request_attr(cb, SEGCACHE_A_CLASS);
	struct dump_state *state = state_of(cb);
	u64 classes = SC_ALL_CLASSES;

	if (class) {
		u32 id = nla_get_u32(class);

		if (!id || id > sc_class_count(cache)) {
			NL_SET_ERR_MSG(cb->extack, "there is no such class");
			return -ERANGE;
		}
		classes = BIT_ULL(id);
	}
	state->walk = kmalloc(sizeof(*state->walk), GFP_KERNEL);
	if (!state->walk)
		return -ENOMEM;
	sc_walk_init(state->walk, classes);
	return 0;
}

static bool has_prefix(const struct sc_walk *walk, const struct nlattr *prefix)
{
	return !prefix || (walk->key_len >= nla_len(prefix) &&
			   !memcmp(walk->key, nla_data(prefix), nla_len(prefix)));
}

/* Without @walk, the message only tells the reader that the dump goes on. */
static int put_key_message(struct sc_cache *cache, struct sk_buff *skb, struct netlink_callback *cb,
			   const struct sc_walk *walk)
{
	void *header = begin_message(skb, cb);

	if (!header || (walk && sc_nl_put_item(cache, skb, walk->key, walk->key_len, &walk->info))) {
		genlmsg_cancel(skb, header);
		return -EMSGSIZE;
	}
	genlmsg_end(skb, header);
	return 0;
}

static int dump_keys(struct sc_cache *cache, struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct nlattr *prefix = request_attr(cb, SEGCACHE_A_PREFIX);
	struct dump_state *state = state_of(cb);
	unsigned int left = WALK_STEPS_MAX;
	int err = 0;

	if (!state->walk)
		err = begin_walk(cache, cb);
	while (!err && left-- && skb_tailroom(skb) >= SC_NL_ITEM_ROOM) {
		enum sc_walk_step step = sc_walk_next(cache, state->walk);

		if (step == SC_WALK_END)
			return 0;
		if (step == SC_WALK_ITEM && has_prefix(state->walk, prefix))
			err = put_key_message(cache, skb, cb, state->walk);
		cond_resched();
	}
	if (!err && !skb->len)
		err = put_key_message(cache, skb, cb, NULL);
	return err ?: (int)skb->len;
}

int sc_nl_end_keys(struct netlink_callback *cb)
{
	kfree(state_of(cb)->walk);
	return 0;
}

static int dump_from(struct sc_instance *instance, struct sk_buff *skb, struct netlink_callback *cb)
{
	const struct genlmsghdr *request = nlmsg_data(cb->nlh);

	switch (request->cmd) {
	case SEGCACHE_CMD_STATS_GET:
		return dump_each(instance, skb, cb, fill_stat);
	case SEGCACHE_CMD_CLASS_GET:
		return dump_each(instance, skb, cb, fill_class);
	case SEGCACHE_CMD_SETTING_GET:
		return dump_settings(instance, skb, cb);
	case SEGCACHE_CMD_CONN_GET:
		return dump_each(instance, skb, cb, fill_conn);
	case SEGCACHE_CMD_LISTENER_GET:
		return dump_each(instance, skb, cb, fill_listener);
	case SEGCACHE_CMD_KEY_GET:
		return dump_keys(instance->cache, skb, cb);
	}
	return -EOPNOTSUPP;
}

int sc_nl_dump(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct sc_instance *instance = sc_instance_named(sc_nl_cache_name(cb->nlh));
	struct dump_state *state = state_of(cb);
	int result;

	if (!instance || (state->serial && state->serial != instance->serial)) {
		NL_SET_ERR_MSG(cb->extack, SC_NL_NO_CACHE);
		result = -ENODEV;
	} else if (!state->serial && !sc_nl_may_ask(cb->skb, instance)) {
		NL_SET_ERR_MSG(cb->extack, SC_NL_NOT_OWNER);
		result = -EPERM;
	} else {
		state->serial = instance->serial;
		result = dump_from(instance, skb, cb);
	}
	if (instance)
		sc_instance_put(instance);
	return result;
}

static bool put_cache(struct sc_instance *instance, struct sk_buff *skb,
		      struct netlink_callback *cb)
{
	void *header = begin_message(skb, cb);

	if (!header || nla_put_string(skb, SEGCACHE_A_CACHE, instance->name) ||
	    (sc_is_named(instance) &&
	     nla_put_u32(skb, SEGCACHE_A_OWNER, from_kuid(&init_user_ns, instance->owner)))) {
		genlmsg_cancel(skb, header);
		return true;
	}
	genlmsg_end(skb, header);
	return false;
}

int sc_nl_dump_caches(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct dump_state *state = state_of(cb);
	struct sc_instance *instance;
	bool full = false;

	while (!full && (instance = sc_instance_after(state->serial))) {
		full = sc_nl_may_ask(cb->skb, instance) && put_cache(instance, skb, cb);
		if (!full)
			state->serial = instance->serial;
		sc_instance_put(instance);
		cond_resched();
	}
	return full ? skb->len : 0;
}
