// SPDX-License-Identifier: GPL-2.0
/*
 * /dev/segcache, a misc device, and /dev/segcache-NAME, of which there may be more than misc has
 * minors. An open device holds its instance and the module. A handle (handle.c) holds neither.
 */
#include <linux/device.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "compat.h"
#include "ctl/parts.h"
#include "ctl/registry.h"

static int named_major;

/* The node of an earlier cache with this minor must not let its owner in. */
static bool is_stale(const struct inode *node, const struct sc_instance *instance)
{
	return sc_is_named(instance) && !uid_eq(node->i_uid, instance->owner) &&
	       !uid_eq(node->i_uid, GLOBAL_ROOT_UID);
}

static int device_open(struct inode *inode, struct file *file)
{
	struct sc_instance *instance = NULL;
	int err;

	if (imajor(inode) == MISC_MAJOR)
		instance = sc_instance_of_minor(0);
	else if (iminor(inode))
		instance = sc_instance_of_minor(iminor(inode));
	if (!instance)
		return -ENXIO;
	file->private_data = instance;
	err = is_stale(inode, instance) ? -ENXIO : nonseekable_open(inode, file);
	err = err ?: sc_pause_admit_open(instance, file);
	if (err)
		sc_instance_put(instance);
	return err;
}

/* No lock is held here, and the file still holds the module. */
static int device_release(struct inode *inode, struct file *file)
{
	struct sc_instance *instance = file->private_data;
	bool goes_on = sc_pause_admit_close(instance);

	sc_instance_put(instance);
	if (!goes_on)
		sc_instance_destroy(instance);
	return 0;
}

static const struct file_operations device_fops = {
	.owner = THIS_MODULE,
	.open = device_open,
	.release = device_release,
	.unlocked_ioctl = sc_device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice default_device = {
	.name = KBUILD_MODNAME,
	.fops = &device_fops,
	.mode = 0600,
};

/* devtmpfs and udev both make the node so, and it is never anybody else's first. */
static char *describe_node(SC_DEVNODE_CONST struct device *device, umode_t *mode, kuid_t *uid,
			   kgid_t *gid)
{
	const struct sc_instance *instance = dev_get_drvdata(device);

	if (mode)
		*mode = 0600;
	if (uid)
		*uid = instance->owner;
	return NULL;
}

static void free_device(struct device *device)
{
	kfree(device);
}

static const struct device_type named_type = { .devnode = describe_node, .release = free_device };
static struct class named_class = { .name = KBUILD_MODNAME };

int sc_device_init(void)
{
	int err;

	named_major = __register_chrdev(0, 0, MINORMASK + 1, KBUILD_MODNAME, &device_fops);
	if (named_major < 0)
		return named_major;
	err = class_register(&named_class);
	if (err)
		__unregister_chrdev(named_major, 0, MINORMASK + 1, KBUILD_MODNAME);
	return err;
}

void sc_device_exit(void)
{
	class_unregister(&named_class);
	__unregister_chrdev(named_major, 0, MINORMASK + 1, KBUILD_MODNAME);
}

int sc_device_start(struct sc_instance *instance)
{
	struct device *device;
	int err;

	if (!sc_is_named(instance)) {
		default_device.minor = MISC_DYNAMIC_MINOR;
		return misc_register(&default_device);
	}
	device = kzalloc(sizeof(*device), GFP_KERNEL);
	if (!device)
		return -ENOMEM;
	device_initialize(device);
	device->class = &named_class;
	device->type = &named_type;
	device->devt = MKDEV(named_major, instance->minor);
	dev_set_drvdata(device, instance);
	err = dev_set_name(device, KBUILD_MODNAME "-%s", instance->name) ?: device_add(device);
	if (err)
		put_device(device);
	else
		instance->device = device;
	return err;
}

void sc_device_stop(struct sc_instance *instance)
{
	if (sc_is_named(instance))
		device_unregister(instance->device);
	else
		misc_deregister(&default_device);
}
