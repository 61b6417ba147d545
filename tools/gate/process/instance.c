// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "process/instance.h"
#include "tools/common/loaded.h"
#include "util.h"

/* For each of the two signals. */
#define PATIENCE_MS 60000

/* A lock of fcntl() names its holder and ends with it, so it is never stale as a pid file is. */
static const char *lock_path(void)
{
	static char path[PATH_MAX];

	snprintf(path, sizeof(path), RUN_FOLDER "/gate%s.lock", chosen.suffix);
	return path;
}

/* @pid is 0 if nobody has the lock. */
static bool find_holder(int lock_file, pid_t *pid)
{
	struct flock lock = { .l_type = F_WRLCK };

	if (fcntl(lock_file, F_GETLK, &lock))
		return fail_errno("cannot test the lock %s", lock_path());
	*pid = lock.l_type == F_UNLCK ? 0 : lock.l_pid;
	return lock.l_type == F_UNLCK || *pid > 0 || fail("a gate runs in another PID namespace");
}

bool instance_claim(void)
{
	struct flock lock = { .l_type = F_WRLCK };
	pid_t holder;
	int fd;

	if (mkdir(RUN_FOLDER, 0755) && errno != EEXIST)
		return fail_errno("cannot make " RUN_FOLDER);
	fd = open(lock_path(), O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
	if (fd < 0)
		return fail_errno("cannot open %s", lock_path());
	if (!fcntl(fd, F_SETLK, &lock))
		return true;
	if (find_holder(fd, &holder))
		fail("a gate is already running, as process %d", holder);
	close(fd);
	return false;
}

bool instance_exists(void)
{
	int fd = open(lock_path(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	pid_t holder = 0;
	bool exists = fd >= 0 && (!find_holder(fd, &holder) || holder);

	if (fd >= 0)
		close(fd);
	return exists;
}

static bool signal_process(int process, int signal)
{
	return !syscall(SYS_pidfd_send_signal, process, signal, NULL, 0) || errno == ESRCH ||
	       fail_errno("cannot signal the gate");
}

/* A process has closed its sockets by the time that its descriptor becomes readable. */
static bool ends_within(int process, int ms)
{
	struct pollfd end = { .fd = process, .events = POLLIN };

	return poll(&end, 1, ms) == 1;
}

static bool end_process(int process)
{
	if (!signal_process(process, SIGTERM) || !signal_process(process, SIGCONT))
		return false;
	if (ends_within(process, PATIENCE_MS))
		return true;
	return signal_process(process, SIGKILL) &&
	       (ends_within(process, PATIENCE_MS) || fail("the gate does not end"));
}

static bool end_holder(int lock_file)
{
	pid_t holder, still;
	int process;
	bool ok;

	if (!find_holder(lock_file, &holder))
		return false;
	if (!holder)
		return true;
	process = syscall(SYS_pidfd_open, holder, 0);
	if (process < 0)
		return errno == ESRCH || fail_errno("cannot find the gate's process");
	/* Its number may have gone to another process meanwhile. */
	ok = find_holder(lock_file, &still) && (still != holder || end_process(process));
	close(process);
	return ok;
}

bool instance_stop(void)
{
	int fd = open(lock_path(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	bool ok;

	if (fd < 0)
		return errno == ENOENT || fail_errno("cannot open %s", lock_path());
	ok = end_holder(fd);
	close(fd);
	return ok;
}
