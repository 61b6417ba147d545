# SPDX-License-Identifier: GPL-2.0
"""Making a guest short of memory."""

import contextlib
import mmap
from pathlib import Path

from .memory import meminfo

_MADV_POPULATE_WRITE = 23


@contextlib.contextmanager
def touched(size):
    """Hold `size` bytes of anonymous memory for a block."""
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        yield


@contextlib.contextmanager
def shortage():
    """Eat well into the sixteenth of RAM that the cache leaves available, and run the shrinkers."""
    goal = meminfo()["MemTotal"] // 32
    with contextlib.ExitStack() as stack:
        while (excess := meminfo()["MemAvailable"] - goal) > 0:
            stack.enter_context(touched(max(excess // 2, 2**20)))
        run_shrinkers()
        yield


@contextlib.contextmanager
def fragmentation():
    """Take nearly all memory, and give half of it back in pieces of 128 KiB."""
    piece = 2**17
    size = meminfo()["MemAvailable"] * 15 // 16 // piece * piece
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE) as region:
        region.madvise(mmap.MADV_NOHUGEPAGE)
        region.madvise(_MADV_POPULATE_WRITE)
        for start in range(0, size, 2 * piece):
            region.madvise(mmap.MADV_DONTNEED, start, piece)
        yield


def run_shrinkers():
    Path("/proc/sys/vm/drop_caches").write_text("2")
