// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "flags/environment.h"
#include "flags/protection.h"
#include "flags/verdict.h"
#include "start/gate.h"

static void derive(struct plan *plan, const struct entry *cause, const char *flag, const char *name,
		   const char *value)
{
	origin = cause->origin;
	judge_parameter(plan, plan_set(plan, flag, name, value));
}

/* Each kind of login exists in one protocol only. */
static void require_protocol(const struct entry *login, const struct entry *given,
			     const char *protocol)
{
	if (!login || !given || !strcmp(given->value, protocol))
		return;
	origin = given->origin;
	die("%s %s cannot go with %s, which needs the %s protocol", given->flag, given->value,
	    login->flag, protocol);
}

static void plan_login(struct plan *plan)
{
	const struct entry *file = entry_find(plan->parameters, "auth_file");
	const struct entry *sasl = entry_find(plan->parameters, "sasl");
	const struct entry *given = entry_find(plan->parameters, "protocol");
	const struct entry *login = file ?: sasl;

	require_protocol(file, given, "ascii");
	require_protocol(sasl, given, "binary");
	if (file && sasl) {
		origin = sasl->origin;
		note("%s is ignored: as in memcached, %s leaves only the text protocol", sasl->flag,
		     file->flag);
		derive(plan, file, file->flag, "sasl", "0");
	}
	if (login)
		derive(plan, login, login->flag, "protocol", file ? "ascii" : "binary");
}

static void plan_tls(const struct plan *plan)
{
	const struct entry *tls = entry_find(plan->parameters, "ssl_enabled");

	for (const struct entry *entry = plan->parameters; entry; entry = entry->next) {
		origin = entry->origin;
		if (!plan->settings.ssl_enabled && starts_with(entry->name, "ssl_"))
			die("%s needs -Z, or clients would be served without TLS", entry->flag);
	}
	origin = tls ? tls->origin : NULL;
	if (tls && !*plan->settings.ssl_chain_cert)
		die("%s needs -o ssl_chain_cert=FILE", tls->flag);
	if (tls && entry_find(plan->parameters, "unix_socket"))
		note("as in memcached, the socket of -s has no TLS");
	origin = NULL;
}

void plan_protection(struct plan *plan)
{
	plan_login(plan);
	plan_tls(plan);
	if (plan->user.value && (sc_needs_gate(&plan->settings) || *plan->settings.memory_file))
		derive(plan, &plan->user, "-u", "gate_user", plan->user.value);
}

void check_protection(const struct plan *plan)
{
	if (!plan->settings.sasl &&
	    (entry_find(plan->environment, PASSWORDS_VARIABLE) || getenv(PASSWORDS_VARIABLE)))
		die(PASSWORDS_VARIABLE " needs -S, or nobody would be asked for its passwords");
	if (!sc_needs_gate(&plan->settings))
		return;
	environment_set(plan->environment);
	if (gate_check(&plan->settings))
		return;
	if (!plan->dry_run || !geteuid())
		die("the gate cannot start, so the module is not loaded");
	note("the gate could not start as this user; run this as root for a verdict");
}
