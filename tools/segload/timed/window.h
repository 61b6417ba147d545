/* SPDX-License-Identifier: GPL-2.0 */
/* A timed window, in which workers count what they complete. */
#ifndef SEGLOAD_WINDOW_H
#define SEGLOAD_WINDOW_H

#include <stdbool.h>

#include "latency.h"

/* Aligned, so that no two workers write to one cache line. */
struct worker {
	_Alignas(128) uint64_t random;
	uint64_t requests;
	struct latency latency;
};

enum worker_kind { WORKER_PROCESS, WORKER_THREAD };

/* Run @work in options.workers workers, time a window of it, and print the figures. */
void window_measure(void (*work)(struct worker *), enum worker_kind kind);

/* Each worker calls this once it is set up. The warm-up starts when all have. */
void window_ready(void);

bool window_is_open(void);
bool window_is_over(void);

#endif
