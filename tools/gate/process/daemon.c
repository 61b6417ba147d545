// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "process/daemon.h"
#include "util.h"

static int to_parent = -1, null_device = -1;

bool daemon_tidy_descriptors(int *from_systemd)
{
	bool is_given = sd_listen_fds(true) > 0;

	*from_systemd = is_given ? SD_LISTEN_FDS_START : -1;
	if (close_range(SD_LISTEN_FDS_START + is_given, ~0U, 0))
		return fail_errno("cannot close inherited descriptors");
	do {
		null_device = open("/dev/null", O_RDWR);
	} while (null_device >= 0 && null_device <= STDERR_FILENO);
	return null_device >= 0 || fail_errno("cannot open /dev/null");
}

/* A child that fails has said why on the standard error that the two share. */
static int await_child(pid_t child, int from_child)
{
	int status;
	char ready;

	if (read(from_child, &ready, 1) == 1)
		return EXIT_SUCCESS;
	if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
		note("died while starting: %s", strsignal(WTERMSIG(status)));
	return EXIT_FAILURE;
}

bool daemon_detach(void)
{
	int ends[2];
	pid_t child;

	child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
	if (child < 0)
		return fail_errno("cannot go into the background");
	if (child) {
		close(ends[1]);
		_exit(await_child(child, ends[0]));
	}
	close(ends[0]);
	to_parent = ends[1];
	return setsid() >= 0 || fail_errno("cannot go into the background");
}

static void release_parent(void)
{
	log_to_syslog();
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		dup2(null_device, fd);
	if (write(to_parent, "", 1) < 0)
		note("cannot tell the parent that the gate is ready: %m");
	close(to_parent);
}

void daemon_ready(void)
{
	if (to_parent >= 0)
		release_parent();
	else if (sd_notify(true, "READY=1") < 0)
		note("cannot tell systemd that the gate is ready");
	close(null_device);
}
