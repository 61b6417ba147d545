// SPDX-License-Identifier: GPL-2.0
/* Reading the host's memory, on zones that are made up. */
#include <kunit/test.h>
#include <linux/mmzone.h>

#include "base/host.h"

static void a_zone_keeps_back_its_largest_reserve(struct kunit *test)
{
	struct zone *zone = kunit_kzalloc(test, sizeof(*zone), GFP_KERNEL);
	int above;

	KUNIT_ASSERT_NOT_NULL(test, zone);
	atomic_long_set(&zone->vm_stat[NR_FREE_PAGES], 1000);
	zone->_watermark[WMARK_HIGH] = 100;
	for (above = 1; above < MAX_NR_ZONES; above++) {
		memset(zone->lowmem_reserve, 0, sizeof(zone->lowmem_reserve));
		zone->lowmem_reserve[above - 1] = 200;
		zone->lowmem_reserve[above] = 300;
		KUNIT_EXPECT_EQ(test, sc_zone_spare_pages(zone), 600);
	}
}

static struct kunit_case cases[] = {
	KUNIT_CASE(a_zone_keeps_back_its_largest_reserve),
	{}
};

static struct kunit_suite host_suite = {
	.name = "segcache_host",
	.test_cases = cases,
};

kunit_test_suite(host_suite);
