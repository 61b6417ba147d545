#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Pages are spread over the NUMA nodes, and only a node that is short gets them back.

For a guest with two nodes of 384 MiB, each with one CPU.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import subprocess
from pathlib import Path

from lib import PATIENCE, ktap, load, memory, module, pressure
from lib.cache import MIB, CacheTest, held, item_count, stat

NODES = (0, 1)
SIZE = 15_000
CACHE_MB = 160

# What the rest of the kernel may gain or lose on a node during a test.
NOISE_MB = 12

_SYS_SET_MEMPOLICY = 238
_MPOL_DEFAULT, _MPOL_BIND = 0, 2


def _set_policy(mode, mask):
    assert ctypes.CDLL(None).syscall(_SYS_SET_MEMPOLICY, mode, ctypes.byref(ctypes.c_ulong(mask)),
                                     ctypes.c_ulong(64)) == 0


@contextlib.contextmanager
def bound_to(node):
    _set_policy(_MPOL_BIND, 1 << node)
    try:
        yield
    finally:
        _set_policy(_MPOL_DEFAULT, 0)


@contextlib.contextmanager
def taken_from(node, size):
    """Hold `size` bytes of one node for a block."""
    with contextlib.ExitStack() as stack:
        with bound_to(node):
            stack.enter_context(pressure.touched(size))
        yield


def run_dry(node):
    """Have a process ask for more than the node has, and return its exit code."""
    def overreach():
        # By this name, the runner knows that the kill is intended.
        Path("/proc/self/comm").write_text("doomed")
        Path("/proc/self/oom_score_adj").write_text("1000")
        with taken_from(node, memory.node_meminfo(node)["MemTotal"]):
            pass

    process = multiprocessing.Process(target=overreach, daemon=True)
    process.start()
    process.join(PATIENCE)
    return process.exitcode


@contextlib.contextmanager
def protected_page_cache(node, megabytes):
    """Have page cache on a node that counts as available, and that reclaim may not take."""
    root = Path("/sys/fs/cgroup")
    group = root / "protected"
    with contextlib.ExitStack() as stack:
        subprocess.run(["mount", "-t", "cgroup2", "none", root], check=True)
        stack.callback(subprocess.run, ["umount", root], check=True)
        (root / "cgroup.subtree_control").write_text("+memory")
        group.mkdir()
        stack.callback(group.rmdir)
        stack.callback(pressure.forget_big_file)
        (group / "memory.min").write_text("max")
        (group / "cgroup.procs").write_text("0")
        with bound_to(node):
            pressure.read_big_file(megabytes)
        (root / "cgroup.procs").write_text("0")
        yield


def obtainable(node):
    """Return the bytes that a process could have on the node if the cache gave nothing, at most."""
    info = memory.node_meminfo(node)
    return info["MemTotal"] - memory.kernel_bytes(node) - info["AnonPages"]


@contextlib.contextmanager
def kept_short(node):
    """Leave it 40 MiB. What lies in another CPU's list of free pages cannot be counted on."""
    def excess():
        info = memory.node_meminfo(node)
        return info["MemFree"] + info["Active(file)"] + info["Inactive(file)"] - 40 * MIB

    with contextlib.ExitStack() as stack:
        while (size := excess()) > 0:
            stack.enter_context(taken_from(node, max(size // 2, MIB)))
        yield


@contextlib.contextmanager
def on_cpu(cpu):
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {cpu})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def shown_by_node():
    """Return the cache's bytes on each node, by its own count."""
    rows = Path("/sys/kernel/debug/segcache/nodes").read_text().splitlines()[1:]
    return dict(map(int, row.split()) for row in rows)


class Nodes(CacheTest):
    def setUp(self):
        self.start(memory_mb=CACHE_MB)
        self.empty = [memory.kernel_bytes(node) for node in NODES]

    def held_by_node(self):
        """Return the cache's MiB on each node, by the kernel's count and not the module's."""
        return [(memory.kernel_bytes(node) - self.empty[node]) // MIB for node in NODES]

    def fill_from_both_nodes(self):
        """Store from each node's CPU, so that both have pages however they are placed."""
        count = CACHE_MB * 4 // 10 * MIB // SIZE
        for node in NODES:
            with on_cpu(node):
                load.store(first=node * count, count=count, size=SIZE)
        spread = self.held_by_node()
        self.assertGreater(min(spread), CACHE_MB // 3, spread)
        return 2 * count, spread

    def test_stores_from_one_cpu_fill_both_nodes_evenly(self):
        with on_cpu(0):
            self.fill(64, SIZE)
        spread = self.held_by_node()
        ktap.comment(f"{held()} MiB lie as {spread}")
        for node in NODES:
            self.assertAlmostEqual(spread[node], held() / 2, delta=NOISE_MB)
        shown = shown_by_node()
        self.assertEqual(sum(shown.values()), stat("total_malloced"))
        for node in NODES:
            self.assertAlmostEqual(shown[node] / MIB, spread[node], delta=NOISE_MB)

    def test_it_does_not_grow_on_a_node_that_is_short(self):
        with kept_short(1), on_cpu(1):
            count = self.fill(64, SIZE)
            spread = self.held_by_node()
        ktap.comment(f"{held()} MiB lie as {spread}")
        self.assertLess(spread[1], NOISE_MB)
        self.assertEqual((item_count(), stat("evictions")), (count, 0))

    def test_a_process_that_runs_one_node_dry_costs_only_the_pages_there(self):
        count, before = self.fill_from_both_nodes()
        self.assertEqual(run_dry(1), -signal.SIGKILL)
        after = self.held_by_node()
        ktap.comment(f"the cache went from {before} to {after} MiB")
        self.assertGreater(after[0], before[0] - NOISE_MB)
        self.assertLess(after[1], NOISE_MB)
        self.assertGreater(load.hits(count=count, size=SIZE), count * 4 // 10)

    def test_a_node_full_of_page_cache_loses_nothing_by_that(self):
        """That is how a node usually is: little is free, and nothing is short."""
        self.fill_from_both_nodes()
        self.addCleanup(pressure.forget_big_file)
        with bound_to(0):
            pressure.read_big_file(obtainable(0) // MIB)
        before = shown_by_node()
        self.assertEqual(run_dry(1), -signal.SIGKILL)
        self.assertEqual(shown_by_node(), {0: before[0], 1: 0})

    def test_a_short_node_with_nothing_to_give_does_not_hide_a_full_one(self):
        protected = 48
        with kept_short(1):
            self.fill(100, SIZE)
            before = held()
            with protected_page_cache(0, protected), \
                    pressure.touched(obtainable(0) + obtainable(1) - protected * MIB):
                ktap.comment(f"the cache went from {before} to {held()} MiB")
                self.assertLess(held(), before)

    def test_a_bound_process_gets_what_the_cache_holds_on_its_node(self):
        _, before = self.fill_from_both_nodes()
        kills = memory.vmstat("oom_kill")
        with taken_from(1, obtainable(1) + 16 * MIB):
            after = self.held_by_node()
        ktap.comment(f"the cache went from {before} to {after} MiB")
        self.assertEqual(memory.vmstat("oom_kill"), kills)
        self.assertGreater(after[0], before[0] - NOISE_MB)
        self.assertLess(after[1], before[1] - 16)


if __name__ == "__main__":
    module.main()
