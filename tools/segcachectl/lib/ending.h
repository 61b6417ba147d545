/* SPDX-License-Identifier: GPL-2.0 */
/* Learning that the cache has ended, from the uevent that its device's removal sends. */
#ifndef SEGCACHECTL_ENDING_H
#define SEGCACHECTL_ENDING_H

#include <stdbool.h>

/* Watch the run that is under way. Returns a descriptor that is readable when it may be over. */
int ending_watch(void);

/* Whether it is over, even if another has begun. */
bool ending_has_come(void);

#endif
