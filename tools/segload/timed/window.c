// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands.h"
#include "connection.h"
#include "data.h"
#include "meter.h"
#include "options.h"
#include "window.h"

enum phase { PHASE_UNCOUNTED, PHASE_OPEN, PHASE_OVER };

/* Shared with the workers, whichever their kind. */
static struct {
	_Atomic enum phase phase;
	sem_t ready;
	struct worker workers[];
} *shared;

static void (*worker_body)(struct worker *);

void window_ready(void)
{
	sem_post(&shared->ready);
}

bool window_is_open(void)
{
	return atomic_load_explicit(&shared->phase, memory_order_relaxed) == PHASE_OPEN;
}

bool window_is_over(void)
{
	return atomic_load_explicit(&shared->phase, memory_order_relaxed) == PHASE_OVER;
}

static void share_memory(void)
{
	shared = mmap(NULL, sizeof(*shared) + options.workers * sizeof(struct worker),
		      PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (shared == MAP_FAILED || sem_init(&shared->ready, true, 0))
		err(EXIT_FAILURE, "cannot share memory");
}

/* A process that ends early has failed, and has said why. */
static void on_child_exit(int signal)
{
	if (!window_is_over())
		_exit(EXIT_FAILURE);
}

static void start_process(struct worker *worker)
{
	struct sigaction action = {
		.sa_handler = on_child_exit,
		.sa_flags = SA_RESTART | SA_NOCLDSTOP,
	};
	pid_t parent = getpid();
	pid_t child;

	sigaction(SIGCHLD, &action, NULL);
	child = fork();
	if (child < 0)
		err(EXIT_FAILURE, "cannot start a process");
	if (child)
		return;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	if (getppid() == parent)
		worker_body(worker);
	exit(EXIT_SUCCESS);
}

static void finish_process(void)
{
	int status;

	if (wait(&status) < 0 || status)
		exit(EXIT_FAILURE);
}

static void *thread_main(void *worker)
{
	worker_body(worker);
	return NULL;
}

/* Warm up, hold the window open, and print how long that was and what the meter saw. */
static void time_window(void)
{
	int meter = options.meter ? connect_to(options.meter) : -1;
	struct reading start, end;
	uint64_t opened, elapsed;

	usleep(options.warmup * 1000);
	if (options.meter)
		start = meter_read(meter);
	opened = now_ns();
	shared->phase = PHASE_OPEN;
	usleep(options.millis * 1000);

	/* The load goes on until the meter has been read. */
	shared->phase = PHASE_UNCOUNTED;
	elapsed = now_ns() - opened;
	if (options.meter)
		end = meter_read(meter);
	shared->phase = PHASE_OVER;

	putchar('{');
	if (options.meter)
		meter_print(&start, &end);
	printf("\"seconds\": %.6f", elapsed / 1e9);
}

static void print_work(void)
{
	struct worker *total = &shared->workers[0];

	for (unsigned int i = 1; i < options.workers; i++) {
		total->requests += shared->workers[i].requests;
		latency_merge(&total->latency, &shared->workers[i].latency);
	}
	printf(", \"requests\": %" PRIu64 ", \"p50_us\": %.3f, \"p99_us\": %.3f", total->requests,
	       latency_quantile(&total->latency, 500) / 1e3,
	       latency_quantile(&total->latency, 990) / 1e3);
	printf(", \"p999_us\": %.3f}\n", latency_quantile(&total->latency, 999) / 1e3);
}

void window_measure(void (*work)(struct worker *), enum worker_kind kind)
{
	pthread_t *threads = allocate(options.workers, sizeof(*threads));

	worker_body = work;
	share_memory();
	for (unsigned int i = 0; i < options.workers; i++) {
		shared->workers[i].random = random_start(i);
		if (kind == WORKER_PROCESS)
			start_process(&shared->workers[i]);
		else if (pthread_create(&threads[i], NULL, thread_main, &shared->workers[i]))
			errx(EXIT_FAILURE, "cannot start a thread");
		sem_wait(&shared->ready);
	}
	time_window();
	for (unsigned int i = 0; i < options.workers; i++) {
		if (kind == WORKER_PROCESS)
			finish_process();
		else
			pthread_join(threads[i], NULL);
	}
	print_work();
	free(threads);
}

void command_idle(void)
{
	share_memory();
	time_window();
	puts("}");
}
