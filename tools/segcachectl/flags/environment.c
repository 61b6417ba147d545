// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>

#include "flags/environment.h"

#define KEPT_SIZE_MAX	(1024 * 1024)

static const char *const names[] = { "SASL_CONF_PATH", "SASL_PATH", PASSWORDS_VARIABLE };

static const char *kept_file(void)
{
	return format("/run/segcache-gate%s.env", chosen.suffix);
}

bool environment_takes(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcmp(name, names[i]))
			return true;
	return false;
}

/* The file's values are not quoted, and systemd gives these bytes a meaning. */
void environment_set(const struct entry *variables)
{
	for (; variables; variables = variables->next)
		setenv(variables->name, variables->value, true);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (strpbrk(getenv(names[i]) ?: "", "\"'\\\n\r"))
			die("%s takes a path without quotes, backslashes or line breaks", names[i]);
}

bool environment_keep(void)
{
	int fd = open(kept_file(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
	bool kept = fd >= 0;

	for (size_t i = 0; kept && i < ARRAY_SIZE(names); i++)
		kept = !getenv(names[i]) || dprintf(fd, "%s=%s\n", names[i], getenv(names[i])) > 0;
	if (!kept)
		note("cannot write %s: %m", kept_file());
	if (fd >= 0)
		close(fd);
	return kept;
}

void environment_recall(void)
{
	int fd = open(kept_file(), O_RDONLY | O_CLOEXEC);
	char *text, *rest, *value;
	size_t len;

	if (fd < 0)
		return;
	text = read_all(fd, kept_file(), KEPT_SIZE_MAX, &len);
	close(fd);
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		unsetenv(names[i]);
	for (rest = text; (value = strsep(&rest, "\n"));) {
		const char *name = strsep(&value, "=");

		if (value && environment_takes(name))
			setenv(name, value, true);
	}
	free(text);
}

void environment_forget(void)
{
	unlink(kept_file());
}
