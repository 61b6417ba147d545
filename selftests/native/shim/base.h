/* SPDX-License-Identifier: GPL-2.0 */
/* Types, arithmetic and library functions. */
#ifndef SHIM_BASE_H
#define SHIM_BASE_H

#include <assert.h>
#include <endian.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s32 s32;
typedef __s64 s64;

struct kvec {
	void *iov_base;
	size_t iov_len;
};

#define U16_MAX		UINT16_MAX
#define U32_MAX		UINT32_MAX
#define U64_MAX		ULLONG_MAX
#define S32_MAX		INT32_MAX
#define S64_MAX		LLONG_MAX
#define BITS_PER_LONG	64

#define SZ_1K		(1 << 10)
#define SZ_2K		(2 << 10)
#define SZ_4K		(4 << 10)
#define SZ_8K		(8 << 10)
#define SZ_16K		(16 << 10)
#define SZ_32K		(32 << 10)
#define SZ_64K		(64 << 10)
#define SZ_128K		(128 << 10)
#define SZ_256K		(256 << 10)
#define SZ_512K		(512 << 10)
#define SZ_1M		(1 << 20)
#define SZ_2M		(2 << 20)
#define SZ_4M		(4 << 20)
#define SZ_8M		(8 << 20)
#define SZ_16M		(16 << 20)
#define SZ_32M		(32 << 20)
#define SZ_64M		(64 << 20)
#define SZ_1G		(1 << 30)

#define SMP_CACHE_BYTES			64
#define ____cacheline_aligned_in_smp	__attribute__((aligned(SMP_CACHE_BYTES)))
#define __packed			__attribute__((packed))
#define __printf(string, first)		__attribute__((format(printf, string, first)))
#define noinline			__attribute__((__noinline__))
#define fallthrough			__attribute__((__fallthrough__))
#define __uninitialized
#define in_serving_softirq()		false
#define __percpu
#define __rcu
#define __acquire(lock)			((void)0)
#define __release(lock)			((void)0)

#define likely(condition)		__builtin_expect(!!(condition), 1)
#define unlikely(condition)		__builtin_expect(!!(condition), 0)
#define prefetch(address)		__builtin_prefetch(address)
#ifdef __x86_64__
/* As in the kernel. The compiler would fetch the line only for reading. */
#define prefetchw(address)		({ __asm__ __volatile__("prefetchw (%0)" : : "r"(address)); })
#else
#define prefetchw(address)		__builtin_prefetch(address, 1)
#endif

#define ARRAY_SIZE(array)		(sizeof(array) / sizeof(*(array)))
#define container_of(part, type, field)	((type *)((char *)(part) - offsetof(type, field)))

#define BIT(n)				(1UL << (n))
#define BIT_ULL(n)			(1ULL << (n))
#define DIV_ROUND_UP(n, unit)		(((n) + (unit) - 1) / (unit))
#define roundup				ALIGN
#define rounddown			ALIGN_DOWN
#define ALIGN_DOWN(n, unit)		((n) / (unit) * (unit))
#define ALIGN(n, unit)			(DIV_ROUND_UP(n, unit) * (unit))
#define __ffs64(word)			((unsigned long)__builtin_ctzll(word))
#define __fls(word)			(63UL - __builtin_clzl(word))
#define rounddown_pow_of_two(n)		BIT(__fls(n))
#define is_power_of_2(n)	(__builtin_popcountl(n) == 1)
#define roundup_pow_of_two(n)		BIT(order_base_2(n))
#define ilog2				__fls
#define order_base_2(n)			((n) > 1 ? __fls((n) - 1) + 1 : 0)
#define mul_u64_u32_div(a, b, c)	((u64)((__uint128_t)(a) * (b) / (c)))
#define check_add_overflow		__builtin_add_overflow
#define check_mul_overflow		__builtin_mul_overflow

#define shim_pick(a, op, b, x, y)	({ __auto_type x = (a); __auto_type y = (b); x op y ? x : y; })
#define shim_join(a, b)			a##b
#define shim_name(number)		shim_join(shim_local_, number)
#define shim_choose(a, op, b)		shim_pick(a, op, b, shim_name(__COUNTER__), \
						  shim_name(__COUNTER__))
#define min(a, b)			shim_choose(a, <, b)
#define max(a, b)			shim_choose(a, >, b)
#define min3(a, b, c)			min(min(a, b), c)
#define clamp(n, least, most)		min(max(n, least), most)
#define min_t(type, a, b)		min((type)(a), (type)(b))
#define max_t(type, a, b)		max((type)(a), (type)(b))
#define clamp_t(type, n, least, most)	min_t(type, max_t(type, n, least), most)

#define cpu_to_be16			htobe16
#define cpu_to_be32			htobe32
#define cpu_to_be64			htobe64
#define be16_to_cpu			be16toh
#define be32_to_cpu			be32toh
#define be64_to_cpu			be64toh
#define le64_to_cpu			le64toh

#define ERR_PTR(error)			((void *)(long)(error))
#define PTR_ERR(pointer)		((long)(pointer))
#define IS_ERR(pointer)			((unsigned long)(pointer) >= -4095UL)

/* A tracepoint is a function that does nothing. */
#define TP_PROTO(...)			(__VA_ARGS__)
#define TRACE_EVENT(name, proto, ...)	static inline void trace_##name proto {}
#define DEFINE_EVENT(class, name, ...)	TRACE_EVENT(name, __VA_ARGS__)
#define DECLARE_EVENT_CLASS(...)

typedef struct {
	u64 key[2];
} hsiphash_key_t;

u32 hsiphash(const void *data, size_t len, const hsiphash_key_t *key);
u32 bitrev32(u32 word);
unsigned long int_sqrt(unsigned long square);
int sc_base64_encode(const u8 *bytes, int len, char *text);
int sc_base64_decode(const char *text, int len, u8 *bytes);
__printf(3, 0) int vscnprintf(char *buf, size_t size, const char *format, va_list args);
__printf(3, 4) int scnprintf(char *buf, size_t size, const char *format, ...);

#endif
