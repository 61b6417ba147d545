/* SPDX-License-Identifier: GPL-2.0 */
/* Memory whose page faults last as long as a test wants. */
#ifndef SEGCACHE_TEST_STALLING_H
#define SEGCACHE_TEST_STALLING_H

#include <linux/userfaultfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "device.h"

/* Map an area whose faults wait until the descriptor that is returned resolves them, or closes. */
static int map_stalling(char **area, size_t size)
{
	struct uffdio_register range = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	struct uffdio_api api = { .api = UFFD_API };
	int faults = syscall(SYS_userfaultfd, 0);

	*area = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	range.range = (struct uffdio_range) { (uintptr_t)*area, size };
	if (faults < 0 || ioctl(faults, UFFDIO_API, &api) || ioctl(faults, UFFDIO_REGISTER, &range))
		return -errno;
	return faults;
}

static bool await_fault(int faults)
{
	struct uffd_msg fault;

	return read(faults, &fault, sizeof(fault)) == sizeof(fault);
}

#endif
