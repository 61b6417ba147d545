/* SPDX-License-Identifier: GPL-2.0 */
/* What status tells of the gate. */
#ifndef SEGCACHECTL_GATE_REPORT_H
#define SEGCACHECTL_GATE_REPORT_H

#include "lib/output.h"

/* A new object with "running", "tls", "login" and "addresses"; NULL if no gate is needed. */
struct json_object *gate_report(struct json_object *stats);

#endif
