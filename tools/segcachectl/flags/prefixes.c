// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "flags/prefixes.h"
#include "flags/verdict.h"

#define NO_CERTIFICATE		"0"
#define CERTIFICATE_REQUIRED	"2"

/**
 * struct choice - a parameter that memcached has for each address, and the module for all
 * @parameter: its name
 * @meaning: what messages call it
 * @usual: its value for an address without a prefix
 * @value: what the addresses so far come to
 * @first: the first of them
 */
struct choice {
	const char *parameter;
	const char *meaning;
	const char *usual;
	const char *value;
	const struct entry *first;
};

static bool take(const char **rest, const char *prefix)
{
	size_t len = starts_with(*rest, prefix);

	*rest += len;
	return len;
}

static const char *take_protocol(const char **rest, const char *address)
{
	if (take(rest, "proto[ascii]:"))
		return "ascii";
	if (take(rest, "proto[binary]:"))
		return "binary";
	if (take(rest, "proto[negotiating]:"))
		return "auto";
	if (take(rest, "proto[proxy]:"))
		die("-l %s is not supported: segcache has no proxy", address);
	if (starts_with(*rest, "proto["))
		die("-l %s: write proto[ascii]:, proto[binary]: or proto[negotiating]:", address);
	return NULL;
}

static bool take_tag(const char **rest, const char *opening, const char *closing)
{
	size_t len = starts_with(*rest, opening);
	const char *end = len ? strstr(*rest + len, closing) : NULL;

	if (end)
		*rest = end + strlen(closing);
	return end;
}

struct prefixes prefixes_parse(const char *address)
{
	struct prefixes found = { .rest = address };

	if (take(&found.rest, SC_NOTLS))
		found.notls = true;
	else if (take(&found.rest, "btls:"))
		found.verify_mode = NO_CERTIFICATE;
	else if (take(&found.rest, "mtls:"))
		found.verify_mode = CERTIFICATE_REQUIRED;
	found.protocol = take_protocol(&found.rest, address);
	found.tagged = take_tag(&found.rest, "tag[", "]:") || take_tag(&found.rest, "tag_", "_:");
	if (matches("@(notls|btls|mtls|proto_*_|tag_*_):*", found.rest) ||
	    starts_with(found.rest, "proto[") || starts_with(found.rest, "tag["))
		die("-l %s: the prefixes are notls:, btls: or mtls:, then proto[NAME]:, then %s",
		    address, "tag[NAME]:, each at most once");
	return found;
}

static void choose(struct choice *choice, const struct entry *address, const char *asked)
{
	const char *value = asked ?: choice->usual;

	if (!choice->first) {
		choice->first = address;
		choice->value = value;
	} else if (strcmp(value, choice->value)) {
		die("-l %s is not supported beside %s: all addresses have the same %s",
		    address->name, choice->first->name, choice->meaning);
	}
}

/* As in memcached, a prefix wins over -B and ssl_verify_mode. */
static void settle(struct plan *plan, const struct choice *choice)
{
	const struct entry *given = entry_find(plan->parameters, choice->parameter);

	if (!choice->first || !strcmp(choice->value, choice->usual))
		return;
	origin = choice->first->origin;
	if (given)
		note("%s is ignored: -l %s sets the %s", given->flag, choice->first->name,
		     choice->meaning);
	judge_parameter(plan, plan_set(plan, "-l", choice->parameter, choice->value));
}

static void check_needs(const struct sc_settings *settings, const char *address,
			const struct prefixes *asked)
{
	const char *login = *settings->auth_file ? "ascii" : settings->sasl ? "binary" : NULL;

	if ((asked->notls || asked->verify_mode) && !settings->ssl_enabled)
		die("-l %s needs -Z", address);
	if (starts_with(address, "mtls:") && !*settings->ssl_ca_cert)
		die("-l %s needs -o ssl_ca_cert=FILE, or no client could connect", address);
	if (login && asked->protocol && strcmp(asked->protocol, login))
		die("-l %s cannot go with %s, which needs the %s protocol", address,
		    *settings->auth_file ? "-Y" : "-S", login);
}

void plan_prefixes(struct plan *plan)
{
	const struct sc_settings *settings = &plan->settings;
	char usual_protocol[SC_TEXT_MAX];
	struct choice protocol = { "protocol", "protocol", usual_protocol };
	/* Without renegotiation, mode 3 is mode 2. */
	struct choice verify = {
		"ssl_verify_mode", "check of client certificates",
		settings->ssl_verify_mode == 3 ? CERTIFICATE_REQUIRED :
						 format("%d", settings->ssl_verify_mode),
	};

	sc_setting_format(settings, SC_SETTING_protocol, usual_protocol, sizeof(usual_protocol));
	for (const struct entry *address = plan->addresses; address; address = address->next) {
		struct prefixes asked;

		origin = address->origin;
		asked = prefixes_parse(address->name);
		check_needs(settings, address->name, &asked);
		choose(&protocol, address, asked.protocol);
		if (!asked.notls)
			choose(&verify, address, asked.verify_mode);
		if (asked.tagged)
			note("the tag in -l %s is ignored: it is only a label", address->name);
	}
	settle(plan, &protocol);
	settle(plan, &verify);
}
