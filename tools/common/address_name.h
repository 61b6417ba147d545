/* SPDX-License-Identifier: GPL-2.0 */
/* An address as the module's reports show it. */
#ifndef COMMON_ADDRESS_NAME_H
#define COMMON_ADDRESS_NAME_H

#include "loaded.h"

/* A new string such as "tcp6:[::1]:11211", or NULL if memory is short. */
static inline char *address_name(const struct sc_address_text *address)
{
	const char *form = strchr(address->host, ':') ? "tcp6:[%s]:%u" : "tcp:%s:%u";
	char *name;

	if (address->family == SC_UNIX)
		return asprintf(&name, "unix:%s", address->host) < 0 ? NULL : name;
	return asprintf(&name, form, address->host, address->port) < 0 ? NULL : name;
}

#endif
