// SPDX-License-Identifier: GPL-2.0
#include <time.h>

#include "bulk/save_time.h"

/* Times are whole seconds, and the clocks of two hosts are never quite the same. */
#define GRACE_SECONDS	1

static void read_boot_id(uint8_t *id, size_t size)
{
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");

	if (!file)
		return;
	while (size-- && fscanf(file, "%2hhx-", id++) == 1)
		continue;
	fclose(file);
}

void stamp_save_time(struct file_header *header)
{
	struct timespec wall, boot;

	clock_gettime(CLOCK_REALTIME, &wall);
	clock_gettime(CLOCK_BOOTTIME, &boot);
	header->saved_at = wall.tv_sec;
	header->booted_at = wall.tv_sec - boot.tv_sec - (wall.tv_nsec < boot.tv_nsec);
	read_boot_id(header->boot_id, sizeof(header->boot_id));
}

/* Within one boot a step back shows even if more time than that has passed since. */
bool clock_went_back(const struct file_header *saved)
{
	static const uint8_t unknown[sizeof(saved->boot_id)];
	struct file_header now = {};

	stamp_save_time(&now);
	if (now.saved_at + GRACE_SECONDS < saved->saved_at)
		return true;
	return now.booted_at + GRACE_SECONDS < saved->booted_at &&
	       memcmp(now.boot_id, unknown, sizeof(unknown)) &&
	       !memcmp(now.boot_id, saved->boot_id, sizeof(now.boot_id));
}
