// SPDX-License-Identifier: GPL-2.0
/* restore: the items of a file or a pipe into the cache. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "bulk/bulk.h"
#include "bulk/device.h"
#include "bulk/replacement.h"
#include "bulk/save_time.h"
#include "commands.h"

/* The part of a cache's free memory that a pipe is to fill, if it has too much for all of it. */
#define PIPE_FILL	0.9

/* As a record's expiry: it has passed by any clock. */
#define LONG_AGO	(-1)

/**
 * struct ageing - what the time since the save has done to the items
 * @ttls_unknown: nobody can tell which of those with a TTL still live
 * @end: the Unix time at which all of them end at the latest, or 0
 * @flush_at: the Unix time for which a flush is to be set, or 0
 */
struct ageing {
	bool ttls_unknown;
	int64_t end;
	int64_t flush_at;
};

/* A cache has one pending flush at most. If it has its own, the file's becomes an expiry. */
static struct ageing judge_time(int device, const struct file_header *header)
{
	struct ageing ageing = { .ttls_unknown = clock_went_back(header) };
	int64_t flush_at = header->outline.flush_at;

	if (ageing.ttls_unknown)
		note("the clock has gone back since the save, so items with a TTL are dropped");
	if (!flush_at)
		return ageing;
	if (ageing.ttls_unknown || flush_at <= time(NULL)) {
		note("a flush was pending at the save, and %s come due, so all items are dropped",
		     ageing.ttls_unknown ? "may have" : "has");
		ageing.end = LONG_AGO;
	} else if (device_outline(device).flush_at) {
		ageing.end = flush_at;
	} else {
		note("a flush was pending at the save, and will empty the cache in %" PRId64 " seconds",
		     flush_at - time(NULL));
		ageing.flush_at = flush_at;
	}
	return ageing;
}

static void apply_ageing(const struct ageing *ageing, struct reader *reader)
{
	if (!ageing->ttls_unknown && !ageing->end)
		return;
	for_each_record(record, reader->records, reader->size) {
		if (record->expires && ageing->ttls_unknown)
			record->expires = LONG_AGO;
		if (ageing->end && (!record->expires || record->expires > ageing->end))
			record->expires = ageing->end;
	}
}

/*
 * A pipe brings the ranks mixed, so its items cannot simply be stored until the cache is
 * full. Returns how many ranks are likely to fit; at least the best is always tried.
 */
static unsigned int ranks_that_fit(int device, const struct file_header *header)
{
	struct segcache_outline outline = device_outline(device);
	double share = share_that_fits(header->outline.used_bytes, &outline);
	unsigned int ranks = 1;

	if (share >= 1)
		return RANKS;
	while (share_through(ranks) <= PIPE_FILL * share)
		ranks++;
	return ranks;
}

uint64_t restore_check(struct reader *reader, struct tally *tally)
{
	uint64_t items = 0;

	while (!*reader->fault && reader_next(reader)) {
		items += reader->count;
		tally_progress(tally, "checking", items, reader->header.outline.items);
	}
	if (*reader->fault)
		die("%s; no item was restored", reader->fault);
	return items;
}

/* A descriptor through which a file in memory that has been used up can be freed, or -1. */
static int open_eraser(const struct reader *reader)
{
	struct stat status;

	if (reader->start < 0 || !(reader->header.flags & FILE_FLAG_ONCE) ||
	    !lives_in_memory(reader->fd) || fstat(reader->fd, &status) || status.st_nlink)
		return -1;
	return open(format("/proc/self/fd/%d", reader->fd), O_WRONLY | O_CLOEXEC);
}

void restore_items(int device, struct reader *reader, uint64_t items, struct tally *tally)
{
	struct ageing ageing = judge_time(device, &reader->header);
	struct inflow inflow = inflow_begin(device, &(struct segcache_outline){
		.items = items,
		.used_bytes = reader->header.outline.used_bytes,
		.cas = reader->header.outline.cas,
		.flush_at = ageing.flush_at,
	});
	bool is_pipe = reader->start < 0;
	unsigned int ranks = is_pipe ? ranks_that_fit(device, &reader->header) : RANKS;
	int eraser = open_eraser(reader);

	while (is_pipe ? reader_next(reader) : reader_next_best(reader)) {
		if (eraser >= 0)
			fallocate(eraser, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
				  reader->start + reader->offset - reader->size, reader->size);
		apply_ageing(&ageing, reader);
		if (reader->rank < ranks)
			inflow_put(&inflow, reader->records, reader->size, tally);
		else
			tally->skipped[SKIP_NO_ROOM] += reader->count;
		tally_progress(tally, "restoring", tally_seen(tally), items);
	}
	if (*reader->fault)
		die("%s; %" PRIu64 " of its items had been restored by then", reader->fault,
		    tally->items);
	tally_report(tally, "restored", stdout);
}

/* It may have been opened through a link, or by the shell. */
static void use_up(int fd)
{
	char *file = realpath(format("/proc/self/fd/%d", fd), NULL);

	errno = file ? remove_for_good(file) : errno;
	if (errno)
		die("stop wrote it, so it may be used only once, but it cannot be removed: %m");
	note("stop wrote it, so it is used only once, and has been removed");
	free(file);
}

int cmd_restore(const struct args *args)
{
	const char *path = args->words[0];
	bool is_named = strcmp(path, "-");
	int device = device_open();
	int fd = is_named ? open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC) : STDIN_FILENO;
	struct reader reader;
	struct tally tally;
	uint64_t items;

	if (fd < 0)
		die("cannot open %s: %m", path);
	/* A refusal should not wait for the check, nor come after the file is used up. */
	device_outline(device);
	origin = is_named ? path : "standard input";
	if (isatty(fd))
		die("it is a terminal; name a file, or redirect it");

	tally = tally_begin();
	if (reader_open(&reader, fd) && reader.start < 0)
		items = reader.header.outline.items;
	else
		items = restore_check(&reader, &tally);
	if (reader.start >= 0 && reader.header.flags & FILE_FLAG_ONCE)
		use_up(fd);
	restore_items(device, &reader, items, &tally);
	reader_close(&reader);
	return EXIT_SUCCESS;
}
