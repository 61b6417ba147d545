# SPDX-License-Identifier: GPL-2.0
"""Making a guest short of memory."""

import contextlib
import ctypes
import mmap
import os
from pathlib import Path

from .memory import meminfo

BIG_FILE = Path(os.environ.get("BUILD", ""), "selftests/load/big-file")

_MADV_DONTNEED_LOCKED = 24
_MCL_CURRENT_ON_FAULT = 1 | 4


@contextlib.contextmanager
def touched(size):
    """Hold `size` bytes of anonymous memory for a block."""
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_POPULATE):
        yield


@contextlib.contextmanager
def shortage(left=0.5):
    """Eat all but a part of the sixteenth of RAM that the cache leaves, and run the shrinkers.

    Yield a function that does both again, as memory comes free and a shrinker may be busy.
    """
    goal = int(meminfo()["MemTotal"] // 16 * left)
    libc = ctypes.CDLL(None)
    boost = Path("/proc/sys/vm/watermark_boost_factor")
    with contextlib.ExitStack() as stack:
        # A boost puts megabytes out of reach that still count as available.
        stack.callback(boost.write_text, boost.read_text())
        boost.write_text("0")
        # Or this program's own code would be evicted, and read from the host again and again.
        assert libc.mlockall(_MCL_CURRENT_ON_FAULT) == 0
        stack.callback(libc.munlockall)

        def renew():
            while (excess := meminfo()["MemAvailable"] - goal) > 0:
                stack.enter_context(touched(max(excess // 2, 2**20)))
            run_shrinkers()

        renew()
        yield renew


@contextlib.contextmanager
def fragmentation():
    """Take nearly all memory, and give half of it back in pieces of 32 KiB."""
    piece = 2**15
    size = meminfo()["MemAvailable"] * 15 // 16 // piece * piece
    movable = Path("/proc/sys/vm/compact_unevictable_allowed")
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE) as region, contextlib.ExitStack() as stack:
        # Or the kernel would compact the pieces in the background, the more the slower a test is.
        stack.callback(movable.write_text, movable.read_text())
        movable.write_text("0")
        region.madvise(mmap.MADV_NOHUGEPAGE)
        address = ctypes.addressof(ctypes.c_char.from_buffer(region))
        assert ctypes.CDLL(None).mlock(ctypes.c_void_p(address), ctypes.c_size_t(size)) == 0
        for start in range(0, size, 2 * piece):
            region.madvise(_MADV_DONTNEED_LOCKED, start, piece)
        yield


def read_big_file(megabytes=560):
    """Fill the page cache. A suite that does needs=load/big-file."""
    buffer = bytearray(2**20)
    with open(BIG_FILE, "rb", buffering=0) as file:
        for _ in range(megabytes):
            file.readinto(buffer)


def forget_big_file():
    with open(BIG_FILE, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def drain_cpu_lists():
    """Push the pages that were freed last out of each CPU's lists, where the kernel checks them."""
    cpus = os.sched_getaffinity(0)
    for cpu in cpus:
        os.sched_setaffinity(0, {cpu})
        with touched(meminfo()["MemAvailable"] // 8):
            pass
    os.sched_setaffinity(0, cpus)


def run_shrinkers():
    Path("/proc/sys/vm/drop_caches").write_text("2")
