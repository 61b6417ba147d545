/* SPDX-License-Identifier: GPL-2.0 */
/* A freshly loaded cache of 8 MiB for each test, with the device and a netlink socket open. */
#ifndef SEGCACHE_TEST_FIXTURE_H
#define SEGCACHE_TEST_FIXTURE_H

#include <kselftest_harness.h>

#include "device.h"
#include "netlink.h"

/* Pages move only when a test asks. */
#define PARAMETERS "memory_mb=8 slab_automove=0"

static struct nl nl;
static int dev;

FIXTURE(cache) {};

FIXTURE_SETUP(cache)
{
	dev = device_load(PARAMETERS);
	ASSERT_LE(0, dev);
	ASSERT_EQ(0, nl_open(&nl));
}

FIXTURE_TEARDOWN(cache)
{
	nl_close(&nl);
	EXPECT_EQ(0, device_unload(dev));
}

#endif
