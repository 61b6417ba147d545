/* SPDX-License-Identifier: GPL-2.0 */
/* A kthread that repeats one step. Tests leave it stopped, and call the step themselves. */
#ifndef SC_BASE_THREAD_H
#define SC_BASE_THREAD_H

#include <linux/sched/signal.h>
#include <linux/types.h>
#include <linux/wait.h>

struct rw_semaphore;

/**
 * struct sc_thread - one of the cache's threads
 * @step_lock: read-held during a step, so that a writer stops all threads
 * @step: does bounded work, and returns the jiffies to sleep before the next
 * @task: the kthread, while it runs
 * @wait: where it sleeps
 * @wanted: it should not go on sleeping
 */
struct sc_thread {
	struct rw_semaphore *step_lock;
	long (*step)(struct sc_thread *thread);
	struct task_struct *task;
	wait_queue_head_t wait;
	bool wanted;
};

void sc_thread_init(struct sc_thread *thread, struct rw_semaphore *step_lock,
		    long (*step)(struct sc_thread *thread));

/* All but the first of a kind have their @number after their @name. */
int sc_thread_start(struct sc_thread *thread, const char *name, unsigned int number);
void sc_thread_stop(struct sc_thread *thread);

/* Safe in any context, and only a read if the thread has been woken already. */
void sc_thread_wake(struct sc_thread *thread);

u64 sc_thread_runtime_ns(const struct sc_thread *thread);
int sc_thread_pid(const struct sc_thread *thread);

/* For any task: let others run. Returns -EINTR if the caller is being killed, and else 0. */
static inline int sc_breathe(void)
{
	cond_resched();
	return fatal_signal_pending(current) ? -EINTR : 0;
}

#endif
