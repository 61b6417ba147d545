// SPDX-License-Identifier: GPL-2.0
/*
 * import: the items of a running memcached into the cache. All keys are listed before any
 * is read. While memcached waits for the reader of a dump it holds a lock on some items,
 * which would stall its clients, and us among them. The list waits in a temporary file.
 *
 * A copy of a server that takes writes would serve replaced values. So unless --max-ttl bounds
 * that, the items wait in another file until the server is seen to have taken none.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "bulk/device.h"
#include "commands.h"
#include "import/base64.h"
#include "import/binary_header.h"
#include "import/dial.h"
#include "import/link_tls.h"

/* Requests that are sent before a reply is read. They must fit the sockets' buffers. */
#define PIPELINE_KEYS	1024
#define PIPELINE_BYTES	(32 << 10)

#define META_FLAGS	" v f t u\r\n"
#define META_GET_MAX	(sizeof("mg  b" META_FLAGS) + SEGCACHE_KEY_MAX)

/* Seconds for which a server's crawler may be busy with something else. */
#define BUSY_SECONDS	300

/**
 * struct import - an import under way
 * @address: the server's
 * @tls: how to speak TLS; its name is NULL for not at all
 * @max_ttl: the longest that an item may live, or 0 if the server must take no writes
 * @waiting: without that, the blocks so far, each after its size
 * @text: lists its keys, and reads them
 * @binary: reads those that the meta commands cannot name; its descriptor is -1 until then
 * @stats: of the server
 * @clock_lead: the seconds by which its clock is ahead of ours
 * @highest_cas: of its items when they were listed
 * @asked: the keys that have been asked for
 * @keys: those that @requests ask for
 * @key_count: their number
 * @requests: to be sent on @text
 * @requests_len: their length
 * @block: the items that are not yet stored
 * @inflow: stores them
 * @tally: counts them
 */
struct import {
	const char *address;
	struct tls_options tls;
	uint64_t max_ttl;
	FILE *waiting;
	struct link text;
	struct link binary;
	struct server_stats stats;
	int64_t clock_lead;
	uint64_t highest_cas;
	uint64_t asked;

	struct listed keys[PIPELINE_KEYS];
	unsigned int key_count;
	char requests[PIPELINE_BYTES + META_GET_MAX];
	size_t requests_len;

	struct item_block block;
	struct inflow inflow;
	struct tally tally;
};

static void store_block(struct import *import)
{
	inflow_put(&import->inflow, import->block.records, import->block.size, &import->tally);
	import->block.size = 0;
	tally_progress(&import->tally, "importing", tally_seen(&import->tally),
		       import->stats.items);
}

/* Errors of the file show when it is read back. */
static void pass_block_on(struct import *import)
{
	int64_t end = time(NULL) + import->max_ttl;
	struct item_block *block = &import->block;

	if (import->waiting) {
		fwrite(&block->size, sizeof(block->size), 1, import->waiting);
		fwrite(block->records, 1, block->size, import->waiting);
		block->size = 0;
		tally_progress(&import->tally, "reading", import->asked, import->stats.items);
		return;
	}
	for_each_record(record, block->records, block->size)
		record->expires = MIN(record->expires ?: end, end);
	store_block(import);
}

static __noreturn void give_up(struct import *import, const char *why)
{
	if (!import->max_ttl)
		die("%s; no item was imported", why);
	if (import->block.size)
		pass_block_on(import);
	die("%s; %" PRIu64 " of its items had been imported by then", why, import->tally.items);
}

static void send_all(struct import *import, struct link *link, const void *bytes, size_t len)
{
	while (len) {
		ssize_t sent = link_send(link, bytes, len);

		if (sent < 0 && errno == EINTR)
			continue;
		if (sent < 0)
			give_up(import, format("cannot send to it: %m"));
		bytes += sent;
		len -= sent;
	}
}

static void send_text(struct import *import, struct link *link, const char *text)
{
	send_all(import, link, text, strlen(text));
}

static void connect_link(struct import *import, struct link *link)
{
	link->fd = dial(import->address);
	if (import->tls.name)
		link_start_tls(link, &import->tls);
}

static void fetch_waiting(struct import *import)
{
	int64_t now = time(NULL);

	send_all(import, &import->text, import->requests, import->requests_len);
	for (unsigned int i = 0; i < import->key_count; i++) {
		if (!read_meta_value(&import->text, &import->keys[i], now, &import->block))
			give_up(import, import->text.fault);
		if (import->block.size >= BLOCK_SIZE)
			pass_block_on(import);
	}
	import->key_count = 0;
	import->requests_len = 0;
}

static void fetch_binary(struct import *import, const struct listed *listed)
{
	int64_t expires = listed->expires ? MAX(listed->expires - import->clock_lead, 1) : 0;
	struct {
		struct binary_header header;
		char key[SEGCACHE_KEY_MAX];
	} request = {
		.header.magic = BINARY_REQUEST,
		.header.opcode = BINARY_GET,
		.header.key_len = htobe16(listed->key_len),
		.header.body_len = htobe32(listed->key_len),
	};

	if (import->binary.fd < 0)
		connect_link(import, &import->binary);
	memcpy(request.key, listed->key, listed->key_len);
	send_all(import, &import->binary, &request, sizeof(request.header) + listed->key_len);
	if (!read_binary_value(&import->binary, listed, expires, &import->block))
		give_up(import, import->binary.fault);
	if (import->block.size >= BLOCK_SIZE)
		pass_block_on(import);
}

static bool fits_a_line(const struct listed *listed)
{
	for (unsigned int i = 0; i < listed->key_len; i++)
		if (listed->key[i] == ' ' || listed->key[i] == '\n' || !listed->key[i])
			return false;
	return true;
}

/* A key in base64 is held to the same length as any other, so a long one cannot go that way. */
static void fetch(struct import *import, const struct listed *listed)
{
	char *end = stpcpy(import->requests + import->requests_len, "mg ");

	if (fits_a_line(listed)) {
		end = mempcpy(end, listed->key, listed->key_len);
	} else if (BASE64_LEN(listed->key_len) <= SEGCACHE_KEY_MAX) {
		end = stpcpy(base64_encode(end, listed->key, listed->key_len), " b");
	} else {
		fetch_binary(import, listed);
		return;
	}
	import->requests_len = stpcpy(end, META_FLAGS) - import->requests;
	import->keys[import->key_count++] = *listed;
	if (import->key_count == PIPELINE_KEYS || import->requests_len >= PIPELINE_BYTES)
		fetch_waiting(import);
}

/* A walk of the hash table finds every key once, where one of the LRU lists misses the busy. */
static enum dump_step begin_dump(struct import *import, struct listed *first)
{
	bool by_hash = true;
	int waited = 0;

	for (;;) {
		enum dump_step step;

		send_text(import, &import->text, by_hash ? "lru_crawler metadump hash\r\n" :
							   "lru_crawler metadump all\r\n");
		step = read_dump_line(&import->text, first);
		if (step == DUMP_NO_HASH && by_hash) {
			by_hash = false;
			continue;
		}
		if (step != DUMP_BUSY)
			return step;
		if (waited == BUSY_SECONDS)
			give_up(import, "its crawler is still busy");
		if (!waited++)
			note("its crawler is busy; waiting for up to %d seconds", BUSY_SECONDS);
		sleep(1);
	}
}

static FILE *open_temporary(void)
{
	const char *directory = getenv("TMPDIR") ?: "/var/tmp";
	char *path = format("%s/segcache-import-XXXXXX", directory);
	int fd = mkstemp(path);

	if (fd < 0)
		die("cannot create a file in %s: %m; set TMPDIR", directory);
	unlink(path);
	free(path);
	return must(fdopen(fd, "w+"));
}

/* Write the server's keys to @list, and count them as its items. */
static void list_keys(struct import *import, FILE *list)
{
	struct listed listed = {};
	enum dump_step step;
	uint64_t count = 0;

	for (step = begin_dump(import, &listed); step == DUMP_KEY && !ferror(list);
	     step = read_dump_line(&import->text, &listed)) {
		fwrite(&listed, offsetof(struct listed, key) + listed.key_len, 1, list);
		import->highest_cas = MAX(import->highest_cas, listed.cas);
		if (++count % PIPELINE_KEYS == 0)
			tally_progress(&import->tally, "listing", count, import->stats.items);
	}
	if (ferror(list) || fseek(list, 0, SEEK_SET))
		give_up(import, format("cannot write the list of its keys: %m; set TMPDIR"));
	if (step != DUMP_END)
		give_up(import, step == DUMP_FAULT ? import->text.fault : "it refused the dump");
	import->stats.items = count;
}

static void fetch_listed(struct import *import, FILE *list)
{
	struct listed listed;

	for (; import->asked < import->stats.items; import->asked++) {
		if (!fread(&listed, offsetof(struct listed, key), 1, list) ||
		    listed.key_len > sizeof(listed.key) || !fread(listed.key, listed.key_len, 1, list))
			give_up(import, "cannot read the list of its keys again");
		fetch(import, &listed);
	}
	fetch_waiting(import);
	pass_block_on(import);
}

/* memcached counts neither an invalidation nor a counter that ma creates, but both take a CAS. */
static bool took_writes(struct import *import)
{
	struct listed listed = {};
	struct server_stats after;
	enum dump_step step;

	for (step = begin_dump(import, &listed); step == DUMP_KEY;
	     step = read_dump_line(&import->text, &listed))
		if (listed.cas > import->highest_cas)
			return true;
	if (step != DUMP_END)
		give_up(import, step == DUMP_FAULT ? import->text.fault : "it refused the dump");
	send_text(import, &import->text, "stats\r\n");
	if (!read_server_stats(&import->text, &after))
		give_up(import, import->text.fault);
	return after.writes != import->stats.writes;
}

static void store_waiting(struct import *import)
{
	struct item_block *block = &import->block;

	if (ferror(import->waiting) || fseek(import->waiting, 0, SEEK_SET))
		give_up(import, "cannot write its items to a temporary file; set TMPDIR");
	while (fread(&block->size, sizeof(block->size), 1, import->waiting)) {
		if (block->size > block->room ||
		    fread(block->records, 1, block->size, import->waiting) != block->size)
			break;
		store_block(import);
	}
	if (!feof(import->waiting) || block->size)
		die("cannot read its items from the temporary file; %" PRIu64 " were imported",
		    import->tally.items);
}

/* The file has the form of -Y's, so that one will do. */
static void log_in(struct import *import, const char *path)
{
	FILE *file = fopen(path, "re");
	char *line = NULL, *login = NULL;
	size_t room;

	if (!file)
		die("cannot open %s: %m", path);
	while (!login && getline(&line, &room, file) > 0) {
		line[strcspn(line, "\r\n")] = '\0';
		login = line + starts_with(line, "\xef\xbb\xbf");
		if (login[strspn(login, " \t")] == '#' || !strchr(login, ':'))
			login = NULL;
	}
	fclose(file);
	if (!login)
		die("%s has no USER:PASSWORD", path);
	*strchr(login, ':') = ' ';
	send_text(import, &import->text, format("set auth 0 0 %zu\r\n%s\r\n", strlen(login), login));
}

/* A server that wants TLS or SASL says nothing that helps. */
static __noreturn void die_ungreeted(const struct import *import)
{
	const char *fault = import->text.fault;

	if (import->text.has_spoken)
		die("%s", fault);
	die("%s. If it has %s. One that asks for SASL has no text protocol to list its keys by",
	    fault, import->tls.name ? "ssl_verify_mode, give --cert" : "TLS, give --tls");
}

/* A login to a server that asks for none would be stored, so that is found out first. */
static void greet(struct import *import, const char *login_file)
{
	struct link *link = &import->text;

	/* If it has hung up already, the read says so too. */
	link_send(link, "stats\r\n", strlen("stats\r\n"));
	if (!read_server_stats(link, &import->stats)) {
		if (!login_file || !import->stats.wants_login)
			die_ungreeted(import);
		log_in(import, login_file);
		if (!read_stored(link))
			die("%s", link->fault);
		greet(import, NULL);
		return;
	}
	send_text(import, link, "mn\r\n");
	if (!read_meta_noop(link))
		die("%s", link->fault);
	import->clock_lead = import->stats.time - time(NULL);
}

static struct tls_options tls_options_of(const struct args *args)
{
	char *const *option = args->option;
	struct tls_options tls = { option[OPT_tls_name], option[OPT_ca], option[OPT_cert] };

	if (!tls.name && (option[OPT_tls] || tls.authorities || tls.certificate))
		tls.name = must(strdup(parse_host(args->words[0], 0).host));
	return tls;
}

int cmd_import(const struct args *args)
{
	struct import *import = must(calloc(1, sizeof(*import)));
	const char *max_ttl = args->option[OPT_max_ttl];
	int device;
	FILE *list;

	import->max_ttl = max_ttl ? parse_range("--max-ttl", max_ttl, 1, UINT32_MAX) : 0;
	import->tls = tls_options_of(args);
	device = device_open();
	/* Without the permission, do not trouble the server. */
	device_outline(device);
	import->tally = tally_begin();
	import->block.value_max = device_value_max(device);
	import->block.tally = &import->tally;
	import->address = args->words[0];
	origin = import->address;
	connect_link(import, &import->text);
	import->binary.fd = -1;
	greet(import, args->option[OPT_login]);

	list = open_temporary();
	import->waiting = max_ttl ? NULL : open_temporary();
	list_keys(import, list);
	import->inflow = inflow_begin(device, &(struct segcache_outline){ import->stats.items });
	fetch_listed(import, list);
	fclose(list);
	if (import->waiting && took_writes(import))
		die("it took writes meanwhile, so no item was imported; stop its writers, or %s",
		    "bound how long a replaced value may be served with --max-ttl SECONDS");
	if (import->waiting)
		store_waiting(import);
	tally_report(&import->tally, "imported", stdout);
	return EXIT_SUCCESS;
}
