/* SPDX-License-Identifier: GPL-2.0 */
/* Time, threads and waiting. */
#ifndef SHIM_TASKS_H
#define SHIM_TASKS_H

#include <semaphore.h>

typedef s64 time64_t;
typedef s64 ktime_t;

#define NSEC_PER_USEC		1000L
#define USEC_PER_SEC		1000000L
#define NSEC_PER_SEC		1000000000L
#define KTIME_SEC_MAX		(S64_MAX / NSEC_PER_SEC)
#define HZ			250
#define MAX_SCHEDULE_TIMEOUT	LONG_MAX

ktime_t ktime_get_boottime(void);
ktime_t ktime_get_coarse_boottime(void);
void usleep_range(unsigned long least, unsigned long most);
void get_random_bytes(void *buf, size_t len);

#define ktime_set(seconds, ns)		((ktime_t)(seconds) * NSEC_PER_SEC + (ns))
#define ktime_get_boottime_seconds()	(ktime_get_coarse_boottime() / NSEC_PER_SEC)
#define ktime_mono_to_real(time)	((time) + READ_ONCE(shim.wall_offset))
#define ktime_mono_to_any(time, base)	(time)
#define jiffies				((unsigned long)ktime_get_coarse_boottime() / (NSEC_PER_SEC / HZ))
#define jiffies_to_usecs(ticks)		((ticks) * (USEC_PER_SEC / HZ))
#define usecs_to_jiffies(us)		DIV_ROUND_UP(us, USEC_PER_SEC / HZ)
#define time_after_eq(a, b)		((long)((a) - (b)) >= 0)

/* For one waiter, which is all that the cache's queues have. */
typedef struct {
	sem_t wakeups;
} wait_queue_head_t;

struct task_struct {
	struct {
		u64 sum_exec_runtime;
	} se;
	pthread_t thread;
	int (*run)(void *data);
	void *data;
	u64 seed;
	wait_queue_head_t *waits_on;
	bool should_stop;
};

struct task_struct *shim_thread_run(int (*run)(void *data), void *data);
bool kthread_should_stop(void);
int kthread_stop(struct task_struct *task);

#define kthread_run(run, data, ...)	shim_thread_run(run, data)
#define task_pid_nr(task)		1
#define fatal_signal_pending(task)	false
#define single_task_running()		true
#define cond_resched()			(might_sleep(), shim_maybe_stall())

/* Begin a wait of @ticks, and return the real time at which it ends. */
struct timespec shim_wait_begin(wait_queue_head_t *queue, long ticks);

#define init_waitqueue_head(queue)	sem_init(&(queue)->wakeups, 0, 0)
#define wake_up(queue)			sem_post(&(queue)->wakeups)
#define wait_event_idle_timeout(queue, condition, ticks) do {				\
	struct timespec __end = shim_wait_begin(&(queue), ticks);			\
											\
	while (!(condition) && !sem_timedwait(&(queue).wakeups, &__end))		\
		continue;								\
} while (0)

#endif
