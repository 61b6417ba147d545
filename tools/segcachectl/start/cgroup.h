/* SPDX-License-Identifier: GPL-2.0 */
/* Cgroups: people name their folders, and the module takes their paths in the hierarchy. */
#ifndef SEGCACHECTL_START_CGROUP_H
#define SEGCACHECTL_START_CGROUP_H

#include <stdbool.h>

/* The path of the cgroup whose folder this is, or die. */
const char *cgroup_of_folder(const char *folder);

/* That of this process, or NULL if it has no memory controller. */
const char *cgroup_own(void);

/* Whether it or an ancestor limits memory. An empty @path is no cgroup. */
bool cgroup_has_limit(const char *path);

#endif
