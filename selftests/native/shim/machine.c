// SPDX-License-Identifier: GPL-2.0
/* Chance, time and memory. */
#include <time.h>
#include <unistd.h>

#define STALL_US_MAX	100

/* What fresh memory holds, so that a read of it shows. */
#define POISON		0xa5

struct shim_machine shim = {
	.cpus = 1,
	.nodes = 1,
	.ram = SZ_1G,
	.clock_speed = 1,
	.wall_offset = 1700000000 * NSEC_PER_SEC,
};

static __thread u64 random_state;
static atomic_long_t allocations;

void shim_fail(const char *file, int line, const char *format, ...)
{
	va_list args;

	flockfile(stderr);
	fprintf(stderr, "FAILED at %s:%d: ", file, line);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	funlockfile(stderr);
	abort();
}

void shim_seed(u64 seed)
{
	random_state = seed;
}

/* SplitMix64. */
u64 shim_random(void)
{
	u64 mixed = random_state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}

void get_random_bytes(void *buf, size_t len)
{
	while (len--)
		((u8 *)buf)[len] = shim_random();
}

void shim_stall(void)
{
	usleep(shim_below(STALL_US_MAX));
}

static s64 read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return ktime_set(now.tv_sec, now.tv_nsec);
}

s64 shim_real_ns(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

static ktime_t boot_time(clockid_t clock)
{
	return READ_ONCE(shim.clock_skew) +
	       (shim.clock_speed ? shim.clock_speed * read_clock(clock) : 0);
}

ktime_t ktime_get_boottime(void)
{
	return boot_time(CLOCK_MONOTONIC);
}

ktime_t ktime_get_coarse_boottime(void)
{
	return boot_time(CLOCK_MONOTONIC_COARSE);
}

void usleep_range(unsigned long least, unsigned long most)
{
	might_sleep();
	if (shim.clock_speed)
		usleep(least);
}

static bool allocation_fails(void)
{
	if (READ_ONCE(shim.fail_countdown) &&
	    !__atomic_sub_fetch(&shim.fail_countdown, 1, __ATOMIC_RELAXED))
		return true;
	return shim_one_in(READ_ONCE(shim.fail_one_in));
}

void *shim_alloc(size_t size, size_t align, gfp_t gfp)
{
	void *memory;

	if (gfp & __GFP_RECLAIM)
		might_sleep();
	if (allocation_fails() || posix_memalign(&memory, align, size))
		return NULL;
	atomic_long_add(1, &allocations);
	return memset(memory, gfp & __GFP_ZERO ? 0 : POISON, size);
}

void shim_free(const void *memory)
{
	if (memory)
		atomic_long_sub(1, &allocations);
	free((void *)memory);
}

long shim_allocations(void)
{
	return atomic_long_read(&allocations);
}

/* Memory that stays in quarantine for long has to be faulted in again, which is most of the cost. */
const char *__asan_default_options(void)
{
	return "quarantine_size_mb=16:allocator_release_to_os_interval_ms=-1:handle_abort=1";
}

const char *__tsan_default_options(void)
{
	return "halt_on_error=1";
}

const char *__ubsan_default_options(void)
{
	return "print_stacktrace=1";
}
