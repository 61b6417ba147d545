// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "flags/flag_actions.h"
#include "flags/flags.h"
#include "flags/listeners.h"
#include "start/cgroup.h"

/* The kernel cannot quote a quote, and drops a line break at the end of a value. */
#define UNQUOTABLE	"\"\t\n\v\f\r"

ACTION(set_fixed)
{
	plan_set(plan, typed, flag->target, flag->implied);
}

ACTION(set_value)
{
	plan_set(plan, typed, flag->target, value);
}

/* For the amounts that memcached does not bound. */
ACTION(set_capped)
{
	plan_set(plan, typed, flag->target, value)->capped = true;
}

/* memcached reads the leading digits as MiB, whatever follows them. */
ACTION(set_memory)
{
	size_t digits = strspn(value, DIGITS);
	const char *unit = value + digits;
	char *mib = must(strndup(value, digits));

	if (*unit == '.')
		unit += 1 + strspn(unit + 1, DIGITS);
	unit += *unit == ' ';
	if (digits && matches("[kgt]?(i)?(b)", unit))
		die("%s takes MiB, not '%s', which memcached reads as %s MiB; 1 GiB is %s 1024",
		    typed, value, mib, typed);
	set_capped(plan, flag, typed, digits && matches("?(m?(i)?(b))", unit) ? mib : value);
}

ACTION(set_size)
{
	char *size = must(strdup(value));

	for (char *at = size; *at; at++)
		*at = tolower((unsigned char)*at);
	set_value(plan, flag, typed, size);
}

ACTION(set_path)
{
	char *directory;

	if (*value != '/' && *value) {
		directory = getcwd(NULL, 0);
		if (!directory)
			die("%s %s: cannot name the current directory: %m", typed, value);
		value = format("%s/%s", directory, value);
		free(directory);
	}
	if (!*value || strpbrk(value, UNQUOTABLE))
		die("%s takes a path without quotes, tabs or line breaks", typed);
	set_value(plan, flag, typed, value);
}

ACTION(add_addresses)
{
	plan_add_addresses(plan, value);
}

ACTION(set_user)
{
	plan->user = (struct entry){ .value = value, .origin = origin };
}

ACTION(ignore)
{
	note("%s is ignored: %s", typed, flag->target);
}

ACTION(refuse)
{
	die("%s is not supported: segcache has no %s", typed, flag->target);
}

ACTION(set_tls_version)
{
	if (matches("[01]", value)) {
		note("%s=%s is raised to 2: the kernel has no TLS below 1.2", typed, value);
		value = "2";
	}
	set_value(plan, flag, typed, value);
}

/* memcached takes OpenSSL's numbers, though its help names the formats. */
ACTION(check_key_format)
{
	if (!matches("@(1|2|pem|der)", value))
		die("%s takes 1 (PEM) or 2 (DER), not '%s'; the key must be in a file", typed, value);
}

ACTION(set_udp_port)
{
	plan->udp_port = parse_number(typed, value, UINT16_MAX);
	ignore(plan, flag, typed, value);
}

ACTION(set_no_modern)
{
	plan_set(plan, typed, "lru_mode", "flat");
	plan_set(plan, typed, "lru_crawler", "0");
	plan_set(plan, typed, "slab_reassign", "0");
	plan_set(plan, typed, "slab_automove", "0");
}

ACTION(lock_memory)
{
	plan->locks_memory = true;
}

ACTION(set_cache)
{
	name_cache(value);
}

ACTION(set_cgroup)
{
	const char *path = cgroup_of_folder(value);

	if (strpbrk(path, UNQUOTABLE))
		die("%s takes a path without quotes, tabs or line breaks", typed);
	plan_set(plan, typed, "cgroup", path);
}

ACTION(set_for_unit)
{
	plan->for_unit = true;
}

ACTION(set_module)
{
	plan->module = value;
}

ACTION(set_dry_run)
{
	plan->dry_run = true;
}

ACTION(read_config)
{
	if (plan->config)
		die("%s takes one file, not %s and %s: for each, start a cache with --cache NAME",
		    typed, plan->config, value);
	plan->config = value;
	flags_from_files(plan, NULL, value, NULL);
}
