/* SPDX-License-Identifier: GPL-2.0 */
/* The CPUs that the module may use: those in the cpus setting, or else those not set aside. */
#ifndef SC_BASE_CPUS_H
#define SC_BASE_CPUS_H

#include <linux/types.h>

/* Call this once, before any thread starts. Returns 0, or an errno for a bad list. */
int sc_cpus_init(const char *list);

/* Whether @cpu may be given requests that arrived on another. */
bool sc_cpu_may_help(int cpu);

/* This CPU, unless the list leaves it out; then one that @id picks. Preemption is off. */
int sc_cpu_here_or_listed(u32 id);

/* Keep the calling kthread to these CPUs; may sleep. */
void sc_cpus_confine_thread(void);

#endif
