/* SPDX-License-Identifier: GPL-2.0 */
/* The local interfaces, as main.c sees them. */
#ifndef SC_CTL_CTL_H
#define SC_CTL_CTL_H

struct sc_cache;
struct sc_server;

/* Register the device, netlink, sysfs and debugfs. Logs the cause of a failure. */
int sc_ctl_start(struct sc_cache *cache, struct sc_server *server);

/* Unregister them, and wait for whoever is inside one. */
void sc_ctl_stop(void);

#endif
