/* SPDX-License-Identifier: GPL-2.0 */
/* The local interfaces, as main.c sees them. */
#ifndef SC_CTL_CTL_H
#define SC_CTL_CTL_H

/* Register what all caches share of the devices, netlink, sysfs and debugfs. Logs a failure. */
int sc_ctl_init(void);

/* End every cache, and unregister that. */
void sc_ctl_exit(void);

#endif
