// SPDX-License-Identifier: GPL-2.0
/* How long stores take. */
#include <time.h>
#include <unistd.h>

#include "bench.h"

#define THREADS_MAX	8

/* Operations between two looks at the clock. */
#define ROUND		512

/* The threads rest if they use less than a tenth of such a pause. */
#define PAUSE_US	10000
#define PAUSES_MAX	1000

struct worker {
	s64 run_ns;
	pthread_barrier_t *start;
	s64 began;
	s64 ended;
	u64 done;
};

static s64 cpu_ns(clockid_t clock)
{
	struct timespec used;

	clock_gettime(clock, &used);
	return ktime_set(used.tv_sec, used.tv_nsec);
}

void settle(void)
{
	unsigned int pauses = 0;
	s64 before;

	do {
		before = cpu_ns(CLOCK_PROCESS_CPUTIME_ID);
		usleep(PAUSE_US);
	} while (cpu_ns(CLOCK_PROCESS_CPUTIME_ID) - before > PAUSE_US * NSEC_PER_USEC / 10 &&
		 ++pauses < PAUSES_MAX);
}

static int work(void *data)
{
	struct worker *shared = data, worker = *shared;
	int i;

	pthread_barrier_wait(worker.start);
	worker.began = shim_real_ns();
	do {
		for (i = 0; i < ROUND / BATCH; i++)
			set_fresh();
		worker.done += ROUND;
		worker.ended = shim_real_ns();
	} while (worker.ended - worker.began < worker.run_ns);
	*shared = worker;
	return 0;
}

/* The time runs from the first start to the last end, so threads that take turns gain nothing. */
void time_stores(char **args)
{
	u64 threads = number_from(args[0]), done = 0;
	struct task_struct *tasks[THREADS_MAX];
	struct worker workers[THREADS_MAX];
	s64 began = S64_MAX, ended = 0;
	pthread_barrier_t start;
	unsigned int i;

	require(threads <= THREADS_MAX, "too many threads");
	pthread_barrier_init(&start, NULL, threads);
	for (i = 0; i < threads; i++) {
		workers[i] = (struct worker){
			.run_ns = number_from(args[1]) * (NSEC_PER_SEC / 1000),
			.start = &start,
		};
		tasks[i] = kthread_run(work, &workers[i], "worker");
	}
	for (i = 0; i < threads; i++) {
		kthread_stop(tasks[i]);
		began = min(began, workers[i].began);
		ended = max(ended, workers[i].ended);
		done += workers[i].done;
	}
	pthread_barrier_destroy(&start);
	settle();
	printf("\"operations\": %llu, \"ns\": %lld", done, ended - began);
}
