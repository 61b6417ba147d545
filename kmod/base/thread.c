// SPDX-License-Identifier: GPL-2.0
#include <linux/err.h>
#include <linux/kthread.h>
#include <linux/pid.h>
#include <linux/rwsem.h>
#include <linux/sched.h>

#include "base/cpus.h"
#include "base/thread.h"

void sc_thread_init(struct sc_thread *thread, struct rw_semaphore *step_lock,
		    long (*step)(struct sc_thread *thread))
{
	thread->step_lock = step_lock;
	thread->step = step;
	init_waitqueue_head(&thread->wait);
}

static int thread_main(void *data)
{
	struct sc_thread *thread = data;

	while (!kthread_should_stop()) {
		long delay;

		/* Each time, because CPU hotplug and cpusets overwrite a thread's affinity. */
		sc_cpus_confine_thread();
		/* Pairs with sc_thread_wake(): the step sees what any waker that we missed did. */
		smp_store_mb(thread->wanted, false);
		/* A writer can take long, and must not look like a hung task. */
		if (down_read_interruptible(thread->step_lock))
			continue;
		delay = thread->step(thread);
		up_read(thread->step_lock);

		cond_resched();
		if (delay)
			wait_event_idle_timeout(thread->wait,
						READ_ONCE(thread->wanted) || kthread_should_stop(),
						delay);
	}
	return 0;
}

int sc_thread_start(struct sc_thread *thread, const char *kind, unsigned int number,
		    const char *cache)
{
	char digits[sizeof("4294967295")] = "";
	struct task_struct *task;

	if (number)
		snprintf(digits, sizeof(digits), "%u", number);
	task = kthread_run(thread_main, thread, "%s%s%s%s", kind, digits, *cache ? "/" : "", cache);
	if (IS_ERR(task))
		return PTR_ERR(task);
	thread->task = task;
	return 0;
}

void sc_thread_stop(struct sc_thread *thread)
{
	if (thread->task)
		kthread_stop(thread->task);
	thread->task = NULL;
}

void sc_thread_wake(struct sc_thread *thread)
{
	/* Pairs with thread_main(). */
	smp_mb();
	if (READ_ONCE(thread->wanted))
		return;
	atomic_set(&thread->use, SC_THREAD_USED);
	WRITE_ONCE(thread->wanted, true);
	wake_up(&thread->wait);
}

u64 sc_thread_runtime_ns(const struct sc_thread *thread)
{
	return thread->task ? READ_ONCE(thread->task->se.sum_exec_runtime) : 0;
}

int sc_thread_pid(const struct sc_thread *thread)
{
	return thread->task ? task_pid_nr(thread->task) : 0;
}
