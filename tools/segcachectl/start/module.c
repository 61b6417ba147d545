// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "start/kernel_log.h"
#include "start/module.h"

#define MODULE_NAME	"segcache"

struct kmod_module *find_module(const char *path)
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

bool show_log(int log, const struct plan *plan)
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

void insert(struct kmod_module *module, const struct plan *plan)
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

int unload(struct kmod_module *module)
{
	int tries = UNLOAD_TRIES;
	int err;

	while ((err = -kmod_module_remove_module(module, 0)) == EAGAIN && --tries)
		usleep(UNLOAD_RETRY_US);
	return err;
}

bool falls_idle(struct kmod_module *module)
{
	for (int tries = UNLOAD_TRIES; kmod_module_get_refcnt(module) > 0; usleep(UNLOAD_RETRY_US))
		if (!--tries)
			return false;
	return true;
}
