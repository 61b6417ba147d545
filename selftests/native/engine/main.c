// SPDX-License-Identifier: GPL-2.0
/*
 * What the engine must do under contention, lag and pressure, and at sizes that no
 * guest has. The clock and the cache's threads are stepped, and nothing is timed.
 */
#include "engine.h"

static void (*crowd_work)(unsigned int thread);
static pthread_barrier_t crowd_start;

static int join_crowd(void *thread)
{
	pthread_barrier_wait(&crowd_start);
	crowd_work((unsigned long)thread);
	return 0;
}

void run_crowd(void (*work)(unsigned int thread), unsigned int stall_one_in)
{
	struct task_struct *tasks[CROWD];
	unsigned long thread;

	crowd_work = work;
	pthread_barrier_init(&crowd_start, NULL, CROWD);
	WRITE_ONCE(shim.stall_one_in, stall_one_in);
	for (thread = 0; thread < CROWD; thread++)
		tasks[thread] = kthread_run(join_crowd, (void *)thread, "crowd");
	for (thread = 0; thread < CROWD; thread++)
		kthread_stop(tasks[thread]);
	WRITE_ONCE(shim.stall_one_in, 0);
	pthread_barrier_destroy(&crowd_start);
}

u64 missing(enum kind kind, u64 first, u64 end)
{
	u64 count = 0;

	while (first < end)
		count += !present(kind, first++);
	return count;
}

void finish(void)
{
	struct sc_error error;

	require(!sc_check(cache, &error), "a wrong structure: %s", error.text);
	sc_cache_destroy(cache);
	require(!shim_allocations(), "%ld allocations have leaked", shim_allocations());
}

static const struct scenario {
	const char *name;
	void (*run)(void);
} scenarios[] = {
	{ "held-tail", held_tail },
	{ "crowded-tail", crowded_tail },
	{ "slow-maintainer", slow_maintainer },
	{ "no-maintainer", no_maintainer },
	{ "drop", drop_under_pressure },
	{ "grace-periods", few_grace_periods },
	{ "crowded-growth", crowded_growth },
	{ "more-holds-more", more_holds_more },
	{ "lowered", lowered_holds_as_much },
	{ "raised", raised_to_the_most },
	{ "expiry-form", expiry_form },
	{ "flush-at-once", flush_at_once },
	{ "slow-reader", slow_reader },
	{ "slow-page-reader", slow_page_reader },
	{ "late-mark", late_mark },
	{ "terabyte", terabyte },
	{}
};

int main(int argc, char **argv)
{
	const struct scenario *scenario = scenarios;

	while (argc == 4 && scenario->name && strcmp(scenario->name, argv[1]))
		scenario++;
	if (argc != 4 || !scenario->name) {
		fprintf(stderr, "usage: %s SCENARIO SHARDS SEED\n", *argv);
		return 2;
	}
	setlinebuf(stdout);
	settings.shards = atoi(argv[2]);
	shim_seed(strtoull(argv[3], NULL, 0));
	shim.cpus = CROWD + 1;
	shim.ram = 8UL * SZ_1G;
	shim_cpu_up();
	scenario->run();
	return 0;
}
