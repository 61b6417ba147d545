// SPDX-License-Identifier: GPL-2.0
#include "flags/flags.h"
#include "start/cgroup.h"
#include "start/unit.h"

#define SYSCONFIG	"/etc/sysconfig/memcached"

static bool exists(const char *path)
{
	return !access(path, F_OK);
}

static bool read_if_there(struct plan *plan, const char *path)
{
	if (!exists(path))
		return false;
	plan->config = path;
	flags_from_files(plan, NULL, path, NULL);
	return true;
}

/* Red Hat's memcached@PORT has the variables of its own file, over those that all share. */
static bool read_sysconfig(struct plan *plan)
{
	const char *own = format(SYSCONFIG ".%s", chosen.name);
	const char *port = chosen.name[strspn(chosen.name, DIGITS)] ? NULL : chosen.name;
	const char *base = exists(SYSCONFIG) ? SYSCONFIG : NULL;

	if (exists(own))
		flags_from_files(plan, base, plan->config = own, port);
	else if (base && port)
		flags_from_files(plan, NULL, plan->config = base, port);
	return plan->config;
}

/* The default cache needs no file. A named one without would only take the default's port. */
static void read_own_file(struct plan *plan)
{
	const char *name = chosen.name;

	if (!chosen.is_named) {
		if (!read_if_there(plan, "/etc/segcache.conf") &&
		    !read_if_there(plan, "/etc/memcached.conf"))
			read_if_there(plan, SYSCONFIG);
	} else if (!read_if_there(plan, format("/etc/segcache/%s.conf", name)) &&
		   !read_if_there(plan, format("/etc/memcached_%s.conf", name)) &&
		   !read_sysconfig(plan)) {
		die("the cache has no file: /etc/segcache/%s.conf, /etc/memcached_%s.conf or %s.%s",
		    name, name, SYSCONFIG, name);
	}
}

void plan_for_unit(struct plan *plan)
{
	const char *cgroup = cgroup_own();

	/* It would pass over the file of that name, and miss its gate's socket. */
	if (chosen.is_given && !chosen.is_named)
		die("the default cache has the unit segcache.service; give this one another name");
	if (!plan->config)
		read_own_file(plan);
	if (plan->dry_run || entry_find(plan->parameters, "cgroup"))
		return;
	if (cgroup)
		plan_set(plan, "--unit", "cgroup", cgroup);
	else
		note("the unit has no memory controller of cgroup v2, so its memory is not charged");
}
