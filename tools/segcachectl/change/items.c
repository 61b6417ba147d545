// SPDX-License-Identifier: GPL-2.0
/* The commands on one item, through /dev/segcache. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "commands.h"
#include "lib/hints.h"
#include "lib/output.h"
#include "libsegcache.h"
#include "uapi/segcache.h"

static struct segcache *open_cache(unsigned int options)
{
	struct segcache *cache;
	int err = segcache_open_name(&cache, chosen.name, options);

	if (err == -ENODEV)
		die_without_device();
	if (err == -EACCES && chosen.is_named)
		die("no permission to open %s; be root, or the cache's user", chosen.device);
	if (err == -EACCES)
		die("%s", segcache_strerror(err));
	if (err)
		die("cannot open %s: %s", chosen.device, segcache_strerror(err));
	return cache;
}

/* A time to live is always from now here, however long it is. */
static int64_t exptime(uint64_t ttl)
{
	return ttl > RELATIVE_MAX ? time(NULL) + ttl : ttl;
}

static struct segcache_request prepare(const struct args *args)
{
	return (struct segcache_request){
		.verb = args->opcode,
		.options = args->option[OPT_cas] ? SEGCACHE_IF_CAS : 0,
		.key = args->words[0],
		.key_len = key_length(args, args->words[0]),
		.flags = option_number(args, OPT_flags, UINT32_MAX, 0),
		.exptime = exptime(option_number(args, OPT_ttl, INT32_MAX, 0)),
		.cas = option_number(args, OPT_cas, UINT64_MAX, 0),
	};
}

/* The exit status for an operation's result, which is explained if it is not 0. */
static int conclude(int err)
{
	if (!err)
		return EXIT_SUCCESS;
	note("%s", segcache_strerror(err));
	return err == -ENOENT || err == -EEXIST || err == -ESTALE ? EXIT_MISS : EXIT_ERROR;
}

/* The same, with a hint if the key of @args was not found. */
static int conclude_on(const struct args *args, int err)
{
	int status = conclude(err);

	if (err == -ENOENT)
		hint_no_match(args->words[0], args->option[OPT_escaped]);
	return status;
}

static void print_item(const struct segcache_request *get, const struct segcache_item *item)
{
	bool expires = item->ttl != SEGCACHE_TTL_NEVER;
	json_object *object;

	if (!output_json) {
		fwrite(item->value, 1, item->value_len, stdout);
		return;
	}
	object = must(json_object_new_object());
	put(object, "key", take_string(escape_key(get->key, get->key_len)));
	put(object, "value", take_string(escape_text(item->value, item->value_len)));
	put_number(object, "size", item->value_len);
	put_number(object, "flags", item->flags);
	put(object, "ttl", expires ? must(json_object_new_int(item->ttl)) : NULL);
	put_number(object, "cas", item->cas);
	print_json(object);
	json_object_put(object);
}

int cmd_get(const struct args *args)
{
	struct segcache_request request = prepare(args);
	struct segcache_item item = {};
	int err = segcache_run(open_cache(SEGCACHE_OPEN_READ_ONLY), &request, &item);

	if (!err)
		print_item(&request, &item);
	free(item.value);
	return conclude_on(args, err);
}

static char *read_value(struct segcache *cache, size_t *len)
{
	int limit = segcache_item_size_max(cache);
	char *value;

	if (limit < 0)
		exit(conclude(limit));
	value = read_all(STDIN_FILENO, "standard input", limit, len);
	if (*len > (size_t)limit)
		exit(conclude(-E2BIG));
	return value;
}

int cmd_store(const struct args *args)
{
	struct segcache_request request = prepare(args);
	struct segcache *cache = open_cache(SEGCACHE_OPEN_WRITE_ONLY);

	request.value = args->words[1];
	if (request.value)
		request.value_len = strlen(request.value);
	else
		request.value = read_value(cache, &request.value_len);
	return conclude_on(args, segcache_run(cache, &request, NULL));
}

static int change(const struct args *args, const struct segcache_request *request)
{
	return conclude_on(args, segcache_run(open_cache(SEGCACHE_OPEN_WRITE_ONLY), request, NULL));
}

int cmd_delete(const struct args *args)
{
	struct segcache_request request;
	int status;

	if (!args->count == !args->option[OPT_prefix])
		die("delete takes either a key or --prefix");
	if (!args->count)
		return cmd_delete_prefix(args);
	request = prepare(args);
	status = change(args, &request);
	if (output_json && status != EXIT_ERROR)
		print_number("deleted", status == EXIT_SUCCESS);
	return status;
}

int cmd_touch(const struct args *args)
{
	struct segcache_request request = prepare(args);

	if (!args->words[1] == !args->option[OPT_ttl])
		die("touch takes one time to live: after the key, or as --ttl");
	if (args->words[1])
		request.exptime = exptime(parse_number("touch", args->words[1], INT32_MAX));
	return change(args, &request);
}

int cmd_count(const struct args *args)
{
	struct segcache_request request = prepare(args);
	struct segcache_item item = {};
	int err;

	request.delta = parse_number("the amount", args->words[1] ?: "1", UINT64_MAX);
	err = segcache_run(open_cache(0), &request, &item);
	if (!err)
		print_number("value", item.number);
	return conclude_on(args, err);
}
