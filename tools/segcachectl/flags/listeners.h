/* SPDX-License-Identifier: GPL-2.0 */
/* Where the module is to listen: from -l, -p, -s and -U to its parameters. */
#ifndef SEGCACHECTL_LISTENERS_H
#define SEGCACHECTL_LISTENERS_H

#include "flags/plan.h"

/* Add the comma-separated addresses of one -l. */
void plan_add_addresses(struct plan *plan, const char *list);

/* Once the other parameters are judged, settle "port" and "listen". */
void plan_listeners(struct plan *plan);

/* Have the serving module listen at the addresses that the parameter had no room for. */
bool listen_to_surplus(const struct plan *plan);

#endif
