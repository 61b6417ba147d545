// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "lib/util.h"
#include "start/program.h"

#define OUTPUT_MAX	(1024 * 1024)

/* It must not inherit the signals that start and stop block or ignore. Returns -1 with errno. */
static pid_t spawn(const char *const *words, int output, bool is_quiet)
{
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;
	sigset_t none, all;
	pid_t child;
	int err;

	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&none);
	sigfillset(&all);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setsigdefault(&attributes, &all);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
	posix_spawn_file_actions_init(&files);
	posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
	if (is_quiet)
		posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
	err = posix_spawnp(&child, *words, &files, &attributes, (char *const *)words, environ);
	posix_spawn_file_actions_destroy(&files);
	posix_spawnattr_destroy(&attributes);
	errno = err;
	return err ? -1 : child;
}

bool program_run(const char *const *words)
{
	pid_t child = spawn(words, STDERR_FILENO, false);
	int status;

	if (child < 0 || waitpid(child, &status, 0) < 0) {
		note("cannot run %s: %m", *words);
		return false;
	}
	if (WIFSIGNALED(status))
		note("%s was ended by signal %d", *words, WTERMSIG(status));
	return !status;
}

char *program_output(const char *const *words)
{
	int ends[2];
	pid_t child;
	char *text;
	size_t len;
	int status;

	if (pipe2(ends, O_CLOEXEC))
		return NULL;
	child = spawn(words, ends[1], true);
	close(ends[1]);
	text = read_all(ends[0], *words, OUTPUT_MAX, &len);
	close(ends[0]);
	if (child > 0 && waitpid(child, &status, 0) > 0 && !status)
		return text;
	free(text);
	return NULL;
}
