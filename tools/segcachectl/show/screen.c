// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "show/screen.h"

/* Hide the cursor and cut long lines, and the reverse. The last frame stays, as top(1)'s does. */
#define ENTER	"\033[?25l\033[?7l"
#define LEAVE	"\033[?25h\033[?7h"
#define CLEAR	"\033[H\033[J"

#define DEFAULT_LINES	24

static bool is_open;
static bool has_keys;
static struct termios usual;
static struct termios unbuffered;

/* Safe in a signal handler. A terminal that has gone away needs no mending. */
static void set_terminal(const char *codes, const struct termios *modes)
{
	if (write(STDOUT_FILENO, codes, strlen(codes)) >= 0 && has_keys)
		tcsetattr(STDIN_FILENO, TCSANOW, modes);
}

static void leave(void)
{
	set_terminal(LEAVE, &usual);
}

static void leave_and_die(int number)
{
	leave();
	signal(number, SIG_DFL);
	raise(number);
}

static void suspend(int number)
{
	leave();
	raise(SIGSTOP);
	set_terminal(ENTER, &unbuffered);
}

bool screen_open(void)
{
	static const int fatal[] = { SIGINT, SIGTERM, SIGQUIT, SIGHUP };
	static char frame[BUFSIZ];

	is_open = isatty(STDOUT_FILENO) && strcmp(getenv("TERM") ?: "dumb", "dumb");
	if (!is_open)
		return false;
	/* One write a frame, so that it does not flicker. */
	setvbuf(stdout, frame, _IOFBF, sizeof(frame));
	has_keys = !tcgetattr(STDIN_FILENO, &usual);
	unbuffered = usual;
	unbuffered.c_lflag &= ~(ICANON | ECHO);
	atexit(leave);
	for (size_t i = 0; i < ARRAY_SIZE(fatal); i++)
		signal(fatal[i], leave_and_die);
	signal(SIGTSTP, suspend);
	set_terminal(ENTER, &unbuffered);
	return true;
}

int screen_clear(int columns)
{
	struct winsize size = {};

	fputs(is_open ? CLEAR : "\n", stdout);
	if (!is_open)
		return INT_MAX;
	ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
	if (size.ws_col && size.ws_col < columns)
		return 0;
	/* The cursor rests on the last line. */
	return (size.ws_row ?: DEFAULT_LINES) - 1;
}

double monotonic_seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

bool screen_wait(int millis)
{
	struct pollfd keys = { .fd = STDIN_FILENO, .events = POLLIN };
	double end = monotonic_seconds() + millis / 1e3;
	char key;

	for (; millis > 0; millis = (end - monotonic_seconds()) * 1e3)
		if (poll(&keys, has_keys, millis) > 0 && (read(keys.fd, &key, 1) < 1 || key == 'q'))
			return false;
	return true;
}
