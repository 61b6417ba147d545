#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The host never suffers for the cache. For a guest of 768 MiB; an OOM kill fails the suite."""

import contextlib
import mmap
import re
from pathlib import Path

from lib import ktap, load, memory, module, pressure, wait_until
from lib.cache import MIB, CacheTest, held, item_count, stat, wait_for_rise
from lib.client import Client, storage_command
from lib.memory import vmstat

# Chunks of this size fill at a small cost in requests.
SIZE = 15_000

TRACING = Path("/sys/kernel/tracing")
GFP_DIRECT_RECLAIM = 0x400
# What the kernel allocates in these, with the module further up the stack, is its own affair.
NOT_OURS = re.compile(r"sendmsg|recvmsg|tcp_|softirq|fault|stack_depot")
# A mapping's record and page tables may cause reclaim, but no page for them may cost a process.
MAPPING = re.compile(r"get_vm_area|alloc_vmap_area|p(te|md|ud)_alloc")
MAY_KILL = re.compile(r"mm_page_alloc: .*(GFP_KERNEL|__GFP_FS)")


@contextlib.contextmanager
def costly_allocations():
    """Yield a list, to be filled with the module's allocations that may reclaim or are large."""
    found = []
    trace = TRACING / "instances/segcache"
    trace.mkdir()
    try:
        (trace / "options/stacktrace").write_text("1")
        (trace / "buffer_size_kb").write_text("4096")
        reclaims = f"gfp_flags & {GFP_DIRECT_RECLAIM}"
        for event, test in ("kmalloc", reclaims), ("mm_page_alloc", f"{reclaims} || order > 3"):
            (trace / "events/kmem" / event / "filter").write_text(test)
            (trace / "events/kmem" / event / "enable").write_text("1")
        yield found
        (trace / "tracing_on").write_text("0")
        text = (trace / "trace").read_text()
    finally:
        trace.rmdir()
    ours = {line.split()[2] for line in Path("/proc/kallsyms").read_text().splitlines()
            if line.endswith("[segcache]")}
    for event, stack in re.findall(r"((?:kmalloc|mm_page_alloc): .*)\n.*\n((?: => .*\n)+)", text):
        callers = re.findall(r"=> ([\w.]+)", stack)
        depth = next((i for i, name in enumerate(callers) if name in ours), None)
        if depth is None or NOT_OURS.search(inner := " ".join(callers[:depth])):
            continue
        if not MAPPING.search(inner) or MAY_KILL.match(event):
            found.append(f"{callers[depth]}: {event}")


class Pressure(CacheTest):
    def assert_only_free_pages(self, found):
        """A new slab page may be taken in one piece, if one is free."""
        self.assertTrue(found, "the trace shows nothing of the module")
        order = (self.page_size() // mmap.PAGESIZE).bit_length() - 1
        self.assertEqual([line for line in found if f"order={order}" not in line
                          or re.search("RECLAIM|GFP_KERNEL|GFP_NOWAIT", line)], [])

    def test_requests_neither_reclaim_nor_take_large_blocks(self):
        self.start()
        clients = [self.enterContext(Client()) for _ in range(32)]
        value = bytes(20_000)
        self.client.set("large", bytes(500_000))
        with costly_allocations() as found:
            for _ in range(3):
                for client in clients:
                    client.send(storage_command("set", "k", value) + b"get k\r\n")
                for client in clients:
                    self.assertEqual((client.line(), len(client.values())), (b"STORED", 1))
            # A long line, replies that are left over, and an ioctl's buffer.
            self.client.send(b"get" + b" k" * 400 + b" " * 300_000 + b"\r\n")
            wait_until(lambda: stat("conn_buffer_bytes") > MIB, "the replies to pile up")
            self.assertEqual(len(self.client.values()), 400)
            load.store(size=SIZE)
        self.assert_only_free_pages(found)

    def fill_up(self):
        def full():
            self.fill(int(module.parameter("memory_mb")) - held() + 8, SIZE,
                      prefix=f"f{stat('total_items')}-")
            return stat("total_malloced") == stat("limit_maxbytes")

        wait_until(full, "the cache to reach its limit")

    def test_a_process_gets_its_memory_while_the_cache_serves_and_then_it_regrows(self):
        self.start(memory_mb=360)
        self.fill_up()
        popular = dict(prefix="p", count=200, size=SIZE)
        load.store(**popular)
        with load.Background("get", **popular, tcp=1, batch=4, rest_ms=20) as reader, \
                load.Background("set", count=10**6, size=SIZE, batch=4, rest_ms=20) as writer:
            wait_for_rise("get_hits", 2 * popular["count"])
            hits = stat("get_hits")
            with pressure.touched(480 * MIB):
                self.assertGreater(stat("get_hits"), hits)
                ktap.comment(f"the cache went from 360 to {held()} MiB")
                self.assertLess(memory.meminfo()["MemAvailable"], 128 * MIB, "it gave too much")
                # Growth must not take back what the process needs.
                self.fill(40, SIZE, prefix="more")
                self.assertLess(held(), 240)
        ktap.comment(f"slowest batch of gets: {reader.tally.slowest_batch_us // 1000} ms")
        self.assertEqual((reader.tally.misses, writer.tally.refused), (0, 0))
        self.assertEqual(vmstat("oom_kill"), 0)

        # For a second after the last store, the rebalancer could still evict to move pages.
        module.set_parameter("slab_automove", 0)
        self.fill_up()

        # With the cache full again: the page cache must make way for itself.
        items, reclaimed = item_count(), vmstat("pgsteal_file")
        pressure.read_big_file()
        self.assertGreater(vmstat("pgsteal_file") - reclaimed, 200 * MIB // mmap.PAGESIZE)
        pressure.run_shrinkers()
        self.assertEqual((held(), item_count()), (360, items))

        # And for the cache, although it takes only what is free.
        refusals = stat("malloc_fails")
        module.set_parameter("memory_mb", 360 + memory.meminfo()["MemFree"] // MIB + 20)
        self.fill_up()
        self.assertEqual(stat("malloc_fails"), refusals)

    def test_the_floor_holds(self):
        self.start(memory_mb=48, memory_floor_mb=40)
        self.fill_up()
        with pressure.shortage() as renew:
            wait_until(lambda: renew() or held() <= 40, "the cache to shrink")
            renew()
            self.assertEqual(held(), 40)
            module.set_parameter("memory_floor_mb", 0)
            wait_until(lambda: renew() or held() < 40, "the cache to shrink further")

    def test_without_evictions_it_gives_nothing_until_a_floor_is_set(self):
        self.start(memory_mb=48)
        self.fill_up()
        module.set_parameter("evictions", 0)
        items = self.client.stats()["curr_items"]
        with pressure.shortage() as renew:
            for _ in range(3):
                renew()
            self.assertEqual(self.client.stats()["curr_items"], items)
            module.set_parameter("memory_floor_mb", 8)
            wait_until(lambda: renew() or held() < 40, "the cache to shrink")

    def test_it_grows_without_contiguous_memory(self):
        self.start(memory_mb=200)
        with costly_allocations() as found, pressure.fragmentation():
            count = self.fill(100, SIZE)
            ktap.comment(f"{stat('slabs_mapped')} of {held()} pages are mapped together")
            self.assertGreater(stat("slabs_mapped"), 0)
            self.assertEqual(load.hits(count=count, size=SIZE), count)
        self.assert_only_free_pages(found)


if __name__ == "__main__":
    module.main()
