// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <time.h>

#include "bulk/last_run.h"
#include "start/kernel_log.h"

/*
 * It has the checksum and the owner of the file that the last run saved, or is empty. udev empties
 * it too, when the module is loaded unpaused. It is absent until this release has run.
 */
#define RECORD_FOLDER	"/var/lib/segcache"
#define RECORD		RECORD_FOLDER "/last-run"
#define RECORD_FORMAT	"%016" PRIx64 " %u\n"

/* For longer than this, another server may well have stood in. */
#define DOWNTIME_MAX	3600

/* Bytes a second. It only keeps a copy of an old file from passing for new. */
#define SLOWEST_SAVE	(1 << 20)

static bool record(const char *text)
{
	int fd, folder;
	bool ok;

	mkdir(RECORD_FOLDER, 0755);
	fd = open(RECORD, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
	ok = fd >= 0 && dprintf(fd, "%s", text) >= 0 && !fsync(fd);
	/* Where none can be kept, none must mislead. */
	if (!ok && (access(RECORD, F_OK) || !unlink(RECORD)))
		ok = true;
	if (!ok)
		note("cannot write " RECORD ": %m");
	folder = open(RECORD_FOLDER, O_RDONLY | O_CLOEXEC);
	fsync(folder);
	close(folder);
	close(fd);
	return ok;
}

void last_run_unsaved(void)
{
	record("");
}

bool last_run_saved(uint64_t header_checksum, uid_t owner)
{
	return record(format(RECORD_FORMAT, header_checksum, owner));
}

/* The record's text, or NULL if there is none. */
static const char *recall(void)
{
	int fd = open(RECORD, O_RDONLY | O_CLOEXEC);
	const char *text;
	size_t len;

	if (fd < 0)
		return NULL;
	text = read_all(fd, RECORD, 64, &len);
	close(fd);
	return text;
}

bool last_run_gave_to(uid_t owner)
{
	const char *text = recall(), *space = text ? strchr(text, ' ') : NULL;

	return space && !strcmp(space, format(" %u\n", owner));
}

static bool record_names_another(uint64_t header_checksum)
{
	const char *text = recall();

	return text && !starts_with(text, format("%016" PRIx64 " ", header_checksum));
}

/* A run that is saved ends with a pause. This sees modprobe and rmmod on a host without udev. */
static bool log_ends_with_serving(void)
{
	int log = kernel_log_open(SEEK_SET);
	bool serving = false;
	const char *line;

	while ((line = kernel_log_next(log))) {
		if (!strcmp(line, "segcache: serving"))
			serving = true;
		else if (!strcmp(line, "segcache: paused"))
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
	if (record_names_another(reader->header.checksum) || log_ends_with_serving())
		return "the cache's last run here did not save it";
	if (time(NULL) - save_ended_at(reader) > DOWNTIME_MAX)
		return "it is over an hour old, and another server may have stood in";
	return NULL;
}
