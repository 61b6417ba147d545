/* SPDX-License-Identifier: GPL-2.0 */
/* Which instances there are, and who is using them. */
#ifndef SC_CTL_REGISTRY_H
#define SC_CTL_REGISTRY_H

#include "ctl/instance.h"

/* Take its name, and give it a minor and a serial. Returns 0, -EEXIST or -EMFILE. */
int sc_registry_add(struct sc_instance *instance, struct sc_error *error);

/* Let it be found; and let it no longer be found, and wait for its users. */
void sc_registry_open(struct sc_instance *instance);
void sc_registry_close(struct sc_instance *instance);

/* Give up its name. */
void sc_registry_remove(struct sc_instance *instance);

/* These return NULL, or an instance that stays until it is put. */
struct sc_instance *sc_instance_named(const char *name);
struct sc_instance *sc_instance_of_minor(u32 minor);
struct sc_instance *sc_instance_after(u64 serial);

/* For one who is a user already. */
void sc_instance_get(struct sc_instance *instance);
void sc_instance_put(struct sc_instance *instance);

#endif
