// SPDX-License-Identifier: GPL-2.0
/*
 * The password file. The input is "USER PASSWORD", a newline, and the file. If the file is
 * accepted, the login must succeed exactly when a plain search finds its line there.
 */
#include <stdint.h>

#include "login/passwords.h"
#include "require.h"

static bool is_name(struct span user)
{
	size_t tabs = 0;

	while (tabs < user.len && user.start[tabs] == '\t')
		tabs++;
	return user.len && !span_has(user, ':') && (tabs == user.len || user.start[tabs] != '#');
}

/* Without the framing of lines and fields that the parser does. */
static bool has_line(struct span file, struct span user, struct span password)
{
	size_t len = user.len + 1 + password.len;

	for (size_t at = 0; at + len <= file.len; at++) {
		const char *start = file.start + at, *end = start + len;
		size_t left = file.len - at - len;

		if ((at && start[-1] != '\n') || memcmp(start, user.start, user.len) ||
		    start[user.len] != ':' ||
		    memcmp(end - password.len, password.start, password.len))
			continue;
		if (left && *end == '\r' && (left == 1 || end[1] == '\n'))
			return true;
		if ((!left || *end == '\n') && end[-1] != '\r')
			return true;
	}
	return false;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct span rest = { (const char *)data, size };
	struct span password = span_cut(&rest, '\n');
	bool has_nul = span_has(password, '\0');
	struct span user = span_cut(&password, ' ');
	struct passwords *passwords;

	passwords = passwords_parse(&(struct file){ "file", (char *)rest.start, rest.len });
	if (passwords)
		require(passwords_match(passwords, user, password) ==
			(!has_nul && is_name(user) && password.len &&
			 has_line(rest, user, password)));
	free(passwords);
	return 0;
}
