// SPDX-License-Identifier: GPL-2.0
/*
 * A handle is an open file that takes ioctls without pinning the module.
 * The code that refuses its ioctls after an unload cannot be ours, so it is procfs's:
 * removing an entry waits for the calls in progress, and answers later ones with ENOTTY.
 *
 * Handles are opened through a mount of our own, so the caller needs no /proc.
 */
#include <linux/cred.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/kmemleak.h>
#include <linux/mount.h>
#include <linux/proc_fs.h>
#include <linux/string.h>

#include "ctl/parts.h"

#define HANDLE_FOLDER	"driver/" KBUILD_MODNAME
#define HANDLE_PATH_MAX	(sizeof(HANDLE_FOLDER "-/4294967295") + SEGCACHE_NAME_MAX)

/*
 * procfs counts the calls in progress in each entry. With one entry, every get would
 * write the same cache line, so there is one for each CPU and handles take them in turn.
 */
#define HANDLE_ENTRIES	num_possible_cpus()

static struct vfsmount *handle_mount;

/*
 * Older kernels read an entry's operations when it is looked up or reopened through
 * /proc/PID/fd, with nothing to hold the module. So procfs gets a copy that is never freed.
 */
static const struct proc_ops *lasting_ops;

static long handle_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	const struct sc_handle_kind *kind = file->private_data;

	/* Whoever opened the entry by its name has not passed the device's permissions. */
	return kind ? kind->ioctl(kind->instance, file, cmd, arg) : -EBADF;
}

static int handle_release(struct inode *inode, struct file *file)
{
	const struct sc_handle_kind *kind = file->private_data;

	if (kind && kind->release)
		kind->release(kind->instance);
	return 0;
}

static const struct proc_ops handle_ops = {
	.proc_open = nonseekable_open,
	.proc_release = handle_release,
	.proc_ioctl = handle_ioctl,
#ifdef CONFIG_COMPAT
	.proc_compat_ioctl = compat_ptr_ioctl,
#endif
};

/* Returns the length. */
static int name_folder(const struct sc_instance *instance, char *path)
{
	return scnprintf(path, HANDLE_PATH_MAX, sc_is_named(instance) ? "%s-%s" : "%s",
			 HANDLE_FOLDER, instance->name);
}

static struct file *open_next_entry(const struct sc_instance *instance, int access)
{
	struct path root = { .mnt = handle_mount, .dentry = handle_mount->mnt_root };
	struct file *entry, *handle;
	char name[HANDLE_PATH_MAX];
	int len = name_folder(instance, name);
	static atomic_t handed_out;

	snprintf(name + len, sizeof(name) - len, "/%u",
		 (unsigned int)atomic_inc_return(&handed_out) % HANDLE_ENTRIES);
	/* The entry's mode admits only root, and neither step checks it. */
	entry = file_open_root(&root, name, O_PATH, 0);
	if (IS_ERR(entry))
		return entry;
	handle = dentry_open(&entry->f_path, access, current_cred());
	fput(entry);
	return handle;
}

int sc_handle_open(struct sc_handle_kind *kind, int access)
{
	struct file *handle;
	int fd;

	if (!IS_ENABLED(CONFIG_PROC_FS))
		return -ENOTTY;
	fd = get_unused_fd_flags(O_CLOEXEC);
	if (fd < 0)
		return fd;
	handle = open_next_entry(kind->instance, access);
	if (IS_ERR(handle)) {
		put_unused_fd(fd);
		return PTR_ERR(handle);
	}
	handle->private_data = kind;
	fd_install(fd, handle);
	return fd;
}

void sc_handles_withdraw(struct sc_instance *instance)
{
	proc_remove(instance->handle_folder);
	instance->handle_folder = NULL;
}

int sc_handles_offer(struct sc_instance *instance)
{
	char name[HANDLE_PATH_MAX];
	unsigned int i;

	if (!IS_ENABLED(CONFIG_PROC_FS))
		return 0;
	name_folder(instance, name);
	instance->handle_folder = proc_mkdir(name, NULL);
	if (!instance->handle_folder)
		return -ENOMEM;
	for (i = 0; i < HANDLE_ENTRIES; i++) {
		snprintf(name, sizeof(name), "%u", i);
		if (!proc_create(name, 0400, instance->handle_folder, lasting_ops)) {
			sc_handles_withdraw(instance);
			return -ENOMEM;
		}
	}
	return 0;
}

int sc_handles_init(void)
{
	if (!IS_ENABLED(CONFIG_PROC_FS))
		return 0;
	lasting_ops = kmemdup(&handle_ops, sizeof(handle_ops), GFP_KERNEL);
	if (!lasting_ops)
		return -ENOMEM;
	kmemleak_ignore(lasting_ops);
	/* procfs is never a module, so its type is always there and has no count to put. */
	handle_mount = kern_mount(get_fs_type("proc"));
	return PTR_ERR_OR_ZERO(handle_mount);
}

/* Handles that are still open keep the mount, which refers to nothing of ours. */
void sc_handles_exit(void)
{
	kern_unmount(handle_mount);
}
