/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Marked accesses and atomics. ThreadSanitizer is told to overlook reads that are
 * marked as racy, much as KCSAN does, so it reports plain accesses that no lock
 * or acquire-release pair orders.
 */
#ifndef SHIM_ATOMIC_H
#define SHIM_ATOMIC_H

#ifdef SHIM_TSAN
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
#define shim_overlook_begin()	AnnotateIgnoreReadsBegin(__FILE__, __LINE__)
#define shim_overlook_end()	AnnotateIgnoreReadsEnd(__FILE__, __LINE__)
#else
#define shim_overlook_begin()	((void)0)
#define shim_overlook_end()	((void)0)
#endif

#define shim_overlook(expression) \
	({ shim_overlook_begin(); __auto_type __seen = (expression); shim_overlook_end(); __seen; })

/* A read that races on purpose, and so the best place for a stall. */
#define data_race(expression)	(shim_maybe_stall(), shim_overlook(expression))
#define READ_ONCE(place)	shim_overlook(*(const volatile __typeof__(place) *)&(place))
#define WRITE_ONCE(place, n)	__atomic_store_n(&(place), n, __ATOMIC_RELAXED)

#define shim_fence(order)		__atomic_thread_fence(__ATOMIC_##order)
#define smp_mb()			shim_fence(SEQ_CST) /* a full barrier */
#define smp_rmb()			shim_fence(ACQUIRE) /* between reads */
#define smp_wmb()			shim_fence(RELEASE) /* between writes */
#define smp_load_acquire(p)		__atomic_load_n(p, __ATOMIC_ACQUIRE) /* as in C11 */
#define smp_store_release(p, n)		__atomic_store_n(p, n, __ATOMIC_RELEASE) /* as in C11 */
#define smp_store_mb(place, n)		(WRITE_ONCE(place, n), shim_fence(SEQ_CST)) /* both */

/*
 * The kernel's value-returning atomics are full barriers. Were ThreadSanitizer
 * to know, the one that every store makes would hide the races between stores.
 */
#ifdef SHIM_TSAN
#define SHIM_ORDERED	__ATOMIC_RELAXED
#else
#define SHIM_ORDERED	__ATOMIC_SEQ_CST
#endif

#define try_cmpxchg(p, old, n) \
	__atomic_compare_exchange_n(p, old, n, false, SHIM_ORDERED, SHIM_ORDERED)
#define cmpxchg(p, old, n) \
	({ __typeof__(*(p)) __found = (old); try_cmpxchg(p, &__found, n); __found; })

typedef struct { int counter; } atomic_t;
typedef struct { long counter; } atomic_long_t;
typedef struct { s64 counter; } atomic64_t;

#define atomic_read(a)			__atomic_load_n(&(a)->counter, __ATOMIC_RELAXED)
#define atomic_add(n, a)		((void)atomic_long_add_return(n, a))
#define atomic_long_read		atomic_read
#define atomic_long_add			atomic_add
#define atomic_long_sub(n, a)		atomic_add(-(long)(n), a)
#define atomic_long_add_return(n, a)	__atomic_add_fetch(&(a)->counter, n, SHIM_ORDERED)
#define atomic_long_try_cmpxchg(a, old, n) try_cmpxchg(&(a)->counter, old, n)
#define atomic64_try_cmpxchg		atomic_long_try_cmpxchg
#define atomic64_read(a)		(shim_maybe_stall(), atomic_read(a))
#define atomic_inc(a)			atomic_add(1, a)
#define atomic_inc_return(a)		atomic_long_add_return(1, a)
#define atomic64_set(a, n)		((a)->counter = (n))
#define atomic64_add_return(n, a)	(shim_maybe_stall(), atomic_long_add_return(n, a))
#define atomic64_or(bits, a)		((void)__atomic_or_fetch(&(a)->counter, bits, SHIM_ORDERED))
#define atomic_set(a, n)		__atomic_store_n(&(a)->counter, n, __ATOMIC_RELAXED)
#define atomic_try_cmpxchg		atomic_long_try_cmpxchg
#define atomic_xchg			atomic64_xchg
#define atomic64_xchg(a, n)		__atomic_exchange_n(&(a)->counter, n, SHIM_ORDERED)

#endif
