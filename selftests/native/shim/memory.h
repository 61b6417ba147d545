/* SPDX-License-Identifier: GPL-2.0 */
/* Allocators, which count and can fail, and per-CPU data. */
#ifndef SHIM_MEMORY_H
#define SHIM_MEMORY_H

#define PAGE_SIZE	4096UL

typedef unsigned int gfp_t;

#define __GFP_RECLAIM	0x01U
#define __GFP_ZERO	0x02U
#define __GFP_NOWARN	0
#define __GFP_ACCOUNT	0
#define __GFP_NORETRY	0
#define __GFP_NOMEMALLOC 0
#define GFP_KERNEL	__GFP_RECLAIM
#define GFP_NOWAIT	0

void *shim_alloc(size_t size, size_t align, gfp_t gfp);
void shim_free(const void *memory);

#define kmalloc(size, gfp)		shim_alloc(size, 2 * SHIM_MAPPED, gfp)
#define kzalloc(size, gfp)		kmalloc(size, (gfp) | __GFP_ZERO)
#define kvzalloc(size, gfp)		shim_alloc(size, SMP_CACHE_BYTES, (gfp) | __GFP_ZERO)
#define kvcalloc(count, size, gfp)	kvzalloc((size_t)(count) * (size), gfp)
#define kfree				shim_free
#define kvfree				shim_free

/* Mapped memory is told from all other by this bit of its address. */
#define SHIM_MAPPED			8UL
#define is_vmalloc_addr(memory)		((unsigned long)(memory) & SHIM_MAPPED)

#define totalram_pages()		(shim.ram / PAGE_SIZE)

/* The most that the kernel's per-CPU allocator gives at once. */
#define SHIM_CPU_STRIDE			SZ_32K

#define alloc_percpu_gfp(type, gfp) \
	({ static_assert(sizeof(type) <= SHIM_CPU_STRIDE); \
	   kvcalloc(shim.cpus, SHIM_CPU_STRIDE, gfp); })
#define free_percpu			shim_free
#define per_cpu_ptr(p, cpu)		((__typeof__(p))((char *)(p) + (cpu) * SHIM_CPU_STRIDE))
#define this_cpu_ptr(p)			per_cpu_ptr(p, shim_context.cpu)
#define this_cpu_add(place, n) \
	({ __auto_type __mine = this_cpu_ptr(&(place)); WRITE_ONCE(*__mine, *__mine + (n)); })
#define for_each_possible_cpu(cpu)	for (cpu = 0; cpu < (int)shim.cpus; cpu++)
#define num_online_cpus()		(shim.cpus)
#define nr_cpu_ids			(shim.cpus)
#define nr_node_ids			(shim.nodes)
#define NUMA_NO_NODE			(-1)

#endif
