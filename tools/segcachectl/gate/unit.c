// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>

#include "program.h"
#include "unit.h"
#include "util.h"

#define UNIT		"segcache-gate.service"

/* As in "ExecStart={ path=/usr/bin/segcache-gate ; argv[]=... }". */
#define PATH_BEGINS	"{ path="
#define PATH_ENDS	" ; "

static bool is_same_file(const char *one, const char *other)
{
	struct stat first, second;

	return !stat(one, &first) && !stat(other, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}

bool unit_runs(const char *program)
{
	char *text, *path, *end;
	bool runs = false;

	/* The test of sd_booted(3). */
	if (access("/run/systemd/system", F_OK))
		return false;
	text = program_output(WORDS("systemctl", "show", "--property=ExecStart", UNIT));
	path = text ? strstr(text, PATH_BEGINS) : NULL;
	end = path ? strstr(path, PATH_ENDS) : NULL;
	if (end) {
		*end = '\0';
		runs = is_same_file(path + strlen(PATH_BEGINS), program);
	}
	free(text);
	return runs;
}

/* By its name and not its unit, which the journal may not learn of a process that ends at once. */
static void show_last_words(const struct timeval *since)
{
	char *option = format("--since=@%ld.%06ld", (long)since->tv_sec, (long)since->tv_usec);

	free(program_output(WORDS("journalctl", "--sync")));
	program_run(WORDS("journalctl", "--quiet", "--no-pager", "--output=cat", "--lines=10",
			  "--identifier=segcache-gate", option));
	free(option);
}

bool unit_start(void)
{
	struct timeval since;

	gettimeofday(&since, NULL);
	if (program_run(WORDS("systemctl", "--no-ask-password", "start", UNIT)))
		return true;
	show_last_words(&since);
	return false;
}

bool unit_stop(void)
{
	return program_run(WORDS("systemctl", "--no-ask-password", "stop", UNIT));
}
