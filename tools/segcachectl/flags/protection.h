/* SPDX-License-Identifier: GPL-2.0 */
/* The flags that ask for a password or TLS, taken together. Whatever is wrong is fatal. */
#ifndef SEGCACHECTL_PROTECTION_H
#define SEGCACHECTL_PROTECTION_H

#include "flags/plan.h"

/* Once the parameters are judged one by one, settle "protocol", "sasl" and "gate_user". */
void plan_protection(struct plan *plan);

/* If the finished plan needs the gate, have that judge its files, its user and the kernel. */
void check_protection(const struct plan *plan);

#endif
