#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The segmented LRU, TEMP and flat mode, as clients see them."""

import time
from concurrent.futures import ThreadPoolExecutor

from lib import ktap, load, module, wait_until
from lib.cache import DAY, MIB, NO_MEMORY, CacheTest, stat, wait_for_stat


class Scans(CacheTest):
    KEYS = 200
    SIZE = 4000

    def scan(self, **options):
        """Scan three times the cache. Return how many keys read twice, and once, are left."""
        twice = dict(prefix="t", count=self.KEYS, size=self.SIZE, tcp=1)
        once = twice | dict(prefix="o")
        # WARM's cap is a share of what the class holds, so it must hold more than these.
        load.store(prefix="n", count=2 * self.KEYS, size=self.SIZE)
        load.store(**twice)
        load.store(**once)
        self.assertEqual(load.hits(**twice, passes=2), 2 * self.KEYS)
        self.assertEqual(load.hits(**once), self.KEYS)
        self.fill(3 * stat("limit_maxbytes") / MIB, self.SIZE, prefix="s", **options)
        return load.hits(**twice), load.hits(**once)

    def test_a_scan_spares_keys_read_twice_and_not_keys_read_once(self):
        self.start()
        self.assertEqual(self.scan(), (self.KEYS, 0))

    def test_so_does_one_over_tcp_in_a_small_cache(self):
        self.start(memory_mb=4)
        self.assertEqual(self.scan(tcp=1), (self.KEYS, 0))

    def test_in_flat_mode_it_spares_neither(self):
        self.start(memory_mb=4, lru_mode="flat")
        self.assertEqual(self.scan(), (0, 0))


class Segments(CacheTest):
    def test_one_hit_moves_nothing_and_the_second_leads_from_cold_to_warm(self):
        self.start()
        load.store(count=1000)
        wait_until(lambda: self.items("number_cold") >= 800, "HOT to shrink to its share")
        load.hits(count=100)
        load.hits(count=40)
        wait_for_stat("moves_to_warm", lambda moves: moves >= 40)
        self.assertEqual(stat("moves_to_warm"), 40)
        self.assertEqual(self.items("hits_to_cold"), 140)

    def test_an_item_on_its_way_between_lists_is_counted_once(self):
        self.start()
        load.store(count=20_000)
        expected = (20_000, stat("bytes"))
        with ThreadPoolExecutor() as pool:
            reading = pool.submit(load.hits, count=20_000, passes=12)
            while not reading.done():
                self.assertEqual((stat("curr_items"), stat("bytes")), expected)
        self.assertGreater(stat("moves_to_warm"), 1000)

    def test_hot_and_warm_keep_to_their_shares_as_tuned(self):
        self.start()
        self.order("lru tune 10 25 1000 1000")
        load.store(count=2000)
        load.hits(count=2000, passes=2)
        wait_for_stat("moves_to_warm", lambda moves: moves >= 1500)
        load.store(first=2000, count=2000)
        wait_until(lambda: self.items("number_hot") <= 400 and self.items("number_warm") <= 1000,
                   "the caps to be met")
        self.assertEqual(self.items("number"), 4000)


class Flat(CacheTest):
    def test_switching_drains_hot_and_warm_and_loses_nothing(self):
        self.start(hot_max_factor=1000, warm_max_factor=1000)
        load.store(count=1000)
        wait_until(lambda: self.items("age") >= 2, "COLD's tail to age")
        load.hits(first=500, count=200, passes=2)
        load.store(first=1000, count=100)
        wait_until(lambda: self.items("number_hot") and self.items("number_warm"), "HOT and WARM")
        self.order("lru mode flat")
        wait_until(lambda: self.items("number_cold") == 1100, "everything to reach COLD")
        self.assertEqual(load.hits(count=1100, passes=2), 2200)

        self.order("lru mode segmented")
        moves = stat("moves_to_warm")
        load.hits(count=1100, passes=2)
        wait_for_stat("moves_to_warm", lambda now: now > moves)

    def test_hits_within_a_minute_do_not_change_the_order_of_eviction(self):
        self.start(memory_mb=4, lru_mode="flat")
        load.store(count=3000, size=1000)
        self.assertEqual(self.items("number_cold"), 3000)
        load.hits(count=500, size=1000, passes=3)
        load.store(first=3000, count=2000, size=1000)
        evicted = stat("evictions")
        self.assertGreater(evicted, 500)
        self.assertEqual(load.hits(count=evicted, size=1000), 0)
        self.assertEqual(stat("moves_to_warm"), 0)

    def test_an_increment_or_a_failed_add_saves_an_item_from_eviction(self):
        self.start(memory_mb=2, lru_mode="flat", evictions=0)
        # Long keys bring the counters into the class of the items that will evict them.
        incr, decr, add, unused = keys = [letter * 250 for letter in "abcd"]
        size = 251 - len(load.key(0))
        self.client.set_many(dict.fromkeys(keys, 5))
        self.assertGreater(load.run("set", count=8000, size=size).refused, 0)
        wait_until(lambda: int(self.client.command(f"mg {unused} l u")[4:]), "the items to age")
        self.assertEqual(self.client.command(f"incr {incr} 1"), b"6")
        self.assertEqual(self.client.command(f"decr {decr} 1"), b"4")
        self.assertEqual(self.client.store("add", add, 0), b"NOT_STORED")

        module.set_parameter("evictions", 1)
        load.store(first=8000, count=100, size=size)
        self.assertEqual(self.client.get_many(keys), {incr: b"6", decr: b"4", add: b"5"})


class Temp(CacheTest):
    def test_it_takes_ttls_up_to_temp_ttl_while_it_is_on(self):
        self.start(temp_ttl=61)
        for ttl, expected in (61, 1), (62, 1), (0, 1), (50, 2):
            self.client.set(f"k{ttl}", "x", ttl=ttl)
            self.assertEqual(self.items("number_temp"), expected, ttl)
        self.order("lru temp_ttl -1")
        self.client.set("off", "x", ttl=50)
        self.order("lru temp_ttl 100")
        self.client.set("on", "x", ttl=100)
        self.assertEqual(self.items("number_temp"), 3)

    def test_its_items_stay_through_hits_scans_and_touches(self):
        self.start(memory_mb=4, temp_ttl=600)
        temp = dict(prefix="t", count=500, size=1000)
        load.store(**temp, ttl=600)
        load.hits(**temp | dict(count=100), passes=2)
        self.assertEqual(self.client.command(f"touch {load.key(0, 't')} {DAY}"), b"TOUCHED")
        self.fill(12, 1000)
        self.fill(12, 5000)
        self.assertEqual(self.items("number_temp"), 500)
        self.assertEqual(load.hits(**temp), 500)

    def test_expired_items_are_freed_without_the_crawler(self):
        self.start(temp_ttl=60, lru_crawler=0)
        load.store(count=2000, ttl=1)
        wait_for_stat("curr_items", lambda items: items == 0)
        self.assertEqual((stat("reclaimed"), stat("expired_unfetched")), (2000, 2000))

    def test_a_cache_full_of_it_refuses_stores_and_can_still_shrink(self):
        self.start(memory_mb=4, temp_ttl=600)
        tally = load.run("set", count=6000, size=1000, ttl=600)
        self.assertGreater(tally.stored, 3500)
        self.assertGreater(tally.refused, 1500)
        for size in 1000, 50, 100_000:
            self.assertEqual(self.client.store("set", "more", bytes(size)), NO_MEMORY)
        self.assertEqual(stat("store_no_memory"), tally.refused + 3)
        self.assertEqual(load.hits(count=6000, size=1000), tally.stored)
        module.set_parameter("memory_mb", 2)
        self.assertLessEqual(stat("total_malloced"), 2 * MIB)

    def test_temp_evict_takes_it_as_the_very_last_resort_and_counts(self):
        self.start(memory_mb=4, temp_ttl=600, temp_evict=1)
        load.store(prefix="a", count=1000, size=1000)
        load.store(prefix="b", count=3000, size=300)
        load.store(count=3300, size=1000, ttl=600)
        self.assertGreater(stat("evictions"), 0)
        self.assertEqual(stat("evicted_temp"), 0)

        load.store(first=3300, count=4700, size=1000, ttl=600)
        self.assertEqual(load.hits(prefix="a", count=1000, size=1000), 0)
        self.assertEqual(stat("evicted_temp"), 8000 - load.hits(count=8000, size=1000))
        self.assertEqual(load.hits(first=5000, count=3000, size=1000), 3000)

    def test_with_temp_evict_a_touch_to_a_long_ttl_leaves_it(self):
        self.start(temp_ttl=60, temp_evict=1)
        commands = f"touch a {DAY}", "touch b 0", f"mg c T{DAY}", "touch d 50"
        self.client.set_many(dict.fromkeys("abcd", "x"), ttl=60)
        self.assertEqual([self.client.command(command) for command in commands],
                         [b"TOUCHED", b"TOUCHED", b"HD", b"TOUCHED"])
        self.assertEqual((self.items("number_temp"), self.items("number")), (1, 4))


class Idle(CacheTest):
    def test_the_threads_back_off_to_almost_nothing(self):
        self.start(memory_mb=8)
        self.fill(16, 1000)

        def quiet():
            wakes, before = stat("lru_maintainer_juggles"), self.client.stats()["rusage_system"]
            start = time.monotonic()
            time.sleep(3)
            used = float(self.client.stats()["rusage_system"]) - float(before)
            seconds = time.monotonic() - start
            rate = (stat("lru_maintainer_juggles") - wakes) / seconds
            ktap.comment(f"{rate:.1f} wakes a second, {used / seconds:.2%} of a CPU")
            return rate < 1.5 and used / seconds < 0.02

        wait_until(quiet, "the threads to rest")


if __name__ == "__main__":
    module.main()
