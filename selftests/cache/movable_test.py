#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Movable memory is of no use to the kernel. For a guest of 768 MiB with kernelcore=256M."""

import mmap
import re
from pathlib import Path

from lib import ktap, memory, module, pressure
from lib.cache import MIB, CacheTest, held

SIZE = 15_000


def spare_for_the_kernel():
    """Return the free and file pages of the other zones beyond their high watermarks, in MiB."""
    pages = 0
    for zone in Path("/proc/zoneinfo").read_text().split("Node ")[1:]:
        if re.match(r"0, zone +(DMA32|Normal)", zone):
            pages += sum(map(int, re.findall(r"(?:pages free|nr_zone_\w+_file) +(\d+)", zone)))
            pages -= int(re.search(r"high +(\d+)", zone)[1])
    return pages * mmap.PAGESIZE // MIB


class Movable(CacheTest):
    def test_the_cache_leaves_the_kernel_a_reserve_and_gives_way(self):
        self.start(memory_mb=360)
        self.fill(260, SIZE)
        full = held()
        ktap.comment(f"the cache has {full} MiB, and leaves {spare_for_the_kernel()}")
        self.assertGreater(full, 100)
        self.assertGreater(spare_for_the_kernel(), 8)
        with pressure.touched(memory.meminfo()["MemAvailable"] + 32 * MIB):
            self.assertLess(held(), full - 16)


if __name__ == "__main__":
    module.main()
