// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>

#include "lib/util.h"
#include "start/kernel_log.h"

/* The longest record that /dev/kmsg returns. */
#define RECORD_MAX	8192

int kernel_log_open(int whence)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (log >= 0)
		lseek(log, 0, whence);
	return log;
}

char *kernel_log_next(int log)
{
	static char record[RECORD_MAX + 1];
	char *line;
	ssize_t len;

	/* EPIPE says that records were overwritten, and the next read goes on after them. */
	do {
		len = read(log, record, RECORD_MAX);
	} while (len < 0 && errno == EPIPE);
	if (len <= 0)
		return NULL;
	record[len] = '\0';
	record[strcspn(record, "\n")] = '\0';
	line = strchrnul(record, ';');
	return line + !!*line;
}

const char *kernel_log_of_cache(const char *line)
{
	size_t module = starts_with(line, "segcache: "), word = starts_with(line + module, "cache ");
	size_t name = starts_with(line + module + word, chosen.name);

	if (!chosen.is_named)
		return module && !word ? line + module : NULL;
	line += module + word + name;
	return module && word && name && starts_with(line, ": ") ? line + strlen(": ") : NULL;
}
