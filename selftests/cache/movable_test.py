#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Movable memory and CMA's are of no use to the kernel.

For a guest of 768 MiB with kernelcore=256M, or with cma=256M.
"""

import mmap
import re
from pathlib import Path

from lib import ktap, memory, module, pressure
from lib.cache import MIB, CacheTest, held

SIZE = 15_000


def kernel_mb(*names):
    """Sum these figures of /proc/zoneinfo over the zones but the movable one."""
    zones = [zone for zone in Path("/proc/zoneinfo").read_text().split("Node ")[1:]
             if not re.match(r"0, zone +Movable", zone)]
    found = re.findall(rf"(?m)^ +(?:{'|'.join(names)}) +(\d+)$", "".join(zones))
    return sum(map(int, found)) * mmap.PAGESIZE // MIB


def available_to_the_kernel():
    return (kernel_mb("pages free", r"nr_zone_\w+_file", "nr_slab_reclaimable")
            - kernel_mb("high", "nr_free_cma"))


class Movable(CacheTest):
    def test_the_cache_leaves_the_kernel_a_reserve_and_gives_way(self):
        self.start(memory_mb=memory.meminfo()["MemTotal"] * 4 // 5 // MIB - 1)
        offered = available_to_the_kernel()
        self.fill(kernel_mb("managed") - kernel_mb("nr_free_cma"), SIZE)
        full, reserve = held(), kernel_mb("managed") // 16
        ktap.comment(f"the cache has {full} MiB, and leaves {available_to_the_kernel()}; "
                     f"it was offered {offered}, and the reserve is {reserve}")
        self.assertGreater(full, offered - 3 * reserve)
        self.assertGreater(available_to_the_kernel(), reserve)
        with pressure.touched(memory.obtainable() + 32 * MIB):
            self.assertLess(held(), full - 16)


if __name__ == "__main__":
    module.main()
