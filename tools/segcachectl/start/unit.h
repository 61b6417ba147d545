/* SPDX-License-Identifier: GPL-2.0 */
/* What segcache.service and segcache@.service ask of start. */
#ifndef SEGCACHECTL_START_UNIT_H
#define SEGCACHECTL_START_UNIT_H

#include "flags/plan.h"

/* Read the cache's file and charge our own cgroup, unless --config and --cgroup name others. */
void plan_for_unit(struct plan *plan);

#endif
