// SPDX-License-Identifier: GPL-2.0
/*
 * A request is cheapest on the CPU where it arrived: the data is in its cache
 * and no other CPU has to wake. But a loopback client or a network card with one
 * queue brings all requests to one CPU, which saturates while others idle.
 *
 * So each CPU sorts connections into lanes. While it is saturated and serves
 * several connections, it lends each lane to the CPU that then has the most time;
 * otherwise it takes them back one by one. A single connection thus stays local,
 * as do all when every CPU is busy. A helper that is saturated itself returns a
 * lane in each period, which can then go to another.
 */
#include <linux/kernel_stat.h>
#include <linux/tick.h>

#include "base/cpus.h"
#include "net/conn/steering.h"

#define LANES		16
#define PERIOD		(HZ / 50)

/* Changes of connection in a period that make a CPU's load worth spreading. */
#define MIXED_SWITCHES	16

/* Idle percent of a period: below the first a CPU is saturated, above the second it can help. */
#define SATURATED_IDLE	10
#define HELPER_IDLE	20

/* A helper is lent one lane for each this many percent that it idles. */
#define IDLE_PER_LANE	12

/**
 * struct sc_steering - one CPU's choices
 * @helper: the CPU that serves each lent lane
 * @lent: a bit for each lane that is lent
 * @last_id: the connection that woke last
 * @switches: times in this period that it was another than the one before
 * @idle: percent of the last period that the CPU idled
 * @spare: the same, less IDLE_PER_LANE for each lane that it was since lent
 * @relieved: it has returned a lane since
 * @idle_us: its total idle time when that period ended
 * @sampled_us: when that was
 *
 * The CPU and the balancer share @helper, @lent and @switches without a lock. They are
 * hints: any value in them leads to a CPU that can serve.
 */
struct sc_steering {
	int helper[LANES];
	unsigned long lent;
	u32 last_id;
	unsigned int switches;
	unsigned int idle;
	unsigned int spare;
	bool relieved;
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
	if (READ_ONCE(steering->lent) & BIT(lane)) {
		int helper = READ_ONCE(steering->helper[lane]);

		/* Only on PREEMPT_RT can it go offline meanwhile. Its work then runs elsewhere. */
		if (sc_cpu_may_help(helper))
			return helper;
	}
	return sc_cpu_here_or_listed(id);
}

static u64 total_idle_us(int cpu)
{
	u64 idle = get_cpu_idle_time_us(cpu, NULL);

	/* A kernel with a periodic tick counts idle time there instead. */
	if (idle == U64_MAX)
		idle = kcpustat_cpu(cpu).cpustat[CPUTIME_IDLE] / NSEC_PER_USEC;
	return idle;
}

static void sample_idle(struct sc_steering *steering, int cpu)
{
	u64 now = ktime_to_us(ktime_get()), idle_us = total_idle_us(cpu);
	s64 elapsed = max_t(s64, now - steering->sampled_us, 1);
	s64 idled = clamp_t(s64, idle_us - steering->idle_us, 0, elapsed);

	steering->idle = idled * 100 / elapsed;
	steering->spare = steering->idle;
	steering->relieved = false;
	steering->idle_us = idle_us;
	steering->sampled_us = now;
}

/* The CPU on @cpu's node that may help and has the most time to spare, or -1. */
static int find_helper(struct sc_server *server, int cpu)
{
	unsigned int most_spare = HELPER_IDLE;
	int other, helper = -1;

	for_each_cpu(other, cpumask_of_node(cpu_to_node(cpu))) {
		unsigned int spare = per_cpu_ptr(server->steering, other)->spare;

		if (spare > most_spare && sc_cpu_may_help(other)) {
			most_spare = spare;
			helper = other;
		}
	}
	return helper;
}

/* Returns false if no CPU has time. */
static bool lend_lanes(struct sc_server *server, struct sc_steering *steering, int cpu)
{
	int helper = find_helper(server, cpu);
	unsigned int lane;

	if (helper < 0)
		return false;
	while (helper >= 0 && (lane = ffz(steering->lent)) < LANES) {
		WRITE_ONCE(steering->helper[lane], helper);
		WRITE_ONCE(steering->lent, steering->lent | BIT(lane));
		per_cpu_ptr(server->steering, helper)->spare -= IDLE_PER_LANE;
		helper = find_helper(server, cpu);
	}
	return true;
}

static void take_back(struct sc_steering *steering, unsigned int lane)
{
	WRITE_ONCE(steering->lent, steering->lent & ~BIT(lane));
}

static void relieve_helpers(struct sc_server *server, struct sc_steering *steering)
{
	unsigned int lane;

	for_each_set_bit(lane, &steering->lent, LANES) {
		struct sc_steering *helping = per_cpu_ptr(server->steering, steering->helper[lane]);

		if (!sc_cpu_may_help(steering->helper[lane])) {
			take_back(steering, lane);
		} else if (helping->idle < SATURATED_IDLE && !helping->relieved) {
			take_back(steering, lane);
			helping->relieved = true;
		}
	}
}

static void revise(struct sc_server *server, int cpu)
{
	struct sc_steering *steering = per_cpu_ptr(server->steering, cpu);
	bool mixed = READ_ONCE(steering->switches) >= MIXED_SWITCHES;
	unsigned int count;

	WRITE_ONCE(steering->switches, 0);
	relieve_helpers(server, steering);
	if (mixed && steering->idle < SATURATED_IDLE && lend_lanes(server, steering, cpu))
		return;
	count = mixed ? 1 : DIV_ROUND_UP(hweight_long(steering->lent), 2);
	for (; count && steering->lent; count--)
		take_back(steering, __fls(steering->lent));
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
