/* SPDX-License-Identifier: GPL-2.0 */
/* The processes that keep the module from being unloaded. */
#ifndef SEGCACHECTL_HOLDERS_H
#define SEGCACHECTL_HOLDERS_H

/* Name each that can be seen from here, and return their number. */
unsigned int show_holders(void);

#endif
