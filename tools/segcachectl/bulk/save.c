// SPDX-License-Identifier: GPL-2.0
/* save: the cache's items to a file or a pipe. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "bulk/bulk.h"
#include "bulk/device.h"
#include "bulk/ranking.h"
#include "bulk/replacement.h"
#include "bulk/save_time.h"
#include "bulk/writer.h"
#include "commands.h"
#include "start/cgroup.h"

static struct file_header describe_cache(int device, uint32_t flags)
{
	struct segcache_outline outline = device_outline(device);
	struct file_header header = {
		.flags = flags,
		.outline = { outline.items, outline.used_bytes, outline.cas, outline.flush_at },
	};

	stamp_save_time(&header);
	return header;
}

/* The cache begins to evict well before the host, or its cgroup, has nothing left. */
static bool has_room_for_a_copy(const struct file_header *header)
{
	long spare_pages = sysconf(_SC_AVPHYS_PAGES) - sysconf(_SC_PHYS_PAGES) / 8;

	return spare_pages > (long)(header->outline.used_bytes / getpagesize()) &&
	       !cgroup_has_limit(module_settings()->cgroup);
}

/* Returns the checksum of the header. */
static uint64_t write_items(int device, int fd, const char *name, uint32_t flags,
			    struct tally *tally)
{
	struct file_header header = describe_cache(device, flags);
	struct outflow outflow = { .device = device };
	struct ranking ranking;
	struct writer writer;

	if (flags & FILE_FLAG_ONCE && lives_in_memory(fd) && !has_room_for_a_copy(&header) &&
	    !loaded_is_older())
		outflow.request.flags = SEGCACHE_EXPORT_DRAIN;
	ranking_survey(&ranking, device, header.outline.items);
	writer_open(&writer, fd, name, header);
	while (outflow_next(&outflow)) {
		for_each_record(record, outflow.records, outflow.request.size) {
			writer_add(&writer, rank_of(&ranking, record), record);
			tally->items++;
			tally->bytes += record->key_len + record->value_len;
		}
		tally->skipped[SKIP_EXPIRED] = outflow.request.dead;
		tally_progress(tally, "saving", tally_seen(tally), header.outline.items);
	}
	writer_close(&writer);
	return writer.checksum;
}

uint64_t save_to_file(int device, const char *path, uint32_t flags, uid_t owner)
{
	struct tally tally = tally_begin();
	int fd = replacement_open(path);
	uint64_t checksum = write_items(device, fd, path, flags, &tally);

	if (owner != geteuid() && fchown(fd, owner, -1))
		note("cannot give %s to its user: %m", path);
	replacement_commit(fd, path);
	tally_report(&tally, "saved", stdout);
	return checksum;
}

static bool is_standard_output(int fd)
{
	struct stat file, output;

	return !fstat(fd, &file) && !fstat(STDOUT_FILENO, &output) &&
	       file.st_dev == output.st_dev && file.st_ino == output.st_ino;
}

static void save_to_stream(int device, int fd, const char *name)
{
	struct tally tally;

	if (fd < 0)
		die("cannot open %s: %m", name);
	if (isatty(fd))
		die("%s is a terminal; name a file, or redirect it", name);
	tally = tally_begin();
	write_items(device, fd, name, 0, &tally);
	tally_report(&tally, "saved", is_standard_output(fd) ? stderr : stdout);
}

/* A rename would put the file in place of a link or a device, which is never what is meant. */
int cmd_save(const struct args *args)
{
	const char *path = args->words[0];
	int device = device_open();
	struct stat status;

	if (!*path)
		die("save needs the name of a file, or - for standard output");
	if (!strcmp(path, "-"))
		save_to_stream(device, STDOUT_FILENO, "standard output");
	else if (lstat(path, &status) || S_ISREG(status.st_mode))
		save_to_file(device, path, 0, geteuid());
	else if (stat(path, &status) || S_ISREG(status.st_mode))
		die("%s is a symbolic link; name the file itself", path);
	else if (S_ISBLK(status.st_mode))
		die("%s is a block device; name a file", path);
	else
		save_to_stream(device, open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC), path);
	return EXIT_SUCCESS;
}
