// SPDX-License-Identifier: GPL-2.0
/*
 * Newer kernels leave isolated cpuset partitions out of HK_TYPE_DOMAIN, and tell a module
 * nothing of other partitions. Older ones tell it of none, but take a partition's CPUs away
 * from all tasks outside it, and kthreadd can never be moved into one. So its affinity shows
 * what is left.
 */
#include <linux/cpumask.h>
#include <linux/pid_namespace.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/sched/isolation.h>

#include "base/cpus.h"
#include "base/memory.h"

#define KTHREADD_PID	2

static struct cpumask listed __ro_after_init;

/* The list, or kthreadd's affinity. That is read without its lock, as a hint. */
static const struct cpumask *permitted __ro_after_init;

static bool has_list(void)
{
	return permitted == &listed;
}

int sc_cpus_init(const char *list)
{
	if (*list) {
		permitted = &listed;
		return cpulist_parse(list, &listed);
	}
	/* kthreadd never exits. */
	rcu_read_lock();
	permitted = &pid_task(find_pid_ns(KTHREADD_PID, &init_pid_ns), PIDTYPE_PID)->cpus_mask;
	rcu_read_unlock();
	return 0;
}

static bool is_usable(int cpu)
{
	bool usable = cpumask_test_cpu(cpu, permitted);

	if (!usable || has_list())
		return usable;
	/* Newer kernels replace a mask, and free the old one, when a partition changes. */
	rcu_read_lock();
	usable = housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) &&
		 housekeeping_test_cpu(cpu, HK_TYPE_WQ);
	rcu_read_unlock();
	return usable;
}

bool sc_cpu_may_help(int cpu)
{
	return cpu_online(cpu) && is_usable(cpu);
}

int sc_cpu_here_or_listed(u32 id)
{
	unsigned int here = smp_processor_id(), online, cpu;

	if (!has_list() || cpumask_test_cpu(here, &listed))
		return here;
	online = cpumask_weight_and(&listed, cpu_online_mask);
	cpu = online ? cpumask_nth_and(id % online, &listed, cpu_online_mask) : nr_cpu_ids;
	return cpu < nr_cpu_ids ? cpu : here;
}

static bool thread_may_stray(void)
{
	int cpu;

	for_each_cpu_and(cpu, &current->cpus_mask, cpu_possible_mask)
		if (!is_usable(cpu))
			return true;
	return false;
}

void sc_cpus_confine_thread(void)
{
	cpumask_var_t usable;
	int cpu;

	if (!thread_may_stray() || !zalloc_cpumask_var(&usable, SC_GFP_REQUEST))
		return;
	for_each_possible_cpu(cpu)
		if (is_usable(cpu))
			cpumask_set_cpu(cpu, usable);
	/* This fails while none of them is online, and the thread then runs where it can. */
	set_cpus_allowed_ptr(current, usable);
	free_cpumask_var(usable);
}
