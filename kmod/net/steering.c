// SPDX-License-Identifier: GPL-2.0
/*
 * A request is cheapest on the CPU where it arrived: the data is in its cache
 * and no other CPU has to wake. But a loopback client or a network card with one
 * queue brings all requests to one CPU, which saturates while others idle.
 *
 * So each CPU sorts connections into lanes. While it is saturated and serves
 * several connections, it lends lanes to CPUs that have time; otherwise it takes
 * them back one by one. A single connection thus stays local, as do all when
 * every CPU is busy.
 */
#include <linux/kernel_stat.h>
#include <linux/sched/isolation.h>
#include <linux/tick.h>

#include "net/steering.h"

#define LANES		16
#define PERIOD		(HZ / 50)

/* Changes of connection in a period that make a CPU's load worth spreading. */
#define MIXED_SWITCHES	16

/* In percent of a period: a CPU less idle than the first is saturated, and needs the second to help. */
#define SATURATED_IDLE	10
#define HELPER_IDLE	20

/* A helper is lent one lane for each this many percent that it idles. */
#define IDLE_PER_LANE	12

/**
 * struct sc_steering - one CPU's choices
 * @helper: the CPU that serves each lent lane
 * @lent: lanes below this are lent
 * @last_id: the connection that woke last
 * @switches: times in this period that it was another than the one before
 * @idle: percent of the last period that the CPU idled, less what was since promised
 * @idle_us: its total idle time when that period ended
 * @sampled_us: when that was
 *
 * The CPU and the balancer share the first four without a lock. They are hints:
 * any value in them leads to a CPU that can serve.
 */
struct sc_steering {
	int helper[LANES];
	unsigned int lent;
	u32 last_id;
	unsigned int switches;
	unsigned int idle;
	u64 idle_us;
	u64 sampled_us;
};

int sc_steer(struct sc_server *server, u32 id)
{
	struct sc_steering *steering = this_cpu_ptr(server->steering);
	unsigned int lane = id % LANES;

	if (id != steering->last_id) {
		unsigned int switches = READ_ONCE(steering->switches) + 1;

		steering->last_id = id;
		WRITE_ONCE(steering->switches, switches);
		if (switches % MIXED_SWITCHES == 0 && !delayed_work_pending(&server->balance))
			queue_delayed_work(server->control, &server->balance, PERIOD);
	}
	if (lane < READ_ONCE(steering->lent)) {
		int helper = READ_ONCE(steering->helper[lane]);

		/* No CPU can finish going offline while our interrupts are off. */
		if (cpu_online(helper))
			return helper;
	}
	return smp_processor_id();
}

static u64 total_idle_us(int cpu)
{
	u64 idle = get_cpu_idle_time_us(cpu, NULL);

	/* A kernel with a periodic tick counts idle time there instead. */
	if (idle == U64_MAX)
		idle = div_u64(kcpustat_cpu(cpu).cpustat[CPUTIME_IDLE], NSEC_PER_USEC);
	return idle;
}

static void sample_idle(struct sc_steering *steering, int cpu)
{
	u64 now = ktime_to_us(ktime_get()), idle_us = total_idle_us(cpu);
	s64 elapsed = max_t(s64, now - steering->sampled_us, 1);
	s64 idled = clamp_t(s64, idle_us - steering->idle_us, 0, elapsed);

	steering->idle = div64_u64(idled * 100, elapsed);
	steering->idle_us = idle_us;
	steering->sampled_us = now;
}

/* The idlest CPU on @cpu's node that is not set aside for other work, or -1. */
static int find_helper(struct sc_server *server, int cpu)
{
	unsigned int most_idle = HELPER_IDLE;
	int other, helper = -1;

	for_each_cpu_and(other, cpumask_of_node(cpu_to_node(cpu)), cpu_online_mask) {
		unsigned int idle = per_cpu_ptr(server->steering, other)->idle;

		if (idle > most_idle && housekeeping_test_cpu(other, HK_TYPE_DOMAIN) &&
		    housekeeping_test_cpu(other, HK_TYPE_WQ)) {
			most_idle = idle;
			helper = other;
		}
	}
	return helper;
}

static bool lend_lanes(struct sc_server *server, struct sc_steering *steering, int cpu)
{
	int helper = find_helper(server, cpu);
	struct sc_steering *helping;
	unsigned int lent = steering->lent;

	if (helper < 0)
		return false;
	helping = per_cpu_ptr(server->steering, helper);
	for (; lent < LANES && helping->idle > HELPER_IDLE; helping->idle -= IDLE_PER_LANE)
		WRITE_ONCE(steering->helper[lent++], helper);
	WRITE_ONCE(steering->lent, lent);
	return true;
}

static void revise(struct sc_server *server, int cpu)
{
	struct sc_steering *steering = per_cpu_ptr(server->steering, cpu);
	bool mixed = READ_ONCE(steering->switches) >= MIXED_SWITCHES;

	WRITE_ONCE(steering->switches, 0);
	if (mixed && steering->idle < SATURATED_IDLE && lend_lanes(server, steering, cpu))
		return;
	if (steering->lent)
		WRITE_ONCE(steering->lent, mixed ? steering->lent - 1 : steering->lent / 2);
}

static void balance(struct work_struct *work)
{
	struct sc_server *server = container_of(to_delayed_work(work), struct sc_server, balance);
	bool lending = false;
	int cpu;

	for_each_online_cpu(cpu)
		sample_idle(per_cpu_ptr(server->steering, cpu), cpu);
	for_each_online_cpu(cpu) {
		revise(server, cpu);
		lending |= per_cpu_ptr(server->steering, cpu)->lent > 0;
	}
	if (lending)
		queue_delayed_work(server->control, &server->balance, PERIOD);
}

int sc_steering_init(struct sc_server *server)
{
	INIT_DELAYED_WORK(&server->balance, balance);
	server->steering = alloc_percpu(struct sc_steering);
	return server->steering ? 0 : -ENOMEM;
}

void sc_steering_destroy(struct sc_server *server)
{
	cancel_delayed_work_sync(&server->balance);
	free_percpu(server->steering);
}
