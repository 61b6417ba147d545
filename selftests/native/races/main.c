// SPDX-License-Identifier: GPL-2.0
/* Runs one scenario, and prints what happened during it. */
#include <unistd.h>

#include "races.h"

#define THREADS_MAX	12

/* So that items expire, and the crawler and the rebalancer have their turns. */
#define CLOCK_SPEED	20

#define STALL_ONE_IN	300
#define POLL_US		20000
#define REVIEW_US	250000

/* How long a busy machine may take, beyond the time that was asked for. */
#define PATIENCE_S	120

struct sc_cache *cache;
const struct scenario *scenario;

static u64 requests;
static int shards;

static int run_client(void *unused)
{
	char *scratch = malloc(VALUE_MAX);
	u64 made;

	for (made = 0; !kthread_should_stop(); made++)
		scenario->client(scratch);
	shared_add(requests, made);
	free(scratch);
	return 0;
}

static int run_actor(void *data)
{
	const struct actor *actor = data;

	while (!kthread_should_stop()) {
		s64 until = shim_real_ns() + shim_below(actor->rest_us) * NSEC_PER_USEC, left;

		actor->act();
		while ((left = until - shim_real_ns()) > 0 && !kthread_should_stop())
			usleep(min(left / NSEC_PER_USEC, POLL_US));
	}
	return 0;
}

static struct sc_settings settings_for(bool lossy)
{
	struct sc_settings settings = sc_default_settings;

	settings.memory_mb = lossy ? 6 : 63;
	settings.shards = shards;
	settings.evictions = lossy;
	settings.memory_floor_mb = 1;
	settings.track_sizes = true;
	settings.slab_automove_window = 3;
	return settings;
}

static void wait_for_enough(double seconds)
{
	s64 end = shim_real_ns() + seconds * NSEC_PER_SEC;
	const char *missing = NULL;

	while (shim_real_ns() < end || (missing = meddling_still_missing())) {
		require(shim_real_ns() < end + PATIENCE_S * NSEC_PER_SEC, "no %s", missing);
		usleep(REVIEW_US);
	}
}

static void race(double seconds)
{
	struct task_struct *threads[THREADS_MAX];
	const struct actor *meddler;
	unsigned int count;

	for (count = 0; count < CLIENTS; count++)
		threads[count] = kthread_run(run_client, NULL);
	if (scenario->special.act)
		threads[count++] = kthread_run(run_actor, (void *)&scenario->special);
	for (meddler = meddlers; meddler->act; meddler++)
		threads[count++] = kthread_run(run_actor, (void *)meddler);

	WRITE_ONCE(shim.stall_one_in, STALL_ONE_IN);
	wait_for_enough(seconds);
	WRITE_ONCE(shim.stall_one_in, 0);
	while (count)
		kthread_stop(threads[--count]);
	WRITE_ONCE(shim.fail_one_in, 0);
}

static void run_scenario(double seconds)
{
	struct sc_settings settings = settings_for(scenario->lossy);
	struct sc_error error;

	cache = sc_cache_create(&settings, NULL);
	require(!IS_ERR(cache) && !sc_cache_start(cache), "cannot start a cache");
	if (scenario->begin)
		scenario->begin();
	race(seconds);
	if (scenario->end)
		scenario->end();
	require(!sc_check(cache, &error), "a wrong structure: %s", error.text);

	printf("requests=%llu", requests);
	meddling_report();
	sc_cache_destroy(cache);
}

/* Make each allocation of start-up fail in turn. */
static void run_start_up(void)
{
	struct sc_settings settings = settings_for(true);
	unsigned int failures;

	for (failures = 0;; failures++) {
		bool reached;
		int err;

		WRITE_ONCE(shim.fail_countdown, failures + 1);
		cache = sc_cache_create(&settings, NULL);
		err = IS_ERR(cache) ? PTR_ERR(cache) : sc_cache_start(cache);
		reached = !shared_swap(shim.fail_countdown, 0);
		require(err == (reached ? -ENOMEM : 0), "start-up ended with %d", err);
		if (!IS_ERR(cache))
			sc_cache_destroy(cache);
		if (!err)
			break;
	}
	require(failures, "no allocation failed");
	printf("failures=%u", failures);
}

int main(int argc, char **argv)
{
	static const struct scenario * const scenarios[] = {
		&churn_scenario, &steady_scenario, &updates_scenario, &flush_scenario,
	};
	unsigned int i;

	for (i = 0; argc == 5 && i < ARRAY_SIZE(scenarios); i++)
		if (!strcmp(argv[1], scenarios[i]->name))
			scenario = scenarios[i];
	if (argc != 5 || (!scenario && strcmp(argv[1], "start-up"))) {
		fprintf(stderr, "usage: %s churn|steady|updates|flush|start-up SECONDS SEED SHARDS\n",
			*argv);
		return 2;
	}

	/* The cache's threads and this one need theirs too. */
	shim.cpus = THREADS_MAX + 2 * SC_GROUPS_MAX + 2;
	shards = atoi(argv[4]);
	shim.nodes = shards > 1 ? 2 : 1;
	shim.clock_speed = CLOCK_SPEED;
	shim_seed(strtoull(argv[3], NULL, 0));
	shim_cpu_up();
	if (scenario)
		run_scenario(strtod(argv[2], NULL));
	else
		run_start_up();
	putchar('\n');
	require(!shim_allocations(), "%ld allocations leaked", shim_allocations());
	return 0;
}
