// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "login/user_name.h"

static bool continues_utf8_character(char byte)
{
	return (byte & 0xc0) == 0x80;
}

void user_name_set(char user[SEGCACHE_USER_MAX], struct span name)
{
	size_t len = name.len;

	if (len >= SEGCACHE_USER_MAX) {
		len = SEGCACHE_USER_MAX - 1;
		for (int back = 0; back < 3 && continues_utf8_character(name.start[len]); back++)
			len--;
	}
	memset(user, 0, SEGCACHE_USER_MAX);
	for (size_t i = 0; i < len; i++)
		user[i] = iscntrl((unsigned char)name.start[i]) ? '?' : name.start[i];
}
