// SPDX-License-Identifier: GPL-2.0
#include <linux/cpumask.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/sched/isolation.h>
#include <linux/workqueue.h>

#include "base/cpus.h"
#include "base/memory.h"

static struct cpumask listed __ro_after_init;
static bool has_list __ro_after_init;
static const char *list_text __ro_after_init;

static bool is_for_housekeeping(int cpu)
{
	bool is;

	/* Newer kernels replace a mask, and free the old one, when a partition changes. */
	rcu_read_lock();
	is = housekeeping_test_cpu(cpu, HK_TYPE_DOMAIN) && housekeeping_test_cpu(cpu, HK_TYPE_WQ);
	rcu_read_unlock();
	return is;
}

/* Newer kernels run unbound work on the CPUs of nohz_full, so on such a host we make a list. */
int sc_cpus_init(const char *list)
{
	int cpu;

	list_text = list;
	has_list = *list || housekeeping_enabled(HK_TYPE_WQ);
	if (*list)
		return cpulist_parse(list, &listed);
	for_each_possible_cpu(cpu)
		if (is_for_housekeeping(cpu))
			cpumask_set_cpu(cpu, &listed);
	return 0;
}

const char *sc_cpus_list(void)
{
	return list_text;
}

bool sc_cpus_are_listed(void)
{
	return has_list;
}

bool sc_cpu_may_serve(void)
{
	return !has_list || cpumask_test_cpu(smp_processor_id(), &listed);
}

int sc_cpu_for_work(u32 id)
{
	unsigned int online, cpu;

	if (!has_list)
		return WORK_CPU_UNBOUND;
	if (sc_cpu_may_serve())
		return smp_processor_id();
	online = cpumask_weight_and(&listed, cpu_online_mask);
	cpu = online ? cpumask_nth_and(id % online, &listed, cpu_online_mask) : nr_cpu_ids;
	return cpu < nr_cpu_ids ? cpu : smp_processor_id();
}

static bool is_usable(int cpu)
{
	return has_list ? cpumask_test_cpu(cpu, &listed) : is_for_housekeeping(cpu);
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
