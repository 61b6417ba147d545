/* SPDX-License-Identifier: GPL-2.0 */
/* The gate's dealings with the module. */
#ifndef GATE_MODULE_H
#define GATE_MODULE_H

#include <stdbool.h>
#include <stddef.h>

#include "span.h"
#include "uapi/segcache_gate.h"

/* Get the gate handle, which the functions below use. It takes CAP_NET_ADMIN. */
bool module_attach(void);
/* What the module answers to "version". */
const char *module_version(void);
/* False once the module has been unloaded or paused. */
bool module_is_serving(void);
void module_count(struct segcache_gate_counts counts);
/* The caller closes @fd afterwards, whether or not the module has taken the socket. */
void module_adopt(int fd, bool notls, const char user[SEGCACHE_USER_MAX], struct span login);

#endif
