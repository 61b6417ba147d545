// SPDX-License-Identifier: GPL-2.0
#include <poll.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "bulk/last_run.h"
#include "bulk/memory_file.h"
#include "commands.h"
#include "flags/environment.h"
#include "lib/ending.h"
#include "start/gate.h"
#include "start/holders.h"
#include "start/stop.h"
#include "uapi/segcache_bulk.h"

#define MAY_NOT_STOP	"no permission to stop the cache; run this as root"

static __noreturn void die_in_use(void)
{
	if (show_holders())
		die("the module is in use; let those processes finish, or end them, and try again");
	die("the module is in use: %s is open, or a netlink dump is unfinished", chosen.device);
}

static void bring_gate_back(void)
{
	if (gate_is_needed() && !gate_start())
		note("the gate is down, so new clients are refused; 'segcachectl reload%s' starts it",
		     chosen.option);
}

/*
 * The gate stops first, since it finds its socket's file by the cache's settings; but only
 * if the cache is then likely to go.
 */
int remove_with_gate(struct kmod_module *module)
{
	bool stops_gate = gate_is_needed() && !geteuid() && may_be_removed(module);
	int err;

	if (stops_gate)
		gate_stop();
	err = remove_cache(module);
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

/* Clients are turned out only if the cache is then likely to go. Returns as remove_cache(). */
static int save_and_remove(struct kmod_module *module, const char *path, bool *lost)
{
	const char *socket = must(strdup(module_settings()->unix_socket));
	struct stat before;
	bool has_socket = !lstat(socket, &before);
	int device, err;

	if (!may_be_removed(module))
		die_in_use();
	device = open_alone_for(SEGCACHE_IOC_PAUSE);
	if (device < 0 && errno == EBUSY)
		die_in_use();
	if (device < 0 && (errno == EACCES || errno == EPERM || errno == ENXIO))
		die(MAY_NOT_STOP);
	if (device < 0)
		note("cannot pause the cache: %m");
	*lost = !memory_file_save(device, path);
	close(device);

	err = remove_with_gate(module);
	if (err && module_is_paused()) {
		serve_again(path);
		if (has_socket && lchown(socket, before.st_uid, before.st_gid))
			note("cannot give %s back to its owner: %m", socket);
	}
	return err;
}

int take_down(struct kmod_module *module, bool *lost)
{
	const char *path = must(strdup(module_settings()->memory_file));

	*lost = false;
	if (*path)
		return save_and_remove(module, path, lost);
	/* modprobe may have begun this run. */
	if (!geteuid() && !module_is_paused())
		last_run_unsaved();
	return remove_with_gate(module);
}

int cmd_stop(const struct args *args)
{
	struct kmod_module *module = find_module(NULL);
	bool lost = false;
	int err;

	if (kmod_module_get_initstate(module) == -ENOENT) {
		note("the module is not loaded");
		return EXIT_SUCCESS;
	}
	if (cache_is_running()) {
		err = take_down(module, &lost);
	} else {
		note("the cache %s is not running", chosen.name);
		err = remove_cache(module);
	}
	if (err == EAGAIN)
		die_in_use();
	if (err == EPERM)
		die(MAY_NOT_STOP);
	if (err)
		die("cannot stop the cache: %s", strerror(err));
	return lost ? EXIT_ERROR : EXIT_SUCCESS;
}

int cmd_wait(const struct args *args)
{
	struct pollfd news = { ending_watch(), POLLIN };

	while (!ending_has_come())
		poll(&news, 1, -1);
	return EXIT_SUCCESS;
}
