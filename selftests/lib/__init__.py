# SPDX-License-Identifier: GPL-2.0
"""What the Python suites share."""

import os
import time

SEED = int(os.environ.get("SEGCACHE_SEED", "1"))

# The name of the guest's kernel, also for a suite that boots its own guests.
KERNEL = os.environ.get("SEGCACHE_KERNEL", "stock")

# Seconds for which a suite's long form is to run; 0 asks for the quick form.
DURATION = int(os.environ.get("SEGCACHE_DURATION", "0"))

# The shards of a cache whose test does not choose; 0 leaves that to the module.
SHARDS = int(os.environ.get("SEGCACHE_SHARDS", "0"))

# Seconds before a wait fails. Generous, since an emulated guest can stall for long.
PATIENCE = 60


def wait_until(condition, what="the condition", timeout=PATIENCE, interval=0.1):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s in vain for {what}")
        time.sleep(interval)
    return value
