#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Pages go where they are needed, within a limit that can change."""

import random

from lib import SEED, ktap, load, memory, module, wait_until
from lib.cache import MIB, NO_MEMORY, CacheTest, stat, wait_for_rise, wait_for_stat
from lib.rebalance import assert_pages_follow


class Rebalancing(CacheTest):
    def test_pages_follow_a_change_of_size_and_do_not_bounce_back(self):
        self.start()
        self.fill(70, 300, prefix="s")
        large = dict(count=8000, size=5000)
        load.store(**large | dict(count=1))
        taker = self.class_of(load.key(0))
        with load.Background("set", **large, rest_ms=50):
            assert_pages_follow(self, taker, large["count"])
        self.assertEqual(load.hits(**large), large["count"])

    def test_with_automove_off_they_stay(self):
        self.start(memory_mb=4, slab_automove=0)
        self.fill(5, 1000, prefix="s")
        with load.Background("set", count=1000, size=5000, rest_ms=50):
            wait_for_stat("slabs_moved", bool)
            wait_for_rise("uptime", 3)
            self.assertEqual(stat("slabs_moved"), 1)
            self.order("slabs automove 1")
            wait_for_rise("slabs_moved", 10)

    def test_a_store_into_a_class_with_no_page_succeeds_at_once(self):
        self.start(memory_mb=8, slab_automove=0)
        self.fill(10, 1000)
        for size in 10, 200, 3000, 12_000, 300_000:
            self.client.set("new", b"x" * size)
            self.assertEqual(self.client.get("new"), b"x" * size)
        self.assertEqual(stat("total_malloced"), 8 * MIB)

    def test_an_idle_class_loses_its_last_page(self):
        self.start(memory_mb=4, slab_automove_window=3)
        self.client.set("idle", "x")
        idle = self.class_of("idle")
        self.assertEqual(self.pages(idle), 1)
        with load.Background("set", count=100_000, size=1000, rest_ms=20):
            wait_until(lambda: self.pages(idle) == 0, "the page to move", interval=0.5)
        self.assertIsNone(self.client.get("idle"))

    def test_emptied_pages_return_to_the_pool(self):
        self.start(memory_mb=4)
        self.fill(3, 1000, ttl=1)
        wait_for_stat("curr_items", lambda items: items == 0)
        wait_for_stat("slab_global_page_pool", lambda pages: pages >= 40)
        self.fill(3, 300, prefix="s")
        self.assertEqual(stat("evictions"), 0)


class Reassigning(CacheTest):
    def cas_values(self, keys):
        self.client.send(f"gets {' '.join(keys)}\r\n")
        return {key.decode(): (value, cas) for key, value, _, cas in self.client.values()}

    def move_pages(self, size, count, deleted):
        """Take 8 pages from a class. Return its items from before and after."""
        self.start(memory_mb=4, slab_automove=0)
        load.store(count=count, size=size)
        keys = [load.key(number) for number in range(count)]
        self.client.pipeline(f"delete {key}\r\n" for key in keys[deleted])
        before, giver = self.cas_values(keys), self.class_of(keys[1])
        pages = self.pages(giver)
        for _ in range(8):
            self.order(f"slabs reassign {giver} 1")
        self.assertEqual((self.pages(giver), self.pages(1)), (pages - 8, 8))
        return before, self.cas_values(keys)

    def test_items_are_rescued_with_their_cas(self):
        before, after = self.move_pages(1000, 2000, deleted=slice(0, None, 2))
        self.assertTrue(before == after)
        self.assertGreater(stat("slab_reassign_rescues"), 100)
        self.assertEqual(stat("evictions"), 0)

    def test_so_are_the_pieces_of_large_ones(self):
        before, after = self.move_pages(30_000, 80, deleted=slice(0, None, 2))
        self.assertTrue(before == after)
        self.assertGreater(stat("slab_reassign_chunk_rescues"), 0)

    def test_items_that_find_no_room_count_as_evictions(self):
        before, after = self.move_pages(1000, 2000, deleted=slice(0))
        self.assertTrue(after.items() < before.items())
        self.assertEqual(stat("evictions"), len(before) - len(after))
        self.assertLessEqual(stat("evictions"), 8 * 64)


class EverySize(CacheTest):
    def test_one_item_of_each_is_stored_in_a_small_full_cache(self):
        self.start(memory_mb=2)
        self.fill(3, 300)
        # Steps finer than those between classes, and then coarse ones up to the largest item.
        sizes = sorted({int(1.05**step) for step in range(200)}) + [1040 << n for n in range(4, 10)]
        for size in sizes + [MIB - 100] + random.Random(SEED).sample(sizes, 40):
            value = random.randbytes(size)
            self.client.set(size, value)
            self.assertTrue(self.client.get(size) == value, size)
            self.assertLessEqual(stat("total_malloced"), 2 * MIB)

    def hit_ratio(self, count):
        keys = dict(count=count, size=12, size_max=40_000)
        load.run("lookaside", **keys, passes=4)
        tally = load.run("lookaside", **keys, passes=4)
        ratio = tally.hits / (tally.hits + tally.misses)
        ktap.comment(f"hit ratio {ratio:.2f}, with {stat('bytes') / MIB:.1f} MiB of items in "
                     f"{stat('active_slabs')} classes")
        self.assertEqual(tally.refused, 0)
        return ratio

    def test_the_hit_ratio_holds_in_8_mib(self):
        """Values average 4.9 kB: so these are half of the cache, then twice the cache."""
        self.start(memory_mb=8)
        self.assertGreater(self.hit_ratio(850), 0.9)
        self.assertGreater(self.hit_ratio(3400), 0.4)


class LargeItems(CacheTest):
    def test_values_above_a_page_are_stored_in_a_full_cache(self):
        self.start(memory_mb=8, item_size_max="2m")
        self.fill(10, 3000)
        large = dict(prefix="l", size=MIB, size_max=3 * MIB // 2, batch=1)
        for number in range(12):
            load.store(**large, first=number, tcp=number % 2)
            self.assertEqual(load.hits(**large, first=number), 1)
        self.assertLessEqual(stat("total_malloced"), 8 * MIB)

    def test_items_of_128_mib(self):
        self.start(memory_mb=256, item_size_max="128m")
        huge = dict(size=128 * MIB - 1024, batch=1)
        load.store(**huge, tcp=1)
        self.assertEqual(load.hits(**huge), 1)


class Limit(CacheTest):
    def test_lowering_it_frees_pages_and_raising_it_makes_room(self):
        self.start(memory_mb=96)
        count = self.fill(110, 3000)
        self.assertEqual(stat("total_malloced"), 96 * MIB)
        newest = dict(first=count - 1000, count=1000, size=3000)
        with load.Background("get", **newest, tcp=1, rest_ms=10) as reader:
            before = memory.kernel_bytes()
            module.set_parameter("memory_mb", 16)
            self.assertEqual(stat("total_malloced"), 16 * MIB)
            wait_until(lambda: before - memory.kernel_bytes() > 76 * MIB, "the host to have them")
            module.set_parameter("memory_mb", 48)
            evictions = stat("evictions")
            self.fill(24, 3000, prefix="n")
        self.assertEqual((reader.tally.misses, stat("evictions")), (0, evictions))
        self.fill(24, 3000, prefix="m")
        self.assertEqual(stat("total_malloced"), 48 * MIB)

    def test_cache_memlimit_does_the_same_within_the_administrators(self):
        self.start(memory_mb=24)
        self.fill(30, 3000)
        self.order("cache_memlimit 8")
        wait_for_stat("total_malloced", lambda held: held <= 8 * MIB)
        self.assertRegex(self.client.command("cache_memlimit 25"), b"^MEMLIMIT_ADJUST_FAILED")
        self.order("cache_memlimit 24")
        self.fill(30, 3000)
        self.assertEqual(stat("total_malloced"), 24 * MIB)

    def test_without_evictions_stores_fail_and_nothing_is_lost(self):
        self.start(memory_mb=4, evictions=0)
        tally = load.run("set", count=5000, size=1000)
        self.assertGreater(tally.stored, 3500)
        for size in 1000, 10, 100_000:
            self.assertEqual(self.client.store("set", "more", bytes(size)), NO_MEMORY)
        self.assertEqual(load.hits(count=5000, size=1000), tally.stored)
        self.assertEqual(stat("evictions"), 0)

        self.order("flush_all")
        self.fill(3, 300)
        module.set_parameter("evictions", 1)
        self.fill(5, 1000)
        self.assertGreater(stat("evictions"), 0)


if __name__ == "__main__":
    module.main()
