// SPDX-License-Identifier: GPL-2.0
/*
 * /sys/kernel/segcache. The default cache has stats/ and classes/ there. A named one has stats/
 * and parameters/ under caches/NAME, for its owner alone; its classes would be thousands of files.
 */
#include <linux/kobject.h>
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "base/limits.h"
#include "ctl/parts.h"
#include "stats/stats.h"

/**
 * struct folder - one of an instance's
 * @kobject: the folder
 * @link: its place among them, where each comes before its parent
 * @cache: the cache
 * @class_id: the class whose figures it has, or 0
 * @mode: of its files
 */
struct folder {
	struct kobject kobject;
	struct list_head link;
	struct sc_cache *cache;
	unsigned int class_id;
	umode_t mode;
};

/* A figure of @report, or else a setting. */
struct figure {
	struct attribute attr;
	const enum sc_report *report;
	unsigned int index;
};

/**
 * struct file_set - the files of one report, or of the settings; all folders share them
 * @report: the report, or NULL
 * @figures: the files
 * @group: pointers to their attributes
 */
struct file_set {
	const enum sc_report *report;
	struct figure *figures;
	struct attribute_group group;
};

enum { STATS_FILES, ITEMS_FILES, SLABS_FILES, SETTING_FILES, FILE_SETS };

static struct file_set file_sets[FILE_SETS] = {
	[STATS_FILES] = { &(const enum sc_report){ SC_REPORT_STATS } },
	[ITEMS_FILES] = { &(const enum sc_report){ SC_REPORT_ITEMS } },
	[SLABS_FILES] = { &(const enum sc_report){ SC_REPORT_SLABS } },
	[SETTING_FILES] = {},
};

static struct kobject *root_dir, *caches_dir;

#define folder_of(dir)	container_of(dir, struct folder, kobject)

static ssize_t figure_show(struct kobject *dir, struct attribute *attr, char *buf)
{
	const struct figure *figure = container_of(attr, struct figure, attr);
	const struct folder *folder = folder_of(dir);
	struct sc_stat stat;
	int len;

	if (!figure->report) {
		len = sc_setting_format(&folder->cache->env->settings, figure->index, buf,
					SC_LIST_MAX);
		return len + sysfs_emit_at(buf, len, "\n");
	}
	if (!sc_stat_read(folder->cache, *figure->report, folder->class_id, figure->index, &stat))
		return -ENOENT;
	return sysfs_emit(buf, "%s\n", stat.text);
}

static umode_t figure_mode(struct kobject *dir, struct attribute *attr, int index)
{
	return folder_of(dir)->mode;
}

static void folder_release(struct kobject *dir)
{
	kfree(folder_of(dir));
}

static const struct sysfs_ops folder_ops = { .show = figure_show };

static const struct kobj_type folder_type = {
	.sysfs_ops = &folder_ops,
	.release = folder_release,
};

static const char *file_name(const struct file_set *set, unsigned int index)
{
	if (set->report)
		return sc_stat_name(*set->report, index);
	return index < SC_SETTING_COUNT ? sc_setting_table[index].name : NULL;
}

static int describe_files(struct file_set *set)
{
	unsigned int count = 0, i;

	while (file_name(set, count))
		count++;
	set->figures = kcalloc(count, sizeof(*set->figures), GFP_KERNEL);
	set->group.attrs = kcalloc(count + 1, sizeof(*set->group.attrs), GFP_KERNEL);
	set->group.is_visible = figure_mode;
	if (!set->figures || !set->group.attrs)
		return -ENOMEM;

	for (i = 0; i < count; i++) {
		struct figure *figure = &set->figures[i];

		sysfs_attr_init(&figure->attr);
		figure->attr.name = file_name(set, i);
		figure->report = set->report;
		figure->index = i;
		set->group.attrs[i] = &figure->attr;
	}
	return 0;
}

int sc_sysfs_init(void)
{
	unsigned int i;
	int err = 0;

	for (i = 0; !err && i < FILE_SETS; i++)
		err = describe_files(&file_sets[i]);
	root_dir = err ? NULL : kobject_create_and_add(KBUILD_MODNAME, kernel_kobj);
	caches_dir = root_dir ? kobject_create_and_add("caches", root_dir) : NULL;
	if (caches_dir)
		return 0;
	sc_sysfs_exit();
	return -ENOMEM;
}

/* Deleting a directory removes its files and waits for their readers. */
static void remove_dir(struct kobject *dir)
{
	kobject_del(dir);
	kobject_put(dir);
}

void sc_sysfs_exit(void)
{
	unsigned int i;

	remove_dir(caches_dir);
	remove_dir(root_dir);
	for (i = 0; i < FILE_SETS; i++) {
		kfree(file_sets[i].group.attrs);
		kfree(file_sets[i].figures);
	}
}

/* Add a folder with the files of @count sets from @first. Returns NULL without memory. */
static struct kobject *add_folder(struct sc_instance *instance, struct kobject *parent,
				  const char *name, unsigned int class_id, int first, int count)
{
	struct folder *folder = kzalloc(sizeof(*folder), GFP_KERNEL);
	const struct file_set *set;
	struct kobject *dir;

	if (!folder)
		return NULL;
	dir = &folder->kobject;
	folder->cache = instance->cache;
	folder->class_id = class_id;
	folder->mode = sc_is_named(instance) ? 0400 : 0444;
	if (kobject_init_and_add(dir, &folder_type, parent, "%s", name)) {
		kobject_put(dir);
		return NULL;
	}
	list_add(&folder->link, &instance->sysfs);
	for (set = &file_sets[first]; count--; set++)
		if (sysfs_create_group(dir, &set->group) ||
		    (sc_is_named(instance) &&
		     sysfs_group_change_owner(dir, &set->group, instance->owner, GLOBAL_ROOT_GID)))
			return NULL;
	return dir;
}

static bool add_classes(struct sc_instance *instance)
{
	struct kobject *classes = add_folder(instance, root_dir, "classes", 0, 0, 0);
	char name[sizeof("4294967295")];
	unsigned int id;

	for (id = 1; classes && id <= sc_class_count(instance->cache); id++) {
		snprintf(name, sizeof(name), "%u", id);
		if (!add_folder(instance, classes, name, id, ITEMS_FILES, 2))
			return false;
	}
	return classes;
}

/* Programs take stats/ for the sign that the cache runs, so it comes last and goes first. */
int sc_sysfs_start(struct sc_instance *instance)
{
	struct kobject *top = root_dir;
	bool added;

	if (sc_is_named(instance)) {
		top = add_folder(instance, caches_dir, instance->name, 0, 0, 0);
		added = top && add_folder(instance, top, "parameters", 0, SETTING_FILES, 1);
	} else {
		added = add_classes(instance);
	}
	return added && add_folder(instance, top, "stats", 0, STATS_FILES, 1) ? 0 : -ENOMEM;
}

void sc_sysfs_stop(struct sc_instance *instance)
{
	struct folder *folder, *next;

	list_for_each_entry_safe(folder, next, &instance->sysfs, link) {
		list_del(&folder->link);
		remove_dir(&folder->kobject);
	}
}
