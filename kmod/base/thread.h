/* SPDX-License-Identifier: GPL-2.0 */
/* A kthread that repeats one step. Tests leave it stopped, and call the step themselves. */
#ifndef SC_BASE_THREAD_H
#define SC_BASE_THREAD_H

#include <linux/atomic.h>
#include <linux/sched/signal.h>
#include <linux/types.h>
#include <linux/wait.h>

struct rw_semaphore;

/**
 * enum sc_thread_use - whether a thread's timer is needed, which it is not in an idle cache
 * @SC_THREAD_USED: the cache has been used since the thread last asked
 * @SC_THREAD_UNUSED: it has not
 * @SC_THREAD_ASLEEP: the thread has given up its timer, and the next use must wake it
 */
enum sc_thread_use { SC_THREAD_USED, SC_THREAD_UNUSED, SC_THREAD_ASLEEP };

/**
 * struct sc_thread - one of the cache's threads
 * @step_lock: read-held during a step, so that a writer stops all threads
 * @step: does bounded work, and returns the jiffies to sleep before the next
 * @task: the kthread, while it runs
 * @wait: where it sleeps
 * @wanted: it should not go on sleeping
 * @use: an enum sc_thread_use
 */
struct sc_thread {
	struct rw_semaphore *step_lock;
	long (*step)(struct sc_thread *thread);
	struct task_struct *task;
	wait_queue_head_t wait;
	bool wanted;
	atomic_t use;
};

void sc_thread_init(struct sc_thread *thread, struct rw_semaphore *step_lock,
		    long (*step)(struct sc_thread *thread));

/* Its name is its @kind, its @number unless that is 0, and that of a named @cache. */
int sc_thread_start(struct sc_thread *thread, const char *kind, unsigned int number,
		    const char *cache);
void sc_thread_stop(struct sc_thread *thread);

/* Safe in any context, and only a read if the thread has been woken already. */
void sc_thread_wake(struct sc_thread *thread);

/*
 * For whatever may give the thread work. This has no barrier, so a thread must take one more
 * step between finding the cache unused and falling asleep.
 */
static inline void sc_thread_note_use(struct sc_thread *thread)
{
	if (unlikely(atomic_read(&thread->use)) &&
	    atomic_xchg(&thread->use, SC_THREAD_USED) == SC_THREAD_ASLEEP)
		sc_thread_wake(thread);
}

/* For the thread: whether there was a use, or a wake-up, since its last call. */
static inline bool sc_thread_was_used(struct sc_thread *thread)
{
	return atomic_xchg(&thread->use, SC_THREAD_UNUSED) == SC_THREAD_USED;
}

/* After that said no: returns true if the thread may do without its timer. */
static inline bool sc_thread_fall_asleep(struct sc_thread *thread)
{
	int unused = SC_THREAD_UNUSED;

	return atomic_try_cmpxchg(&thread->use, &unused, SC_THREAD_ASLEEP);
}

u64 sc_thread_runtime_ns(const struct sc_thread *thread);
int sc_thread_pid(const struct sc_thread *thread);

/* For any task: let others run. Returns -EINTR if the caller is being killed, and else 0. */
static inline int sc_breathe(void)
{
	cond_resched();
	return fatal_signal_pending(current) ? -EINTR : 0;
}

#endif
