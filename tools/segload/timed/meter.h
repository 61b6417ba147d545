/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A meter runs beside the server and tells a client, which may be outside the
 * guest, how much CPU time the whole machine has used. No process's own account
 * would do: an in-kernel server works in kworkers and in softirq.
 */
#ifndef SEGLOAD_METER_H
#define SEGLOAD_METER_H

#include <stdint.h>

struct reading {
	uint64_t clock_ns;
	uint64_t busy_ns;	/* all but idle time, in steps of 10 ms */
	uint64_t task_ns;	/* exact, but without the interrupts of an idle CPU */
};

/* Ask the meter at the other end of @fd. */
struct reading meter_read(int fd);

/* Print, as JSON members, how many CPUs were kept busy between two readings. */
void meter_print(const struct reading *start, const struct reading *end);

#endif
