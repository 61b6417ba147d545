/* SPDX-License-Identifier: GPL-2.0 */
/* Addresses as people type them, and which of them are the gate's. The tools compile this too. */
#ifndef SC_BASE_ADDRESS_TEXT_H
#define SC_BASE_ADDRESS_TEXT_H

#include "base/settings.h"

/* Before an address, this waives TLS. */
#define SC_NOTLS	"notls:"

enum sc_family { SC_ANY_IP, SC_IPV4, SC_IPV6, SC_UNIX };

/**
 * struct sc_address_text - an address, taken apart
 * @host: a name or a number, which is not judged here; or the path of a Unix socket
 * @port: 0 for a Unix socket
 * @family: what its scheme, or a leading slash, says that it is
 * @notls: it waives TLS
 * @switched_off: it is in the listen setting, but port=0
 */
struct sc_address_text {
	char host[256];
	unsigned int port;
	enum sc_family family;
	bool notls;
	bool switched_off;
};

/* Read "HOST", "HOST:PORT" or "[HOST]:PORT". @port is for those that name none. */
int sc_split_host(struct sc_address_text *address, const char *text, unsigned int port,
		  struct sc_error *error);

/* The same or a path, after an optional "notls:", and then "tcp:", "tcp6:" or "unix:". */
int sc_split_address(struct sc_address_text *address, const char *text, unsigned int port,
		     struct sc_error *error);

typedef int sc_address_visitor(const struct sc_address_text *address, void *context,
			       struct sc_error *error);

/* Visit the addresses of the settings listen and unix_socket, until one gives an error. */
int sc_visit_addresses(const struct sc_settings *settings, sc_address_visitor *visit,
		       void *context, struct sc_error *error);

/* Whether clients at @address must come through the gate. */
static inline bool sc_is_the_gates(const struct sc_settings *settings,
				   const struct sc_address_text *address)
{
	return !address->switched_off &&
	       (sc_settings_demand_login(settings) ||
		sc_needs_tls(settings, address->family == SC_UNIX, address->notls));
}

#endif
