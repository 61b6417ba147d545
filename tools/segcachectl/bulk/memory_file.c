// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libgen.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "bulk.h"
#include "device.h"
#include "memory_file.h"
#include "plan.h"
#include "replacement.h"

#define ENDED_BY_SIGNAL	(-1)

/* The end of a child, and the signals that ask this program to end. */
static sigset_t awaited;

static const char *obstacle(const char *path)
{
	char *directory = dirname(must(strdup(path)));
	struct stat status;

	if (*path != '/')
		return "it is not an absolute path";
	if (!lstat(path, &status))
		return S_ISREG(status.st_mode) ? NULL : "it is not a regular file";
	if (errno != ENOENT || stat(directory, &status))
		return errno == ENOENT ? "its directory does not exist" :
		       errno == EACCES ? NULL : strerror(errno);
	return NULL;
}

static bool others_may_rename(const char *path)
{
	struct stat folder;

	return !stat(dirname(must(strdup(path))), &folder) &&
	       (folder.st_uid || (folder.st_mode & 022 && !(folder.st_mode & S_ISVTX)));
}

void memory_file_foresee(const char *path, bool dry_run)
{
	const char *why = obstacle(path);

	if (why && dry_run)
		note(WOULD_FAIL "-e %s: %s", path, why);
	else if (why)
		die("-e %s: %s", path, why);
	else if (others_may_rename(path))
		note("-e %s: others than root may change its directory, and put back an old file", path);
}

int memory_file_open(void)
{
	signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	awaited = ending_signals();
	sigaddset(&awaited, SIGCHLD);
	sigprocmask(SIG_BLOCK, &awaited, NULL);
	return open(SEGCACHE_DEVICE, O_RDWR | O_EXCL | O_CLOEXEC);
}

/*
 * Run @work in a child, and return its exit status. If it @may_be_cut_short, a signal that asks
 * us to end kills it, and gives ENDED_BY_SIGNAL.
 */
static int apart(int (*work)(int device, const char *path), int device, const char *path,
		 bool may_be_cut_short)
{
	bool cut_short = false;
	pid_t child;
	int status;

	fflush(stdout);
	child = fork();
	if (child < 0) {
		note("cannot start a process: %m");
		return EXIT_ERROR;
	}
	if (!child) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		origin = path;
		exit(work(device, path));
	}
	while (!waitpid(child, &status, WNOHANG)) {
		int number = sigwaitinfo(&awaited, NULL);

		if (number > 0 && number != SIGCHLD && may_be_cut_short) {
			kill(child, SIGKILL);
			cut_short = true;
		}
	}
	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	note("%s: the work on it was %s", path,
	     cut_short ? "interrupted" : format("ended by signal %d", WTERMSIG(status)));
	return cut_short ? ENDED_BY_SIGNAL : EXIT_ERROR;
}

/*
 * Open the file, and remove it if this or another release's stop may have written it. Returns
 * false if there is none. What another program or "save" has written stays.
 */
static bool use_up(const char *path, struct reader *reader)
{
	int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0 && errno != ENOENT)
		die("cannot open it: %m");
	/* If there is none, whoever removed it may have failed to sync that. */
	if (fd < 0 || (reader_open(reader, fd) ? reader->header.flags & FILE_FLAG_ONCE :
						 !reader->is_foreign)) {
		errno = remove_for_good(path);
		if (errno)
			die("it may be used only once, but cannot be removed: %m");
	}
	return fd >= 0;
}

static int restore_once(int device, const char *path)
{
	struct tally tally = tally_begin();
	struct reader reader;
	struct stat status;
	uint64_t items;

	replacement_clean(path);
	if (!use_up(path, &reader)) {
		note("there is no such file yet");
		return EXIT_MISS;
	}
	if (!reader.is_foreign &&
	    (fstat(reader.fd, &status) || status.st_uid != geteuid() || status.st_mode & 022))
		die("another user may have written it");
	items = restore_check(&reader, &tally);
	if (!(reader.header.flags & FILE_FLAG_ONCE))
		die("stop did not write it, so its items may be out of date; restore takes it");
	restore_items(device, &reader, items, &tally);
	return EXIT_SUCCESS;
}

static bool has_items(int device)
{
	struct segcache_outline outline;

	return !ioctl(device, SEGCACHE_IOC_OUTLINE, &outline) && outline.items;
}

enum restored memory_file_restore(int device, const char *path)
{
	int status = apart(restore_once, device, path, true);

	if (status == ENDED_BY_SIGNAL)
		return RESTORE_INTERRUPTED;
	if (has_items(device))
		return RESTORED_SOME;
	if (status != EXIT_SUCCESS)
		note("the cache starts empty");
	return RESTORED_NONE;
}

/* After a crash there is no file to tell which CAS values were given out, so the clock does. */
static int let_clients_in(int device, const char *path)
{
	struct reader reader;

	use_up(path, &reader);
	origin = NULL;
	if (!device_outline(device).items)
		inflow_begin(device, &(struct segcache_outline){});
	if (ioctl(device, SEGCACHE_IOC_RESUME, 0))
		die("cannot let clients in: %m");
	return EXIT_SUCCESS;
}

bool memory_file_resume(int device, const char *path)
{
	return apart(let_clients_in, device, path, false) == EXIT_SUCCESS;
}

/* A file of an earlier stop is still there if modprobe loaded the module, and is out of date. */
static int discard(int device, const char *path)
{
	struct reader reader;

	if (use_up(path, &reader))
		close(reader.fd);
	return EXIT_SUCCESS;
}

static int save_once(int device, const char *path)
{
	const char *why = obstacle(path);

	if (why)
		die("%s", why);
	discard(device, path);
	if (device < 0)
		return EXIT_ERROR;
	origin = NULL;
	save_to_file(device, path, FILE_FLAG_ONCE);
	return EXIT_SUCCESS;
}

void memory_file_save(int device, const char *path)
{
	if (apart(save_once, device, path, true) == EXIT_SUCCESS)
		return;
	replacement_clean(path);
	/* The save may have ended before it removed an old file, or after it named the new one. */
	if (obstacle(path) || apart(discard, device, path, false) == EXIT_SUCCESS)
		note("the items are not saved, so the next start will be empty");
	else
		note("the items are not saved; see that %s is gone before the next start", path);
}
