/* SPDX-License-Identifier: GPL-2.0 */
/* Failures, the log and the clock. No message may hold a secret or a client's words. */
#ifndef GATE_UTIL_H
#define GATE_UTIL_H

#include "tools/common/kernel.h"

#define PRINTF_LIKE __attribute__((format(printf, 1, 2)))

#define FAILURE_MAX 1024

/* Record why something failed, for whoever reports it, and return false. */
PRINTF_LIKE bool fail(const char *format, ...);
/* The same, followed by the meaning of errno. */
PRINTF_LIKE bool fail_errno(const char *format, ...);
const char *last_failure(void);

PRINTF_LIKE void note(const char *format, ...);
/* Log the last failure, unless one was logged just now: clients can repeat it at will. */
void note_failure_rarely(void);
void log_to_syslog(void);

int64_t now_ms(void);

#endif
