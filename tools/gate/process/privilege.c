// SPDX-License-Identifier: GPL-2.0
#include <cap-ng.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "process/privilege.h"
#include "util.h"

bool account_find(struct account *account, const char *gate_user)
{
	const struct passwd *entry = *gate_user ? getpwnam(gate_user) : NULL;

	if (*gate_user && !entry)
		return fail("gate_user: there is no user %s", gate_user);
	if (!entry || !entry->pw_uid)
		entry = getpwnam("segcache-gate") ?: getpwnam("nobody");
	if (!entry || !entry->pw_uid)
		return fail("there is no user segcache-gate or nobody to run as: set gate_user");
	snprintf(account->name, sizeof(account->name), "%s", entry->pw_name);
	account->uid = entry->pw_uid;
	account->gid = entry->pw_gid;
	return true;
}

bool privilege_hide_memory(void)
{
	struct rlimit none = {};

	if (setrlimit(RLIMIT_CORE, &none) || prctl(PR_SET_DUMPABLE, 0, 0, 0, 0))
		return fail_errno("cannot forbid core dumps");
	return true;
}

bool privilege_drop(const struct account *account)
{
	/* The groups matter: SASL's database usually belongs to the group sasl. */
	capng_flags_t flags = CAPNG_INIT_SUPP_GRP;

	/* Without this, no_new_privs still keeps the bounding set from being of use. */
	if (capng_have_capability(CAPNG_EFFECTIVE, CAP_SETPCAP))
		flags |= CAPNG_CLEAR_BOUNDING;
	capng_clear(CAPNG_SELECT_ALL);
	if (capng_change_id(account->uid, account->gid, flags) ||
	    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
		return fail_errno("cannot become the user %s", account->name);
	/* A change of user resets whether a process may be dumped. */
	return privilege_hide_memory();
}
