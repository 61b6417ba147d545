// SPDX-License-Identifier: GPL-2.0
/*
 * Only newer kernels tell a module which CPUs are in an isolated cpuset
 * partition. But all take a partition's CPUs away from the tasks outside it, and
 * kthreadd can never be moved into one. So its affinity shows what is left.
 */
#include <linux/cpumask.h>
#include <linux/pid_namespace.h>
#include <linux/sched.h>
#include <linux/sched/isolation.h>

#include "base/cpus.h"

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

bool sc_cpu_may_help(int cpu)
{
	if (!cpu_online(cpu) || !cpumask_test_cpu(cpu, permitted))
		return false;
	return has_list() || (housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) &&
			      housekeeping_test_cpu(cpu, HK_TYPE_WQ));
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

void sc_cpus_confine_thread(void)
{
	/* This fails while no permitted CPU is online, and the thread then runs where it can. */
	if (!cpumask_subset(&current->cpus_mask, permitted))
		set_cpus_allowed_ptr(current, permitted);
}
