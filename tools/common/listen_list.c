// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>

#include "listen_list.h"

static char *trim(char *text)
{
	char *end = text + strlen(text);

	while (end > text && isspace((unsigned char)end[-1]))
		*--end = '\0';
	while (isspace((unsigned char)*text))
		text++;
	return text;
}

char *listen_list_next(char **rest, bool *notls)
{
	while (*rest) {
		char *entry = trim(strsep(rest, ","));

		*notls = !strncmp(entry, NOTLS, strlen(NOTLS));
		if (*entry)
			return *notls ? entry + strlen(NOTLS) : entry;
	}
	return NULL;
}
