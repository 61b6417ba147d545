// SPDX-License-Identifier: GPL-2.0
/* The command start. */
#include <stdlib.h>
#include <sys/ioctl.h>

#include "bulk/last_run.h"
#include "bulk/memory_file.h"
#include "commands.h"
#include "flags/environment.h"
#include "flags/flags.h"
#include "flags/listeners.h"
#include "flags/protection.h"
#include "flags/verdict.h"
#include "start/gate.h"
#include "start/kernel_log.h"
#include "start/socket_file.h"
#include "start/stop.h"
#include "tools/common/socket_owner.h"
#include "uapi/segcache_bulk.h"

static int rehearse(const struct plan *plan)
{
	if (*plan->settings.unix_socket)
		foresee_socket(plan->settings.unix_socket);
	if (plan->surplus)
		note("listen has no room for all of -l; start adds the rest after the load");
	puts(escape_line(plan_format(plan)));
	return EXIT_SUCCESS;
}

/* @err is that of removing it again. */
static __noreturn void give_up(int err)
{
	die("cannot start the cache%s", err ? ", nor stop it again" : "");
}

/*
 * Fill the paused cache and let clients in. If they cannot be, keep its items and remove it.
 * Returns whether it has any.
 */
static bool warm_up(struct kmod_module *module, const struct plan *plan)
{
	const char *path = plan->settings.memory_file;
	int log = kernel_log_open(SEEK_END), device = memory_file_open();
	enum restored restored = RESTORE_INTERRUPTED;
	bool resumed;

	if (device < 0)
		note("cannot open %s: %m", chosen.device);
	else
		restored = memory_file_restore(device, path);
	resumed = restored != RESTORE_INTERRUPTED && memory_file_resume(device, path);
	if (!resumed) {
		show_log(log, plan);
		memory_file_put_back(device, path);
	}
	close(device);
	if (!resumed)
		give_up(remove_cache(module));
	return restored == RESTORED_SOME;
}

/* The same without a file. */
static void resume(struct kmod_module *module, const struct plan *plan)
{
	int log = kernel_log_open(SEEK_END), device = memory_file_open();
	int err = device < 0 || ioctl(device, SEGCACHE_IOC_RESUME, 0) ? errno : 0;

	close(device);
	if (err && !show_log(log, plan))
		note("%s: %s", chosen.device, strerror(err));
	if (err)
		give_up(remove_cache(module));
}

/* What is left to do once the module serves. Says why if it fails. */
static bool open_to_clients(const struct plan *plan, const struct passwd *owner)
{
	int err;

	if (!listen_to_surplus(plan))
		return false;
	if (gate_is_needed() && !(environment_keep() && gate_start()))
		return false;
	err = owner && entry_find(plan->parameters, "unix_socket") ?
	      give_socket(plan->settings.unix_socket, owner) : 0;
	if (err)
		note("cannot give the socket to %s: %s", plan->user.value, strerror(err));
	return !err;
}

/* The highest floor, so that it is still the whole limit after that has been raised. */
static void plan_floor(struct plan *plan)
{
	if (plan->locks_memory && !plan->settings.floor_is_set)
		judge_parameter(plan, plan_set(plan, "-k", "memory_floor_mb",
					       format("%d", SC_MEMORY_MB_MAX)));
}

int cmd_start(const struct args *args)
{
	const struct passwd *owner;
	struct kmod_module *module;
	struct plan plan = {};
	bool has_file, is_warm, lost;
	int err;

	flags_from_command_line(&plan, args->words);
	module = find_module(plan.module);
	judge_parameters(&plan, chosen.is_named ? NULL : kmod_module_get_options(module));
	plan_floor(&plan);
	plan_protection(&plan);
	plan_listeners(&plan);
	judge_together(&plan);
	owner = cache_owner(&plan);
	check_protection(&plan);
	has_file = *plan.settings.memory_file;
	if (has_file)
		memory_file_foresee(plan.settings.memory_file, plan.dry_run);
	if (plan.dry_run)
		return rehearse(&plan);

	if (make_cache(module, &plan, owner) && !has_file)
		resume(module, &plan);
	if (!has_file)
		last_run_unsaved();
	is_warm = has_file && warm_up(module, &plan);
	if (open_to_clients(&plan, owner))
		return EXIT_SUCCESS;
	/* Saving an empty cache would replace a file that warm_up() refused and left in place. */
	err = is_warm ? take_down(module, &lost) : remove_with_gate(module);
	if (is_warm)
		memory_file_keep_age(plan.settings.memory_file);
	give_up(err);
}
