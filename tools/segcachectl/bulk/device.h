/* SPDX-License-Identifier: GPL-2.0 */
/* The ioctls that move a whole cache out and in. A refusal is fatal. */
#ifndef SEGCACHECTL_BULK_DEVICE_H
#define SEGCACHECTL_BULK_DEVICE_H

#include "bulk/tally.h"
#include "uapi/segcache_bulk.h"

int device_open(void);

struct segcache_outline device_outline(int device);

/* The longest value that the cache may take. */
uint32_t device_value_max(int device);

/**
 * struct outflow - items on their way out; all but @device and the request's flags start as 0
 * @device: the device
 * @request: has the size of @records
 * @records: the items in hand
 * @room: the size of that allocation
 */
struct outflow {
	int device;
	struct segcache_export request;
	char *records;
	uint32_t room;
};

/* Fetch more items. Returns false, having freed the buffer, once there are none. */
bool outflow_next(struct outflow *outflow);

/**
 * struct inflow - items on their way in
 * @device: the device
 * @cas: for the next of them
 */
struct inflow {
	int device;
	uint64_t cas;
};

/* The part of so many @bytes of chunks that @cache has free memory for. */
double share_that_fits(uint64_t bytes, const struct segcache_outline *cache);

/*
 * Get the cache ready for the items of @source, of which any field may be 0, and take over its
 * flush. The cache will never again give out a CAS of @source, nor one from before a crash.
 */
struct inflow inflow_begin(int device, const struct segcache_outline *source);

void inflow_put(struct inflow *inflow, const void *records, uint32_t size, struct tally *tally);

#endif
