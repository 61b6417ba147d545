// SPDX-License-Identifier: GPL-2.0
/*
 * The parser of import. The input's first byte chooses the kind of reply, the second the
 * length of the key, and the third how much of the rest has arrived with the first read.
 */
#include <ctype.h>
#include <stdlib.h>

#include "import/replies.h"
#include "input.h"

#define VALUE_MAX	64
#define NOW		1700000000

enum kind { GREETING, DUMP, META, BINARY, KINDS };

static void read_dump(struct link *link)
{
	struct listed listed;
	enum dump_step step;

	while ((step = read_dump_line(link, &listed)) != DUMP_FAULT)
		assert(step != DUMP_KEY || (listed.key_len && listed.key_len <= SEGCACHE_KEY_MAX &&
					    listed.expires >= 0));
}

/* Every reply that is accepted gives one record, or one skipped key. */
static void read_values(struct link *link, enum kind kind, uint8_t key_len)
{
	struct listed listed = { .key_len = 1 + key_len % SEGCACHE_KEY_MAX, .fetched = key_len % 2 };
	struct tally tally = {};
	struct item_block block = { .value_max = VALUE_MAX, .tally = &tally };
	uint64_t replies = 0, skipped = 0;

	while (kind == META ? read_meta_value(link, &listed, NOW, &block) :
			      read_binary_value(link, &listed, NOW, &block)) {
		replies++;
		skipped = tally.skipped[SKIP_EXPIRED] + tally.skipped[SKIP_TOO_LARGE];
	}
	assert(count_records(block.records, block.size) + skipped == replies);
	assert(block.size <= replies * SEGCACHE_RECORD_SIZE(listed.key_len, VALUE_MAX));
	free(block.records);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct link link;
	struct server_stats stats;
	enum kind kind;

	if (size < 3)
		return 0;
	kind = data[0] % KINDS;
	link.start = 0;
	link.end = MIN(data[2], size - 3);
	link.fault[0] = '\0';
	memcpy(link.data, data + 3, link.end);
	link.fd = file_of(data + 3 + link.end, size - 3 - link.end);

	if (kind == GREETING)
		while (read_server_stats(&link, &stats) && read_meta_noop(&link))
			assert(stats.time > 0);
	else if (kind == DUMP)
		read_dump(&link);
	else
		read_values(&link, kind, data[1]);

	/* The input ends, so there is always a fault; and it goes to a terminal. */
	assert(*link.fault);
	for (const char *at = link.fault; *at; at++)
		assert(isprint((unsigned char)*at));
	close(link.fd);
	return 0;
}
