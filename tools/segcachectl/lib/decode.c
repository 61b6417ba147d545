// SPDX-License-Identifier: GPL-2.0
/* Netlink attributes to JSON. Strings and keys are escaped here, once, for every kind of output. */
#include <linux/genetlink.h>
#include <stdlib.h>
#include <string.h>

#include "lib/netlink.h"

enum kind { UNSIGNED, SIGNED, STRING, KEY, FLAG, TLS_VERSION, NEST };

/* TLS 1.N is this number plus N on the wire. */
#define TLS_1_0	0x301

const char *const event_names[] = { "evict", "expire", "page_move", "shrink", "flush", NULL };
static const char *const segment_names[] = { "hot", "warm", "cold", "temp", NULL };
static const char *const stat_types[] = { "counter", "gauge", "micros", "text", NULL };
static const char *const setting_types[] = {
	"int", "bool", "size", "milli", "octal", "word", "text", NULL
};

/* An enum's value becomes one of its words. Nests of one type gather in an array. */
static const struct attribute {
	const char *name;
	enum kind kind;
	const char *const *words;
} attributes[SEGCACHE_A_LAST + 1] = {
	[SEGCACHE_A_NAME] = { "name", STRING },
	[SEGCACHE_A_TEXT] = { "text", STRING },
	[SEGCACHE_A_STAT_TYPE] = { "type", UNSIGNED, stat_types },
	[SEGCACHE_A_NUMBER] = { "number" },
	[SEGCACHE_A_STAT] = { "stats", NEST },
	[SEGCACHE_A_SETTING_TYPE] = { "type", UNSIGNED, setting_types },
	[SEGCACHE_A_VALUE] = { "number", SIGNED },
	[SEGCACHE_A_DESCRIPTION] = { "description", STRING },
	[SEGCACHE_A_CLASS] = { "class" },
	[SEGCACHE_A_CHUNK_SIZE] = { "chunk_size" },
	[SEGCACHE_A_PAGES] = { "pages" },
	[SEGCACHE_A_PAGE_BYTES] = { "page_bytes" },
	[SEGCACHE_A_CHUNKS] = { "chunks" },
	[SEGCACHE_A_USED_CHUNKS] = { "used_chunks" },
	[SEGCACHE_A_ITEMS] = { "items" },
	[SEGCACHE_A_BYTES] = { "bytes" },
	[SEGCACHE_A_FROM] = { "from" },
	[SEGCACHE_A_TO] = { "to" },
	[SEGCACHE_A_SEGMENT] = { "segments", NEST },
	[SEGCACHE_A_SEGMENT_ID] = { "segment", UNSIGNED, segment_names },
	[SEGCACHE_A_TAIL_AGE] = { "tail_age" },
	[SEGCACHE_A_BYTE_CAP] = { "byte_cap" },
	[SEGCACHE_A_AGE_CAP] = { "age_cap" },
	[SEGCACHE_A_NEXT_CRAWL] = { "next_crawl" },
	[SEGCACHE_A_CRAWLING] = { "crawling", FLAG },
	[SEGCACHE_A_KEY] = { "key", KEY },
	[SEGCACHE_A_VALUE_LEN] = { "size" },
	[SEGCACHE_A_ITEM_FLAGS] = { "flags" },
	[SEGCACHE_A_CAS] = { "cas" },
	[SEGCACHE_A_TTL] = { "ttl" },
	[SEGCACHE_A_IDLE] = { "idle" },
	[SEGCACHE_A_FETCHED] = { "fetched", FLAG },
	[SEGCACHE_A_ID] = { "id" },
	[SEGCACHE_A_ADDRESS] = { "address", STRING },
	[SEGCACHE_A_LISTENER] = { "listener", STRING },
	[SEGCACHE_A_STATE] = { "state", STRING },
	[SEGCACHE_A_DELAY] = { "delay" },
	[SEGCACHE_A_EVENT] = { "event", UNSIGNED, event_names },
	[SEGCACHE_A_TIME] = { "time" },
	[SEGCACHE_A_PRESSURE] = { "pressure", FLAG },
	[SEGCACHE_A_PEER] = { "peer", STRING },
	[SEGCACHE_A_NETNS] = { "netns" },
	[SEGCACHE_A_TLS] = { "tls", TLS_VERSION },
	[SEGCACHE_A_USER] = { "user", STRING },
	[SEGCACHE_A_CACHE] = { "cache", STRING },
	[SEGCACHE_A_OWNER] = { "owner" },
};

static json_object *decode_unsigned(const struct nlattr *attr, const char *const *words)
{
	uint64_t number = mnl_attr_get_payload_len(attr) == sizeof(uint64_t) ?
			  mnl_attr_get_u64(attr) : mnl_attr_get_u32(attr);

	for (uint64_t i = 0; words && words[i]; i++)
		if (i == number)
			return json_object_new_string(words[i]);
	return json_object_new_uint64(number);
}

static json_object *decode_value(const struct nlattr *attr, const struct attribute *known)
{
	const char *data = mnl_attr_get_payload(attr);
	size_t len = mnl_attr_get_payload_len(attr);

	switch (known->kind) {
	case SIGNED:
		return json_object_new_int64(mnl_attr_get_u64(attr));
	case STRING:
		return take_string(escape_name(data, strnlen(data, len)));
	case KEY:
		return take_string(escape_key(data, len));
	case FLAG:
		return json_object_new_boolean(true);
	case TLS_VERSION:
		return take_string(format("1.%u", mnl_attr_get_u32(attr) - TLS_1_0));
	default:
		return decode_unsigned(attr, known->words);
	}
}

static int decode_attribute(const struct nlattr *attr, void *object)
{
	uint16_t type = mnl_attr_get_type(attr);
	const struct attribute *known;
	json_object *nest;

	if (type >= ARRAY_SIZE(attributes) || !attributes[type].name)
		return MNL_CB_OK;
	known = &attributes[type];
	if (known->kind != NEST) {
		put(object, known->name, must(decode_value(attr, known)));
		return MNL_CB_OK;
	}
	if (!member(object, known->name))
		put(object, known->name, must(json_object_new_array()));
	nest = must(json_object_new_object());
	json_object_array_add(member(object, known->name), nest);
	return mnl_attr_parse_nested(attr, decode_attribute, nest);
}

json_object *decode(const struct nlmsghdr *message)
{
	json_object *object = must(json_object_new_object());

	mnl_attr_parse(message, GENL_HDRLEN, decode_attribute, object);
	return object;
}

json_object *typed_value(json_object *reply)
{
	const char *type = text_of(reply, "type");
	const char *text = text_of(reply, "text");

	if (!strcmp(type, "micros") || !strcmp(type, "milli"))
		return must(json_object_new_double_s(strtod(text, NULL), text));
	if (member(reply, "number") && strcmp(type, "octal"))
		return json_object_get(member(reply, "number"));
	return must(json_object_new_string(text));
}

json_object *by_name(json_object *replies)
{
	json_object *values = must(json_object_new_object());
	json_object *reply;

	for_each(reply, replies)
		put(values, text_of(reply, "name"), typed_value(reply));
	return values;
}
