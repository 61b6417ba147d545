// SPDX-License-Identifier: GPL-2.0
/* start and stop: loading and unloading the module. */
#include <errno.h>
#include <fcntl.h>
#include <libkmod.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "commands.h"
#include "flags.h"

#define MODULE_NAME	"segcache"

/* The longest record that /dev/kmsg returns. */
#define LOG_RECORD_MAX	8192

/* A netlink request holds the module for a moment, which should not fail a stop. */
#define UNLOAD_TRIES	20
#define UNLOAD_PAUSE_US	50000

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

/* The kernel log from now on, or -1 if it is closed to us. */
static int open_log(void)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK | O_CLOEXEC);

	if (log >= 0)
		lseek(log, 0, SEEK_END);
	return log;
}

/* Point at the lines of a file whose parameters @message complains of. */
static void show_origins(const struct plan *plan, const char *message)
{
	for (const struct entry *entry = plan->parameters; entry; entry = entry->next) {
		origin = entry->origin;
		if (origin && strstr(message, entry->name))
			note("this line sets %s=%s", entry->name, entry->value);
	}
	origin = NULL;
}

/* Repeat what the kernel has said of the module, and return whether it said anything. */
static bool show_log(int log, const struct plan *plan)
{
	char record[LOG_RECORD_MAX + 1];
	char *said = NULL;
	ssize_t len;

	while ((len = read(log, record, LOG_RECORD_MAX)) > 0) {
		char *message, *all;

		record[len] = '\0';
		record[strcspn(record, "\n")] = '\0';
		message = strchr(record, ';');
		if (!message || !strstr(++message, MODULE_NAME) || strstr(message, " taint"))
			continue;
		note("kernel: %s", message);
		all = format("%s\n%s", said ?: "", message);
		free(said);
		said = all;
	}
	if (!said)
		return false;
	show_origins(plan, said);
	free(said);
	return true;
}

static const char *load_failure(int err, bool logged)
{
	if (err == EEXIST)
		return "it is loaded already; 'segcachectl stop' unloads it and empties the cache";
	if (err == ENOEXEC)
		return "it is not a module for the running kernel; build it again";
	if (err == EKEYREJECTED || err == ENOKEY)
		return "this kernel wants it signed with an enrolled key (Secure Boot)";
	if (err == EPERM && !logged)
		return "no permission; run this as root, on a kernel that allows modules";
	return strerror(err);
}

static void insert(struct kmod_module *module, const struct plan *plan, const char *parameters)
{
	int log = open_log();
	int err;

	if (!kmod_module_get_path(module) && kmod_module_get_initstate(module) < 0)
		die("no module is installed for this kernel; install it, or give --module FILE");
	err = kmod_module_probe_insert_module(module, KMOD_PROBE_FAIL_ON_LOADED, parameters,
					      NULL, NULL, NULL);
	if (err)
		die("cannot load the module: %s", load_failure(abs(err), show_log(log, plan)));
}

/* memcached makes its socket after it has become the user of -u, so that user owns it. */
static const struct passwd *socket_owner(const struct plan *plan)
{
	const struct passwd *owner = NULL;

	origin = plan->user.origin;
	if (plan->user.value && plan_get(plan, "unix_socket")) {
		owner = getpwnam(plan->user.value);
		if (!owner)
			die("-u %s: there is no such user", plan->user.value);
	} else if (plan->user.value) {
		note("-u is ignored: it only names the owner of a Unix socket");
	}
	origin = NULL;
	return owner;
}

/* The new owner may own the directory too, and could swap the socket for a link to any file. */
static int give_socket(const char *path, const struct passwd *owner)
{
	int fd = open(path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
	struct stat status;
	int err = 0;

	if (fd < 0)
		return errno;
	if (fstat(fd, &status) || !S_ISSOCK(status.st_mode) || status.st_nlink != 1)
		err = ENOTSOCK;
	else if (fchownat(fd, "", owner->pw_uid, owner->pw_gid, AT_EMPTY_PATH))
		err = errno;
	close(fd);
	return err;
}

static int unload(struct kmod_module *module)
{
	int tries = UNLOAD_TRIES;
	int err;

	while ((err = -kmod_module_remove_module(module, 0)) == EAGAIN && --tries)
		usleep(UNLOAD_PAUSE_US);
	return err;
}

int cmd_start(const struct args *args)
{
	const struct passwd *owner;
	struct kmod_module *module;
	struct plan plan = {};
	char *parameters;
	int err;

	/* getopt skips the first word, which here is the command's name. */
	flags_from_command_line(&plan, args->count + 1, args->words - 1);
	plan_listeners(&plan);
	owner = socket_owner(&plan);
	parameters = plan_format(&plan);
	if (plan.dry_run) {
		puts(parameters);
		return EXIT_SUCCESS;
	}

	module = find_module(plan.module);
	insert(module, &plan, parameters);
	err = owner ? give_socket(plan_get(&plan, "unix_socket"), owner) : 0;
	if (err) {
		unload(module);
		die("cannot give the socket to %s: %s", plan.user.value, strerror(err));
	}
	return EXIT_SUCCESS;
}

int cmd_stop(const struct args *args)
{
	struct kmod_module *module = find_module(NULL);
	int err;

	if (kmod_module_get_initstate(module) == -ENOENT) {
		note("the module is not loaded");
		return EXIT_SUCCESS;
	}
	err = unload(module);
	if (err == EAGAIN)
		die("the module is in use; 'fuser -v /dev/segcache' shows by whom");
	if (err == EPERM)
		die("no permission to unload the module; run this as root");
	if (err)
		die("cannot unload the module: %s", strerror(err));
	return EXIT_SUCCESS;
}
