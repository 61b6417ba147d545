/* SPDX-License-Identifier: GPL-2.0 */
/* Locks and RCU. They check who holds them, and that nothing sleeps where it must not. */
#ifndef SHIM_LOCKS_H
#define SHIM_LOCKS_H

#include <pthread.h>

/**
 * struct shim_context - what this thread is in the middle of
 * @cpu: its CPU
 * @softirqs_off: nested local_bh_disable(); a test calls that to act as a softirq
 * @rcu_depth: nested RCU read sections
 */
struct shim_context {
	unsigned int cpu;
	unsigned int softirqs_off;
	unsigned int rcu_depth;
};

extern __thread struct shim_context shim_context;

#define preempt_disable_nested()	((void)0)
#define preempt_enable_nested()	((void)0)
#define local_bh_disable()	((void)(shim_context.softirqs_off += SHIM_CHECKS))
#define local_bh_enable()	((void)(shim_context.softirqs_off -= SHIM_CHECKS))
#define might_sleep()		shim_check(!shim_context.softirqs_off && !shim_context.rcu_depth, \
					   "sleeping in atomic context")

/* A lock's @holder is this, or 0. */
#define shim_self()		(shim_context.cpu + 1)
#define lockdep_assert_held(lock) \
	shim_check(READ_ONCE((lock)->holder) == shim_self(), "%s is not held", #lock)

typedef struct {
	unsigned int holder;
} spinlock_t;

#define spin_lock_init(lock)	((lock)->holder = 0)

static inline bool spin_trylock(spinlock_t *lock)
{
	unsigned int nobody = 0;

	shim_check(shim_context.softirqs_off, "a softirq could deadlock on this lock");
	return __atomic_compare_exchange_n(&lock->holder, &nobody, shim_self(), false,
					   __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

void shim_spin_wait(spinlock_t *lock);

static inline void spin_lock(spinlock_t *lock)
{
	while (unlikely(!spin_trylock(lock)))
		shim_spin_wait(lock);
}

static inline void spin_unlock(spinlock_t *lock)
{
	lockdep_assert_held(lock);
	__atomic_store_n(&lock->holder, 0, __ATOMIC_RELEASE);
}

#define spin_lock_bh(lock)	(shim_maybe_stall(), local_bh_disable(), spin_lock(lock))
#define spin_trylock_bh(lock)	(local_bh_disable(), spin_trylock(lock) || (local_bh_enable(), 0))
#define spin_unlock_bh(lock)	(spin_unlock(lock), local_bh_enable(), shim_maybe_stall())

typedef struct {
	unsigned int sequence;
#if SHIM_CHECKS
	spinlock_t *lock;
#endif
} seqcount_spinlock_t;

#if SHIM_CHECKS
#define seqcount_spinlock_init(seq, guard)	(*(seq) = (seqcount_spinlock_t){ .lock = (guard) })
#define shim_assert_writer(seq)			lockdep_assert_held((seq)->lock)
#else
#define seqcount_spinlock_init(seq, guard)	((seq)->sequence = 0)
#define shim_assert_writer(seq)			((void)0)
#endif

static inline void shim_seqcount_step(seqcount_spinlock_t *seq, unsigned int parity)
{
	shim_assert_writer(seq);
	shim_check(seq->sequence % 2 == parity, "write sections are not paired");
	shim_fence(RELEASE);
	WRITE_ONCE(seq->sequence, seq->sequence + 1);
	shim_fence(RELEASE);
}

#define write_seqcount_begin(seq)	shim_seqcount_step(seq, 0)
#define write_seqcount_end(seq)		shim_seqcount_step(seq, 1)
#define raw_seqcount_begin(seq)		(__atomic_load_n(&(seq)->sequence, __ATOMIC_ACQUIRE) & ~1U)
#define read_seqcount_retry(seq, start)	(shim_fence(ACQUIRE), READ_ONCE((seq)->sequence) != (start))

struct mutex {
	pthread_mutex_t real;
	unsigned int holder;
};

void mutex_init(struct mutex *mutex);
void mutex_lock(struct mutex *mutex);
bool mutex_trylock(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);

#define mutex_is_locked(mutex)	(READ_ONCE((mutex)->holder) != 0)

struct rw_semaphore {
	pthread_rwlock_t real;
};

#define init_rwsem(sem)	\
	((sem)->real = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP)
#define down_read_interruptible(sem) (might_sleep(), pthread_rwlock_rdlock(&(sem)->real))
#define down_write_killable(sem) (might_sleep(), pthread_rwlock_wrlock(&(sem)->real))
#define up_read(sem)		pthread_rwlock_unlock(&(sem)->real)
#define up_write		up_read

void rcu_read_lock(void);
void rcu_read_unlock(void);
void synchronize_rcu(void);

#define synchronize_rcu_expedited	synchronize_rcu
#define rcu_dereference(pointer) \
	({ __auto_type __seen = __atomic_load_n(&(pointer), __ATOMIC_ACQUIRE); \
	   shim_maybe_stall(); __seen; })
#define rcu_dereference_protected(pointer, condition) (pointer)
#define rcu_access_pointer(p)		READ_ONCE(p)
#define rcu_assign_pointer(pointer, to)	__atomic_store_n(&(pointer), to, __ATOMIC_RELEASE)

#endif
