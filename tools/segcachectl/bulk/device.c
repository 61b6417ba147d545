// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

#include "bulk/device.h"
#include "bulk/layout.h"

/* More items than the largest cache holds; and more than one is expected to grow by. */
#define ITEMS_MAX	(1ULL << 36)
#define ITEMS_SLACK	(1ULL << 24)

/* A copy is given up if our own pages are slow to come, as they may be from swap. */
#define STALL_TRIES	30

#define NOT_ROOT	"no permission to move the whole cache; run this as root"

int device_open(void)
{
	int device = open(chosen.device, O_RDWR | O_CLOEXEC);

	if (device >= 0)
		return device;
	if (errno == EACCES || errno == EPERM)
		die(NOT_ROOT);
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		die_without_device();
	die("cannot open %s: %m", chosen.device);
}

static __noreturn void die_refused(void)
{
	if (errno == EPERM)
		die(NOT_ROOT);
	die("%s: %m", chosen.device);
}

static void call(int device, unsigned long command, void *request)
{
	if (ioctl(device, command, request))
		die_refused();
}

struct segcache_outline device_outline(int device)
{
	struct segcache_outline outline;

	call(device, SEGCACHE_IOC_OUTLINE, &outline);
	return outline;
}

uint32_t device_value_max(int device)
{
	struct segcache_info info;

	call(device, SEGCACHE_IOC_INFO, &info);
	return info.item_size_max;
}

bool outflow_next(struct outflow *outflow)
{
	struct segcache_export *request = &outflow->request;
	int tries = STALL_TRIES;

	if (request->position == SEGCACHE_EXPORT_END) {
		free(outflow->records);
		return false;
	}
	/* After EMSGSIZE the size is that of the next record. */
	for (request->size = BLOCK_SIZE; ; ) {
		if (request->size > outflow->room) {
			free(outflow->records);
			outflow->room = request->size;
			outflow->records = must(malloc(outflow->room));
		}
		request->buffer = (uintptr_t)outflow->records;
		if (!ioctl(outflow->device, SEGCACHE_IOC_EXPORT, request))
			return true;
		if (errno != EMSGSIZE && (errno != EBUSY || !--tries))
			die_refused();
	}
}

double share_that_fits(uint64_t bytes, const struct segcache_outline *cache)
{
	uint64_t room = cache->limit_bytes - MIN(cache->used_bytes, cache->limit_bytes);

	return bytes <= room ? 1 : (double)room / bytes;
}

/*
 * The items' CAS values count down from a new floor, so that must leave room for them. A
 * cache's CAS grows more slowly than the nanoseconds of the wall clock, so a floor at those
 * is also above every CAS that was given out after the save, or by a cache that crashed.
 */
struct inflow inflow_begin(int device, const struct segcache_outline *source)
{
	struct segcache_outline own = device_outline(device);
	uint64_t items = MIN(source->items, ITEMS_MAX), range = items + ITEMS_SLACK;
	uint64_t highest = MAX(source->cas, own.cas);
	struct segcache_prepare prepare = {
		.items = own.items + items * share_that_fits(source->used_bytes, &own),
		.flush_at = source->flush_at,
	};
	struct timespec now;

	if (highest > SEGCACHE_PREPARE_CAS_MAX - range)
		die("the CAS values are used up");
	clock_gettime(CLOCK_REALTIME, &now);
	prepare.cas = MAX(highest + range, now.tv_sec * 1000000000ULL + now.tv_nsec);
	call(device, SEGCACHE_IOC_PREPARE, &prepare);
	return (struct inflow){ device, prepare.cas };
}

void inflow_put(struct inflow *inflow, const void *records, uint32_t size, struct tally *tally)
{
	struct segcache_restore request = {
		.buffer = (uintptr_t)records,
		.size = size,
		.cas = inflow->cas,
	};

	call(inflow->device, SEGCACHE_IOC_RESTORE, &request);
	inflow->cas = request.cas;
	tally->items += request.stored;
	tally->bytes += request.bytes;
	tally->skipped[SKIP_PRESENT] += request.present;
	tally->skipped[SKIP_EXPIRED] += request.dead;
	tally->skipped[SKIP_TOO_LARGE] += request.too_large;
	tally->skipped[SKIP_NO_ROOM] += request.no_room;
}
