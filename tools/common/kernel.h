/* SPDX-License-Identifier: GPL-2.0 */
/* What the module's rules for settings use of the kernel, so that they compile into the tools. */
#ifndef COMMON_KERNEL_H
#define COMMON_KERNEL_H

#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

typedef __u8 u8;
typedef __u64 u64;
typedef __s64 s64;

#define U16_MAX			UINT16_MAX
#define U32_MAX			UINT32_MAX
#define S64_MAX			INT64_MAX
#define SZ_1K			(1 << 10)
#define SZ_8K			(8 << 10)
#define SZ_16K			(16 << 10)
#define SZ_1M			(1 << 20)
#define SZ_1G			(1 << 30)

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof(*(array)))
#define __printf(text, first)	__attribute__((__format__(__printf__, text, first)))
#define likely(condition)	(condition)
#define READ_ONCE(place)	(place)
#define WRITE_ONCE(place, n)	((place) = (n))
#define min_t(type, a, b)	MIN((type)(a), (type)(b))
#define clamp_t(type, n, least, most)	min_t(type, (n) > (least) ? (n) : (least), most)
#define check_add_overflow	__builtin_add_overflow
#define check_mul_overflow	__builtin_mul_overflow

#undef PAGE_SIZE
#define PAGE_SIZE		sysconf(_SC_PAGESIZE)
#define nr_cpu_ids		((unsigned int)sysconf(_SC_NPROCESSORS_CONF))
#define totalram_pages()	sysconf(_SC_PHYS_PAGES)

#define scnprintf(buf, size, ...) \
	({ snprintf(buf, size, __VA_ARGS__); (int)strlen(buf); })

#endif
