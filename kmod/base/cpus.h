/* SPDX-License-Identifier: GPL-2.0 */
/* The CPUs that the module may use: those in the cpus setting, or else the kernel's choice. */
#ifndef SC_BASE_CPUS_H
#define SC_BASE_CPUS_H

#include <linux/types.h>

/* Call this once, before any thread starts, with a @list that stays. Returns 0 or an errno. */
int sc_cpus_init(const char *list);

/* That list, which holds for all caches. */
const char *sc_cpus_list(void);

bool sc_cpus_are_listed(void);

/* Whether this CPU may serve what arrives on it. Preemption is off. */
bool sc_cpu_may_serve(void);

/* For queue_work_on(): any CPU, or a listed one that @id picks. Preemption is off. */
int sc_cpu_for_work(u32 id);

/* Keep the calling kthread to the list, or else off CPUs that are set aside; may sleep. */
void sc_cpus_confine_thread(void);

#endif
