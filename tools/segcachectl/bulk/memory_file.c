// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "bulk/bulk.h"
#include "bulk/device.h"
#include "bulk/last_run.h"
#include "bulk/memory_file.h"
#include "bulk/replacement.h"
#include "flags/plan.h"
#include "lib/hints.h"

#define SET_ASIDE_NAME	"%s.old"

/* The end of a child, and the signals that ask this program to end. */
static sigset_t awaited;
static bool told_to_end;

/* When the file that was restored had been written. */
static struct timespec saved_at;

static const char *obstacle(const char *path)
{
	char *directory = dirname(must(strdup(path)));
	struct stat status;

	if (*path != '/')
		return "it is not an absolute path";
	if (!lstat(path, &status))
		return S_ISREG(status.st_mode) ? NULL : "it is not a regular file";
	if (errno != ENOENT || stat(directory, &status))
		return errno == ENOENT ? "its directory does not exist" :
		       errno == EACCES ? NULL : strerror(errno);
	return NULL;
}

void memory_file_foresee(const char *path, bool dry_run)
{
	const char *why = obstacle(path);

	if (why && dry_run)
		note(WOULD_FAIL "-e %s: %s", path, why);
	else if (why)
		die("-e %s: %s", path, why);
}

/* The same file, though it need not exist. */
static bool is_same_place(const char *a, const char *b)
{
	struct stat a_folder, b_folder;

	return *a == '/' && !strcmp(strrchr(a, '/'), strrchr(b, '/')) &&
	       !stat(dirname(strdupa(a)), &a_folder) && !stat(dirname(strdupa(b)), &b_folder) &&
	       a_folder.st_dev == b_folder.st_dev && a_folder.st_ino == b_folder.st_ino;
}

void memory_file_refuse_shared(const char *path)
{
	char theirs[SC_TEXT_MAX];
	glob_t files = {};

	glob(CACHES_FOLDER "/*/parameters/memory_file", 0, NULL, &files);
	if (!access(SYSFS_FOLDER "/stats", F_OK))
		glob(MODULE_FOLDER "/parameters/memory_file", GLOB_APPEND, NULL, &files);
	for (size_t i = 0; i < files.gl_pathc; i++)
		if (!starts_with(files.gl_pathv[i], chosen.parameters) &&
		    read_sysfs(files.gl_pathv[i], theirs, sizeof(theirs)) &&
		    is_same_place(theirs, path))
			die("-e %s is the file of another cache; give each its own", path);
	globfree(&files);
}

int memory_file_open(void)
{
	signal(SIGPIPE, SIG_IGN);
	signal(SIGCHLD, SIG_DFL);
	awaited = ending_signals();
	sigaddset(&awaited, SIGCHLD);
	sigprocmask(SIG_BLOCK, &awaited, NULL);
	return open(chosen.device, O_RDWR | O_EXCL | O_CLOEXEC);
}

/*
 * Run @work in a child, and return its exit status. If it @may_be_cut_short, a signal that asks
 * us to end kills it.
 */
static int apart(int (*work)(int device, const char *path), int device, const char *path,
		 bool may_be_cut_short)
{
	bool cut_short = false;
	pid_t child;
	int status;

	fflush(stdout);
	child = fork();
	if (child < 0) {
		note("cannot start a process: %m");
		return EXIT_ERROR;
	}
	if (!child) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		origin = path;
		exit(work(device, path));
	}
	while (!waitpid(child, &status, WNOHANG)) {
		int number = sigwaitinfo(&awaited, NULL);

		if (number <= 0 || number == SIGCHLD)
			continue;
		told_to_end = true;
		cut_short = may_be_cut_short;
		if (cut_short)
			kill(child, SIGKILL);
	}
	if (WIFEXITED(status))
		return WEXITSTATUS(status);
	note("%s: the work on it was %s", path,
	     cut_short ? "interrupted" : format("ended by signal %d", WTERMSIG(status)));
	return EXIT_ERROR;
}

/* Returns false if there is none. */
static bool open_file(const char *path, struct reader *reader)
{
	int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

	if (fd < 0 && errno != ENOENT)
		die("cannot open it: %m");
	if (fd >= 0)
		reader_open(reader, fd);
	return fd >= 0;
}

/* Remove it if this or another release's stop may have written it. What others wrote stays. */
static int use_up(int device, const char *path)
{
	struct reader reader;
	bool exists = open_file(path, &reader);

	if (exists)
		close(reader.fd);
	/* If there is none, whoever removed it may have failed to sync that. */
	if (!exists || (*reader.fault ? !reader.is_foreign : reader.header.flags & FILE_FLAG_ONCE)) {
		errno = remove_for_good(path);
		if (errno)
			die("it may be used only once, but cannot be removed: %m");
	}
	return EXIT_SUCCESS;
}

/* As memcached's does, the file belongs to the user of -u; or else to us. */
static uid_t owner(void)
{
	const struct passwd *user = getpwnam(module_settings()->gate_user);

	return user ? user->pw_uid : geteuid();
}

static bool is_in_memory(const char *path)
{
	int folder = open(dirname(must(strdup(path))), O_PATH | O_CLOEXEC);
	bool is = lives_in_memory(folder);

	close(folder);
	return is;
}

static bool is_trusted(const struct stat *file)
{
	return !(file->st_mode & 022) && (file->st_uid == geteuid() || file->st_uid == owner() ||
					  last_run_gave_to(file->st_uid));
}

static void check_origin(const char *path, const struct reader *reader)
{
	char *aside = format(SET_ASIDE_NAME, path);
	struct stat status;
	const char *why;

	if (!reader->is_foreign && (fstat(reader->fd, &status) || !is_trusted(&status)))
		die("another user may have written it");
	if (*reader->fault)
		return;
	if (!(reader->header.flags & FILE_FLAG_ONCE))
		die("stop did not write it, so its items may be out of date; restore takes it");
	why = last_run_objection(reader);
	if (why && rename(path, aside))
		die("%s, so its items may be out of date; and it cannot be set aside: %m", why);
	if (why)
		die("%s, so its items may be out of date; 'segcachectl restore%s %s' takes them%s",
		    why, chosen.option, shell_quote(aside),
		    is_in_memory(path) ? ", or remove that to free its memory" : "");
}

/* The file stays until clients are let in, unless the items need the memory that it holds. */
static int restore_once(int device, const char *path)
{
	struct tally tally = tally_begin();
	struct reader reader;
	uint64_t items;

	replacement_clean(path);
	if (!open_file(path, &reader)) {
		note("there is no such file yet");
		return EXIT_MISS;
	}
	check_origin(path, &reader);
	items = restore_check(&reader, &tally);
	if (is_in_memory(path))
		use_up(device, path);
	restore_items(device, &reader, items, &tally);
	return EXIT_SUCCESS;
}

static bool has_items(int device)
{
	struct segcache_outline outline;

	return !ioctl(device, SEGCACHE_IOC_OUTLINE, &outline) && outline.items;
}

enum restored memory_file_restore(int device, const char *path)
{
	struct stat file;
	int status;

	if (!lstat(path, &file))
		saved_at = file.st_mtim;
	status = apart(restore_once, device, path, !is_in_memory(path));
	if (told_to_end)
		return RESTORE_INTERRUPTED;
	if (has_items(device))
		return RESTORED_SOME;
	if (status != EXIT_SUCCESS)
		note("the cache starts empty");
	return RESTORED_NONE;
}

/*
 * What memcached has left is out of date from now on. Without its FILE.meta it starts empty, as it
 * must also once the file is ours. A file of its own in memory would take what the cache needs.
 */
static int clear_memcached_away(int device, const char *path)
{
	struct reader reader;

	unlink(format("%s.meta", path));
	if (is_in_memory(path) && open_file(path, &reader) && reader.is_foreign && !unlink(path))
		note("it is removed, to free its memory");
	return EXIT_SUCCESS;
}

/* After a crash there is no file to tell which CAS values were given out, so the clock does. */
static int let_clients_in(int device, const char *path)
{
	use_up(device, path);
	origin = NULL;
	if (!device_outline(device).items)
		inflow_begin(device, &(struct segcache_outline){});
	last_run_unsaved();
	if (ioctl(device, SEGCACHE_IOC_RESUME, 0))
		die("cannot let clients in: %m");
	return EXIT_SUCCESS;
}

bool memory_file_resume(int device, const char *path)
{
	if (apart(let_clients_in, device, path, false) != EXIT_SUCCESS)
		return false;
	apart(clear_memcached_away, device, path, false);
	return true;
}

bool memory_file_take_back(int device, const char *path)
{
	if (is_in_memory(path))
		memory_file_restore(device, path);
	return memory_file_resume(device, path);
}

/* A file of an earlier stop is still there if modprobe loaded the module, and is out of date. */
static int save_once(int device, const char *path)
{
	const char *why = obstacle(path);
	uint64_t checksum;

	last_run_unsaved();
	if (why)
		die("%s", why);
	use_up(device, path);
	if (device < 0)
		return EXIT_ERROR;
	origin = NULL;
	checksum = save_to_file(device, path, FILE_FLAG_ONCE, owner());
	if (last_run_saved(checksum, owner()))
		return EXIT_SUCCESS;
	note("the next start will set %s aside; 'segcachectl restore%s' takes it", path,
	     chosen.option);
	return EXIT_MISS;
}

static bool save(int device, const char *path, bool may_be_cut_short)
{
	int status = apart(save_once, device, path, may_be_cut_short);

	if (status != EXIT_ERROR)
		return status == EXIT_SUCCESS;
	replacement_clean(path);
	/* The save may have ended before it removed an old file, or after it named the new one. */
	if (obstacle(path) || apart(use_up, device, path, false) == EXIT_SUCCESS)
		note("the items are not saved, so the next start will be empty");
	else
		note("the items are not saved; see that %s is gone before the next start", path);
	return false;
}

bool memory_file_save(int device, const char *path)
{
	return save(device, path, true);
}

void memory_file_keep_age(const char *path)
{
	utimensat(AT_FDCWD, path, (struct timespec[]){ saved_at, saved_at }, AT_SYMLINK_NOFOLLOW);
}

/* A signal to start has had its effect by now, and a second must not cost the items. */
void memory_file_put_back(int device, const char *path)
{
	if (has_items(device) && access(path, F_OK) && save(device, path, !told_to_end))
		memory_file_keep_age(path);
}
