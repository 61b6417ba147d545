/* SPDX-License-Identifier: GPL-2.0 */
/* What a flag can do to a plan. The module's own rules judge the values later. */
#ifndef SEGCACHECTL_FLAG_ACTIONS_H
#define SEGCACHECTL_FLAG_ACTIONS_H

#include "flags/plan.h"

/**
 * struct flag - a flag, or an option of -o
 * @letter: its short form, if it has one
 * @name: its long form
 * @argument: its value's name in the help, or NULL if it takes none
 * @apply: act on it; @typed is how messages name it
 * @target: the module parameter that it sets, or why it is ignored or refused
 * @implied: the value if none is given
 */
struct flag {
	char letter;
	const char *name;
	const char *argument;
	void (*apply)(struct plan *plan, const struct flag *flag, const char *typed,
		      const char *value);
	const char *target;
	const char *implied;
};

#define ACTION(name) \
	void name(struct plan *plan, const struct flag *flag, const char *typed, const char *value)

/* These set the parameter that is the flag's target. */
ACTION(set_fixed);
ACTION(set_value);
ACTION(set_capped);
ACTION(set_memory);
ACTION(set_size);
ACTION(set_path);
ACTION(set_tls_version);

/* For these the target is the reason. */
ACTION(ignore);
ACTION(refuse);
ACTION(set_udp_port);

/* For these it is only a line of help. */
ACTION(add_addresses);
ACTION(set_user);
ACTION(check_key_format);
ACTION(set_no_modern);
ACTION(lock_memory);
ACTION(set_cache);
ACTION(set_cgroup);
ACTION(set_for_unit);
ACTION(set_module);
ACTION(set_dry_run);
ACTION(read_config);

#endif
