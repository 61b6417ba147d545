/* SPDX-License-Identifier: GPL-2.0 */
/* Taking the cache down, for stop and for a start that fails. Both return 0 or an errno. */
#ifndef SEGCACHECTL_START_STOP_H
#define SEGCACHECTL_START_STOP_H

#include "start/module.h"

/* Stop the gate and remove the cache, without saving. */
int remove_with_gate(struct kmod_module *module);

/* Save first if there is a file of -e. @lost is set if that fails. */
int take_down(struct kmod_module *module, bool *lost);

#endif
