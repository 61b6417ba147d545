// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "show/gate_report.h"
#include "tools/common/address_name.h"

/* The gate opens an address once, however often it is named. */
static void add_once(json_object *addresses, json_object *address)
{
	json_object *other;

	for_each(other, addresses) {
		if (json_object_equal(other, address)) {
			json_object_put(address);
			return;
		}
	}
	json_object_array_add(addresses, address);
}

struct listing {
	const struct sc_settings *settings;
	json_object *addresses;
};

static int list_address(const struct sc_address_text *address, void *context,
			struct sc_error *error)
{
	const struct listing *listing = context;
	char *name = must(address_name(address));

	if (sc_is_the_gates(listing->settings, address))
		add_once(listing->addresses, take_string(escape_name(name, strlen(name))));
	free(name);
	return 0;
}

json_object *gate_report(json_object *stats)
{
	const struct sc_settings *settings = module_settings();
	const char *login = *settings->auth_file ? "password" : settings->sasl ? "sasl" : NULL;
	struct listing listing = { settings };
	struct sc_error error;
	json_object *report;

	if (!sc_needs_gate(settings))
		return NULL;
	listing.addresses = must(json_object_new_array());
	sc_visit_addresses(settings, list_address, &listing, &error);
	report = must(json_object_new_object());
	put(report, "running", must(json_object_new_boolean(!!number_of(stats, "gates"))));
	put(report, "tls", must(json_object_new_boolean(settings->ssl_enabled)));
	put(report, "login", login ? must(json_object_new_string(login)) : NULL);
	put(report, "addresses", listing.addresses);
	return report;
}
