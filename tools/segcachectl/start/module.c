// SPDX-License-Identifier: GPL-2.0
/* start and stop: loading and unloading the module. */
#include <errno.h>
#include <fcntl.h>
#include <libkmod.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bulk/last_run.h"
#include "bulk/memory_file.h"
#include "commands.h"
#include "lib/netlink.h"
#include "start/environment.h"
#include "start/flags.h"
#include "start/gate.h"
#include "start/holders.h"
#include "start/kernel_log.h"
#include "start/listeners.h"
#include "start/protection.h"
#include "start/socket_file.h"
#include "start/verdict.h"
#include "tools/common/socket_owner.h"
#include "uapi/segcache_bulk.h"

#define MODULE_NAME	"segcache"

/* A netlink request holds the module for a moment, which should not fail a stop. */
#define UNLOAD_TRIES	20
#define UNLOAD_PAUSE_US	50000

#define MAY_NOT_UNLOAD	"no permission to unload the module; run this as root"

static struct kmod_module *find_module(const char *path)
{
	struct kmod_ctx *context = must(kmod_new(NULL, NULL));
	struct kmod_module *module;
	int err;

	kmod_set_log_priority(context, 0);
	if (path)
		err = kmod_module_new_from_path(context, path, &module);
	else
		err = kmod_module_new_from_name(context, MODULE_NAME, &module);
	if (err)
		die("%s: %s", path ?: MODULE_NAME, strerror(-err));
	return module;
}

/* Repeat what the kernel has said of the module, and return whether it said anything. */
static bool show_log(int log, const struct plan *plan)
{
	bool said = false;
	char *message;

	while ((message = kernel_log_next(log))) {
		if (!strstr(message, MODULE_NAME) || strstr(message, " taint"))
			continue;
		message[unescape(message)] = '\0';
		note("kernel: %s", message);
		plan_show_origins(plan, message);
		said = true;
	}
	return said;
}

static const char *load_failure(int err, bool logged)
{
	if (err == EEXIST)
		return module_is_paused() ? PAUSED : "it is loaded already; 'segcachectl stop' unloads it";
	if (err == ENOEXEC)
		return "it is not a module for the running kernel; build it again";
	if (err == EKEYREJECTED || err == ENOKEY)
		return "this kernel wants it signed with an enrolled key (Secure Boot)";
	if (err == EPERM && !logged)
		return "no permission; run this as root, on a kernel that allows modules";
	return strerror(err);
}

/* An older module would pass over parameters that it does not know, and might open a port. */
static void refuse_if_older(const struct kmod_module *module)
{
	struct kmod_list *info = NULL, *entry;

	kmod_module_get_info(module, &info);
	kmod_list_foreach(entry, info) {
		const char *value = kmod_module_info_get_value(entry);

		if (!strcmp(kmod_module_info_get_key(entry), "version") && version_is_older(value))
			die("%s is of release %s; build and install the module of " SEGCACHE_VERSION,
			    kmod_module_get_path(module), value);
	}
	kmod_module_info_free_list(info);
}

static void insert(struct kmod_module *module, const struct plan *plan)
{
	int log = kernel_log_open(SEEK_END);
	int err;

	if (!kmod_module_get_path(module) && kmod_module_get_initstate(module) < 0)
		die("no module is installed for this kernel; install it, or give --module FILE");
	if (kmod_module_get_path(module))
		refuse_if_older(module);
	err = kmod_module_probe_insert_module(module, KMOD_PROBE_FAIL_ON_LOADED, plan_format(plan),
					      NULL, NULL, NULL);
	if (err)
		die("cannot load the module: %s", load_failure(abs(err), show_log(log, plan)));
}

static int unload(struct kmod_module *module)
{
	int tries = UNLOAD_TRIES;
	int err;

	while ((err = -kmod_module_remove_module(module, 0)) == EAGAIN && --tries)
		usleep(UNLOAD_PAUSE_US);
	return err;
}

static int rehearse(const struct plan *plan)
{
	if (*plan->settings.unix_socket)
		foresee_socket(plan->settings.unix_socket);
	if (plan->surplus)
		note("listen has no room for all of -l; start adds the rest after the load");
	puts(escape_line(plan_format(plan)));
	return EXIT_SUCCESS;
}

/*
 * Fill the paused cache and let clients in. If they cannot be, keep its items and unload it.
 * Returns whether it has any.
 */
static bool warm_up(struct kmod_module *module, const struct plan *plan)
{
	const char *path = plan->settings.memory_file;
	int log = kernel_log_open(SEEK_END), device = memory_file_open();
	enum restored restored = RESTORE_INTERRUPTED;
	bool resumed;

	if (device < 0)
		note("cannot open " SEGCACHE_DEVICE ": %m");
	else
		restored = memory_file_restore(device, path);
	resumed = restored != RESTORE_INTERRUPTED && memory_file_resume(device, path);
	if (!resumed) {
		show_log(log, plan);
		memory_file_put_back(device, path);
	}
	close(device);
	if (!resumed)
		die("cannot start the cache%s", unload(module) ? ", nor unload it again" : "");
	return restored == RESTORED_SOME;
}

static __noreturn void die_in_use(void)
{
	if (show_holders())
		die("the module is in use; let those processes finish, or end them, and try again");
	die("the module is in use: /dev/segcache is open, or a netlink dump is unfinished");
}

/* A netlink request or a program that connects holds the module for a moment. */
static bool falls_idle(struct kmod_module *module)
{
	for (int tries = UNLOAD_TRIES; kmod_module_get_refcnt(module) > 0; usleep(UNLOAD_PAUSE_US))
		if (!--tries)
			return false;
	return true;
}

/* Returns the device, or -1 with errno set. */
static int pause_cache(void)
{
	int device = memory_file_open(), tries = UNLOAD_TRIES, err;

	if (device < 0)
		return -1;
	while ((err = ioctl(device, SEGCACHE_IOC_PAUSE, 0) ? errno : 0) == EBUSY && --tries)
		usleep(UNLOAD_PAUSE_US);
	if (!err)
		return device;
	close(device);
	errno = err;
	return -1;
}

static void bring_gate_back(void)
{
	if (gate_is_needed() && !gate_start())
		note(GATE_DOWN);
}

/*
 * The gate stops first, since it finds its socket's file by the module's parameters; but only
 * if the module is then likely to go. Returns as unload().
 */
static int unload_with_gate(struct kmod_module *module)
{
	bool stops_gate = gate_is_needed() && !geteuid() && falls_idle(module);
	int err;

	if (stops_gate)
		gate_stop();
	err = unload(module);
	if (!err)
		environment_forget();
	else if (stops_gate && !module_is_paused())
		bring_gate_back();
	return err;
}

static void serve_again(const char *path)
{
	int device = memory_file_open();
	bool resumed = device >= 0 && memory_file_take_back(device, path);

	close(device);
	if (!resumed)
		return;
	note("the cache runs again, without the file and any listeners that were added");
	bring_gate_back();
}

/* Clients are turned out only if the module is then likely to go. Returns as unload(). */
static int save_and_unload(struct kmod_module *module, const char *path, bool *lost)
{
	const char *socket = must(strdup(module_settings()->unix_socket));
	struct stat before;
	bool has_socket = !lstat(socket, &before);
	int device, err;

	if (!falls_idle(module))
		die_in_use();
	device = pause_cache();
	if (device < 0 && errno == EBUSY)
		die_in_use();
	if (device < 0 && (errno == EACCES || errno == EPERM || errno == ENXIO))
		die(MAY_NOT_UNLOAD);
	if (device < 0)
		note("cannot pause the cache: %m");
	*lost = !memory_file_save(device, path);
	close(device);

	err = unload_with_gate(module);
	if (err && module_is_paused()) {
		serve_again(path);
		if (has_socket && lchown(socket, before.st_uid, before.st_gid))
			note("cannot give %s back to its owner: %m", socket);
	}
	return err;
}

/* Returns as unload(). @lost is set if the items were to be saved, and are not. */
static int take_down(struct kmod_module *module, bool *lost)
{
	const char *path = must(strdup(module_settings()->memory_file));

	*lost = false;
	if (*path)
		return save_and_unload(module, path, lost);
	/* modprobe may have begun this run. */
	if (!geteuid() && !module_is_paused())
		last_run_unsaved();
	return unload_with_gate(module);
}

/* What is left to do once the module serves. Says why if it fails. */
static bool open_to_clients(const struct plan *plan, const struct passwd *owner)
{
	int err;

	if (!listen_to_surplus(plan))
		return false;
	if (gate_is_needed() && !(environment_keep() && gate_start()))
		return false;
	err = owner ? give_socket(plan->settings.unix_socket, owner) : 0;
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
	judge_parameters(&plan, kmod_module_get_options(module));
	plan_floor(&plan);
	plan_protection(&plan);
	plan_listeners(&plan);
	judge_together(&plan);
	owner = socket_owner(&plan);
	check_protection(&plan);
	has_file = *plan.settings.memory_file;
	if (has_file)
		memory_file_foresee(plan.settings.memory_file, plan.dry_run);
	if (plan.dry_run)
		return rehearse(&plan);

	if (has_file)
		plan_set(&plan, "-e", "paused", "1");
	insert(module, &plan);
	if (!has_file)
		last_run_unsaved();
	is_warm = has_file && warm_up(module, &plan);
	if (open_to_clients(&plan, owner))
		return EXIT_SUCCESS;
	/* Saving an empty cache would replace a file that warm_up() refused and left in place. */
	err = is_warm ? take_down(module, &lost) : unload_with_gate(module);
	if (is_warm)
		memory_file_keep_age(plan.settings.memory_file);
	die("cannot start the cache%s", err ? ", nor unload it again" : "");
}

int cmd_stop(const struct args *args)
{
	struct kmod_module *module = find_module(NULL);
	bool lost;
	int err;

	if (kmod_module_get_initstate(module) == -ENOENT) {
		note("the module is not loaded");
		return EXIT_SUCCESS;
	}
	err = take_down(module, &lost);
	if (err == EAGAIN)
		die_in_use();
	if (err == EPERM)
		die(MAY_NOT_UNLOAD);
	if (err)
		die("cannot unload the module: %s", strerror(err));
	return lost ? EXIT_ERROR : EXIT_SUCCESS;
}

int cmd_wait(const struct args *args)
{
	await_unload();
	return EXIT_SUCCESS;
}
