// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <time.h>

#include "bulk/last_run.h"
#include "start/kernel_log.h"

/*
 * A cache's record has the checksum and the owner of the file that its last run saved, or is empty.
 * udev empties the default cache's too, when the module is loaded unpaused. That one is absent
 * until this release has run, and a named cache's until it has saved.
 */
#define RECORD_FOLDER	"/var/lib/segcache"
#define RECORD		RECORD_FOLDER "/last-run"
#define RECORD_FORMAT	"%016" PRIx64 " %u\n"

/* For longer than this, another server may well have stood in. */
#define DOWNTIME_MAX	3600

/* Bytes a second. It only keeps a copy of an old file from passing for new. */
#define SLOWEST_SAVE	(1 << 20)

static const char *record_path(void)
{
	return format(RECORD "%s", chosen.suffix);
}

static bool record(const char *text)
{
	const char *path = record_path();
	int fd, folder;
	bool ok;

	mkdir(RECORD_FOLDER, 0755);
	fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
	ok = fd >= 0 && dprintf(fd, "%s", text) >= 0 && !fsync(fd);
	/* Where none can be kept, none must mislead. */
	if (!ok && (access(path, F_OK) || !unlink(path)))
		ok = true;
	if (!ok)
		note("cannot write %s: %m", path);
	folder = open(RECORD_FOLDER, O_RDONLY | O_CLOEXEC);
	fsync(folder);
	close(folder);
	close(fd);
	return ok;
}

void last_run_unsaved(void)
{
	if (!chosen.is_named || !access(record_path(), F_OK))
		record("");
}

bool last_run_saved(uint64_t header_checksum, uid_t owner)
{
	return record(format(RECORD_FORMAT, header_checksum, owner));
}

/* A record's text, or NULL if there is none. */
static const char *recall(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	const char *text;
	size_t len;

	if (fd < 0)
		return NULL;
	text = read_all(fd, path, 64, &len);
	close(fd);
	return text;
}

bool last_run_gave_to(uid_t owner)
{
	const char *text = recall(record_path()), *space = text ? strchr(text, ' ') : NULL;

	return space && !strcmp(space, format(" %u\n", owner));
}

static bool names_file(const char *text, uint64_t header_checksum)
{
	return text && starts_with(text, format("%016" PRIx64 " ", header_checksum));
}

/* Without a record of its own, a cache takes any file but one that another cache saved. */
static bool records_deny(uint64_t header_checksum)
{
	const char *own = recall(record_path());
	bool is_anothers = false;
	glob_t records = {};

	if (own)
		return !names_file(own, header_checksum);
	glob(RECORD "*", 0, NULL, &records);
	for (size_t i = 0; i < records.gl_pathc; i++)
		is_anothers |= names_file(recall(records.gl_pathv[i]), header_checksum);
	globfree(&records);
	return is_anothers;
}

/* A run that is saved ends with a pause. This sees modprobe and rmmod on a host without udev. */
static bool log_ends_with_serving(void)
{
	int log = kernel_log_open(SEEK_SET);
	bool serving = false;
	const char *line;

	while ((line = kernel_log_next(log))) {
		line = kernel_log_of_cache(line) ?: "";
		if (!strcmp(line, "serving"))
			serving = true;
		else if (!strcmp(line, "paused"))
			serving = false;
	}
	close(log);
	return serving;
}

/* The header has the time at which the save began, and a large one takes hours. */
static int64_t save_ended_at(const struct reader *reader)
{
	struct stat status;

	if (fstat(reader->fd, &status))
		return reader->header.saved_at;
	return MIN(status.st_mtime, reader->header.saved_at + status.st_size / SLOWEST_SAVE + 1);
}

const char *last_run_objection(const struct reader *reader)
{
	if (records_deny(reader->header.checksum) || log_ends_with_serving())
		return "the cache's last run here did not save it";
	if (time(NULL) - save_ended_at(reader) > DOWNTIME_MAX)
		return "it is over an hour old, and another server may have stood in";
	return NULL;
}
