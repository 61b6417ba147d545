/* SPDX-License-Identifier: GPL-2.0 */
/* Another network namespace, which a file names. Whatever goes wrong is fatal. */
#ifndef SEGCACHECTL_NETNS_H
#define SEGCACHECTL_NETNS_H

#include "lib/netlink.h"

/* The number by which the module knows the namespace, or 0 if it is our own. */
uint64_t netns_number(const char *path);

/* Name it in a request to add a listener. */
void netns_put(struct nlmsghdr *request, const char *path);

#endif
