/* SPDX-License-Identifier: GPL-2.0 */
/* The module parameters: the default cache's settings at the load, and then a view of them. */
#ifndef SC_PARAMS_H
#define SC_PARAMS_H

#include "base/settings.h"

/* End the load's part: from now on these do not change. */
const struct sc_settings *sc_params_freeze(void);

/* Whether the load is to start the default cache. */
bool sc_params_want_default(void);

#endif
