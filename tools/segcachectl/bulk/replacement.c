// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "bulk/replacement.h"
#include "lib/util.h"

/* The name is fixed, so that saves which are killed cannot fill the disk between them. */
#define TEMPORARY_NAME	"%s.saving"

static char *volatile unfinished;

static void discard_unfinished(void)
{
	if (unfinished)
		unlink(unfinished);
}

static void discard_and_end(int number)
{
	discard_unfinished();
	signal(number, SIG_DFL);
	raise(number);
}

sigset_t ending_signals(void)
{
	static const int endings[] = { SIGHUP, SIGINT, SIGTERM };
	struct sigaction action;
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++)
		if (!sigaction(endings[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(&set, endings[i]);
	return set;
}

static void discard_at_end(char *temporary)
{
	sigset_t endings = ending_signals();

	unfinished = temporary;
	atexit(discard_unfinished);
	for (int number = 1; number < NSIG; number++)
		if (sigismember(&endings, number) > 0)
			signal(number, discard_and_end);
	/* A limit on the size of files is then an error, as a full disk is. */
	signal(SIGXFSZ, SIG_IGN);
}

/* Only the holder of a temporary file's lock may rename or remove it. */
static bool lock_named(int fd, const char *temporary)
{
	struct stat opened, named;

	if (flock(fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
		return false;
	return !fstat(fd, &opened) && !lstat(temporary, &named) && opened.st_ino == named.st_ino;
}

void replacement_clean(const char *path)
{
	char *temporary = format(TEMPORARY_NAME, path);
	int fd = open(temporary, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

	if (fd >= 0) {
		if (lock_named(fd, temporary))
			unlink(temporary);
		close(fd);
	}
	free(temporary);
}

int replacement_open(const char *path)
{
	char *temporary = format(TEMPORARY_NAME, path);
	int fd;

	replacement_clean(path);
	fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	if (fd < 0 && errno != EEXIST)
		die("cannot create %s: %m", temporary);
	if (fd < 0 || !lock_named(fd, temporary))
		die("%s is in the way; another save may be writing it", temporary);
	discard_at_end(temporary);
	/* The umask may have taken the owner's bits. */
	fchmod(fd, 0600);
	return fd;
}

/* Returns 0 or an errno. Some file systems have nothing to sync, and say so with EINVAL. */
static int sync_directory_of(const char *path)
{
	char *copy = must(strdup(path));
	int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	int err = fd < 0 || (fsync(fd) && errno != EINVAL) ? errno : 0;

	if (fd >= 0)
		close(fd);
	free(copy);
	return err;
}

void replacement_commit(int fd, const char *path)
{
	if (fsync(fd))
		die("cannot write %s: %m", path);
	if (rename(unfinished, path))
		die("cannot rename %s to %s: %m", unfinished, path);
	unfinished = NULL;
	close(fd);
	errno = sync_directory_of(path);
	if (errno)
		die("cannot sync the directory of %s: %m", path);
}

bool lives_in_memory(int fd)
{
	struct statfs system;

	return !fstatfs(fd, &system) && system.f_type == TMPFS_MAGIC;
}

int remove_for_good(const char *path)
{
	/* On a read-only file system, unlink() refuses before it looks. */
	bool is_gone = access(path, F_OK) && errno == ENOENT;

	return !is_gone && unlink(path) ? errno : sync_directory_of(path);
}
