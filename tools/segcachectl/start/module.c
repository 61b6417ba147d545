// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <glob.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "bulk/memory_file.h"
#include "lib/netlink.h"
#include "start/kernel_log.h"
#include "start/module.h"
#include "uapi/segcache_bulk.h"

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
		if (!strstr(message, MODULE_NAME) || strstr(message, " taint") ||
		    (starts_with(message, MODULE_NAME ": cache ") && !kernel_log_of_cache(message)))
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
		return module_is_paused() ? pause_advice() :
					    "it is loaded already; 'segcachectl stop' stops the cache";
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

static void insert(struct kmod_module *module, const struct plan *plan, const char *parameters)
{
	int log = kernel_log_open(SEEK_END);
	int err;

	if (!kmod_module_get_path(module) && kmod_module_get_initstate(module) < 0)
		die("no module is installed for this kernel; install it, or give --module FILE");
	if (kmod_module_get_path(module))
		refuse_if_older(module);
	err = kmod_module_probe_insert_module(module, KMOD_PROBE_FAIL_ON_LOADED, parameters, NULL,
					      NULL, NULL);
	if (err)
		die("cannot load the module: %s", load_failure(abs(err), show_log(log, plan)));
}

static int unload(struct kmod_module *module)
{
	int tries = UNLOAD_TRIES;
	int err;

	while ((err = -kmod_module_remove_module(module, 0)) == EAGAIN && --tries)
		usleep(UNLOAD_RETRY_US);
	return err;
}

/* Whoever cannot have it is not root, and gets no further anyway. */
static int open_lock(void)
{
	mkdir(RUN_FOLDER, 0755);
	return open(RUN_FOLDER "/module.lock", O_RDONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
}

/* Held to make a cache or to unload, or one program could unload another's new cache. */
static int lock_module(void)
{
	int lock = open_lock();

	flock(lock, LOCK_EX);
	return lock;
}

/*
 * A cache that is ending has left sysfs, but holds the module until its pages are freed. Its
 * program shows that by a record lock, which is independent of the other kind.
 */
static int mark_ending(void)
{
	int mark = open_lock();

	fcntl(mark, F_OFD_SETLK, &(struct flock){ .l_type = F_RDLCK });
	return mark;
}

static bool another_is_ending(void)
{
	struct flock held = { .l_type = F_WRLCK };
	int lock = open_lock();
	bool found = !fcntl(lock, F_OFD_GETLK, &held) && held.l_type != F_UNLCK;

	close(lock);
	return found;
}

static bool others_run(void)
{
	glob_t running = {};
	size_t count;

	glob(CACHES_FOLDER "/*", GLOB_NOSORT, NULL, &running);
	count = running.gl_pathc + !access(SYSFS_FOLDER "/stats", F_OK);
	globfree(&running);
	return count > cache_is_running() || another_is_ending();
}

/* Two settings follow others until they are set. */
static bool is_chosen(const struct sc_settings *settings, int id, const char *value)
{
	char usual[SC_LIST_MAX];

	if (id == SC_SETTING_memory_floor_mb)
		return settings->floor_is_set;
	if (id == SC_SETTING_conn_memory_mb)
		return settings->conn_memory_is_set;
	sc_setting_format(&sc_default_settings, id, usual, sizeof(usual));
	return strcmp(value, usual);
}

static bool create(const struct sc_settings *settings, const struct passwd *owner)
{
	struct nlmsghdr *request = request_start(SEGCACHE_CMD_CACHE_NEW, 0);
	char value[SC_LIST_MAX];

	if (owner && chosen.is_named)
		request_put_u32(request, SEGCACHE_A_OWNER, owner->pw_uid);
	for (int id = 0; id < SC_SETTING_COUNT; id++) {
		sc_setting_format(settings, id, value, sizeof(value));
		if (is_chosen(settings, id, value))
			request_put_change(request, sc_setting_table[id].name, value);
	}
	return request_attempt(request);
}

static struct kmod_module *loaded_in_vain;

/* At exit, since any step towards the cache may be the program's last. */
static void undo_load(void)
{
	if (loaded_in_vain)
		unload(loaded_in_vain);
}

bool make_cache(struct kmod_module *module, struct plan *plan, const struct passwd *owner)
{
	bool has_file = *plan->settings.memory_file, by_request;
	int lock = lock_module();
	bool loads = access(MODULE_FOLDER, F_OK);

	if (has_file) {
		memory_file_refuse_shared(plan->settings.memory_file);
		plan_set(plan, "-e", "paused", "1");
	}
	/* The load says why the default cache cannot be started twice. */
	if (chosen.is_named ? loads : loads || cache_is_running())
		insert(module, plan, chosen.is_named ? "default_cache=0" : plan_format(plan));
	by_request = chosen.is_named || !cache_is_running();
	loaded_in_vain = loads ? module : NULL;
	atexit(undo_load);
	if (by_request && !create(&plan->settings, owner))
		die("cannot start the cache");
	loaded_in_vain = NULL;
	close(lock);
	return by_request || has_file;
}

int open_alone_for(unsigned long command)
{
	int device = memory_file_open(), tries = UNLOAD_TRIES, err;

	if (device < 0)
		return -1;
	while ((err = ioctl(device, command, 0) ? errno : 0) == EBUSY && --tries)
		usleep(UNLOAD_RETRY_US);
	if (!err)
		return device;
	close(device);
	errno = err;
	return -1;
}

static int end_cache(void)
{
	int mark = mark_ending(), device = open_alone_for(SEGCACHE_IOC_END);
	int err = device < 0 ? errno : close(device);

	close(mark);
	/* As an unload would say it. */
	return err == EBUSY ? EAGAIN : err == EACCES || err == ENXIO ? EPERM : err;
}

/* Returns false if another cache runs, and else the unload's result in @err. */
static bool unload_if_last(struct kmod_module *module, int *err)
{
	int lock = lock_module();
	bool is_last = !others_run();

	if (is_last)
		*err = unload(module);
	close(lock);
	return is_last;
}

/* A cache's user can make its end take any time, so no lock is held for that. */
int remove_cache(struct kmod_module *module)
{
	int err, if_the_others_went;

	if (unload_if_last(module, &err))
		return err;
	err = cache_is_running() ? end_cache() : 0;
	if (!err)
		unload_if_last(module, &if_the_others_went);
	return err;
}

bool may_be_removed(struct kmod_module *module)
{
	for (int tries = UNLOAD_TRIES; !others_run() && kmod_module_get_refcnt(module) > 0;) {
		if (!--tries)
			return false;
		usleep(UNLOAD_RETRY_US);
	}
	return true;
}
