#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""lru_mode=adaptive as clients and operators see it. The benchmark counts its misses."""

import os
import tempfile

from lib import cli, ktap, load, module
from lib.cache import DAY, MIB, CacheTest, item_count, stat, wait_for_rise, wait_for_stat
from lib.client import Client
from lib.rebalance import assert_pages_follow

LRU_WORK = ("moves_to_cold", "moves_to_warm", "moves_within_lru", "lru_bumps_dropped")
ADVICE = ("misses_judged", "misses_avoidable_1_5x", "misses_avoidable_2x")


def figures(names):
    return [stat(name) for name in names]


def wait_for_maintainer():
    """Wait until it has made a whole pass."""
    wait_for_rise("lru_maintainer_juggles", 2)


class AdaptiveTest(CacheTest):
    def start(self, **parameters):
        super().start(**{"lru_mode": "adaptive"} | parameters)

    def overfill(self, size, **options):
        """Fill the cache until it evicts and has a ghost table."""
        self.fill(stat("limit_maxbytes") / MIB, size, **options)
        wait_for_stat("ghost_bytes", bool)


class Choosing(AdaptiveTest):
    def assert_mode(self, client, mode):
        self.assertEqual((client.stats("settings")["lru_mode"], module.parameter("lru_mode")),
                         (mode, mode))

    def test_it_is_not_the_default_and_can_be_set_live_in_three_ways(self):
        CacheTest.start(self)
        for choose in (lambda: module.set_parameter("lru_mode", "adaptive"),
                       lambda: self.order("lru mode adaptive"),
                       lambda: cli.run("config", "lru_mode=adaptive")):
            self.assert_mode(self.client, "segmented")
            choose()
            self.assert_mode(self.client, "adaptive")
            self.order("lru mode segmented")

    def test_a_configuration_file_sets_it(self):
        with tempfile.NamedTemporaryFile("w") as file:
            print("-m 8\n-o lru_mode=adaptive", file=file, flush=True)
            cli.run("start", "--module", os.environ["SEGCACHE_KO"], "--config", file.name)
        self.addCleanup(module.unload)
        with Client() as client:
            self.assert_mode(client, "adaptive")

    def test_switching_in_every_direction_under_load_loses_nothing(self):
        self.start(memory_mb=8)
        # Items that left ghosts and came back are in WARM, so every list has some to lose.
        old = dict(prefix="o", count=3000, size=4000)
        load.store(**old)
        wait_for_stat("ghost_bytes", bool)
        load.run("lookaside", **old)
        for name in "number_hot", "number_warm", "number_cold":
            self.assertGreater(self.items(name), 0, name)
        module.set_parameter("memory_mb", 32)
        keys = dict(count=2000, size=12, size_max=2000)
        load.store(**keys)
        held, evictions = item_count(), stat("evictions")

        with load.Background("get", **keys, tcp=1, rest_ms=2) as reader, \
                load.Background("set", **keys | dict(count=1000), rest_ms=2) as writer:
            for mode in "segmented", "flat", "adaptive", "flat", "segmented", "adaptive":
                self.order(f"lru mode {mode}")
                wait_for_rise("get_hits", 2 * keys["count"])
                wait_for_rise("total_items", 1000)
        self.assertEqual((reader.tally.misses, writer.tally.refused), (0, 0))
        self.assertEqual((load.hits(**old) + load.hits(**keys), stat("evictions")),
                         (held, evictions))


class Hits(AdaptiveTest):
    def test_they_move_nothing_while_nothing_is_evicted(self):
        self.start()
        load.store(count=2000)
        for tcp in 0, 1:
            self.assertEqual(load.hits(count=2000, passes=2, tcp=tcp), 4000)
        wait_for_maintainer()
        self.assertEqual(figures(LRU_WORK), [0] * len(LRU_WORK))
        self.assertEqual(stat("ghost_bytes"), 0)
        self.order("lru mode segmented")
        wait_for_stat("moves_to_warm", bool)

    def test_a_scan_spares_the_items_that_are_read(self):
        self.start(memory_mb=4)
        read = dict(prefix="r", count=200, size=4000)
        unread = read | dict(prefix="u")
        load.store(**read)
        load.store(**unread)
        self.assertEqual(load.hits(**read, passes=2), 400)
        self.fill(12, 4000, prefix="s")
        # They lie in one run, and an eviction passes over no more than 32 items with hits.
        self.assertGreaterEqual(load.hits(**read), 190)
        self.assertEqual(load.hits(**unread), 0)


class Ghosts(AdaptiveTest):
    def assert_about_3_bytes_an_item(self):
        self.assertAlmostEqual(stat("ghost_bytes") / item_count(), 2.75, delta=0.5)

    def test_the_table_lasts_from_the_first_eviction_to_the_end_of_the_mode(self):
        self.start(memory_mb=2)
        self.fill(1, 400, prefix="a")
        wait_for_maintainer()
        self.assertEqual(figures(["evictions", "ghost_bytes"]), [0, 0])
        self.overfill(400, prefix="b")
        self.assert_about_3_bytes_an_item()
        self.fill(10, 400, prefix="flood")
        wait_for_maintainer()
        self.assert_about_3_bytes_an_item()

        for mode in "segmented", "flat":
            self.order(f"lru mode {mode}")
            wait_for_stat("ghost_bytes", lambda size: size == 0)
            self.order("lru mode adaptive")
            self.overfill(400, prefix=mode)

    def test_other_modes_have_none_and_judge_no_miss(self):
        self.start(memory_mb=2, lru_mode="segmented")
        for mode in "segmented", "flat":
            self.order(f"lru mode {mode}")
            load.run("lookaside", count=2000, size=4000)
            wait_for_rise("lru_maintainer_juggles")
            self.assertEqual(figures(["ghost_bytes", "ghost_hits", *ADVICE]), [0] * 5)
        self.assertGreater(stat("evictions"), 1000)

    def test_a_key_that_comes_back_soon_enters_warm(self):
        self.start(memory_mb=2)
        self.overfill(1000, prefix="a")
        load.store(count=item_count() + 100, size=1000)
        self.assertEqual(load.hits(count=100, size=1000), 0)
        hits, warm = stat("ghost_hits"), self.items("number_warm")
        load.store(count=100, size=1000)
        self.assertGreater(stat("ghost_hits") - hits, 80)
        self.assertGreater(self.items("number_warm") - warm, 80)


class Expiry(AdaptiveTest):
    def test_temp_keeps_its_items_through_a_scan_and_frees_them_without_the_crawler(self):
        self.start(memory_mb=4, temp_ttl=600, lru_crawler=0)
        load.store(prefix="e", count=300, size=1000, ttl=1)
        temp = dict(prefix="t", count=500, size=1000)
        load.store(**temp, ttl=600)
        wait_for_stat("curr_items", lambda items: items == 500)
        self.fill(8, 1000)
        self.assertEqual((self.items("number_temp"), load.hits(**temp)), (500, 500))

    def test_the_crawler_frees_expired_items_whatever_their_hits(self):
        self.start()
        load.store(prefix="d", count=1000, ttl=DAY)
        load.store(count=1000, ttl=2)
        load.hits(count=1000, passes=2)
        wait_for_stat("curr_items", lambda items: items == 1000)
        self.assertEqual(stat("crawler_reclaimed") + stat("get_expired"), 1000)
        self.assertEqual((load.hits(count=1000), load.hits(prefix="d", count=1000)), (0, 1000))


class Pages(AdaptiveTest):
    def test_they_follow_a_change_of_size_and_do_not_bounce(self):
        self.start(memory_mb=8, slab_automove_window=3)
        small, large = dict(prefix="s", count=12_000, size=700), dict(count=1000, size=5000)
        load.run("lookaside", **small, passes=3)
        wait_for_stat("ghost_bytes", bool)
        load.run("lookaside", **small, passes=3)
        self.assertGreater(stat("ghost_hits"), 0)
        load.store(**large | dict(count=1))
        taker = self.class_of(load.key(0))
        # The old size stays in use, so that its pages are not simply idle.
        with load.Background("lookaside", **small | dict(count=1000), rest_ms=50), \
                load.Background("lookaside", **large, rest_ms=10):
            assert_pages_follow(self, taker, large["count"])

    def test_they_settle_among_sizes_that_all_evict(self):
        self.start(memory_mb=4)
        keys = dict(count=6000, size=1000, size_max=3000, passes=3)
        load.run("lookaside", **keys)
        moves, evictions = figures(["slabs_moved", "evictions"])
        load.run("lookaside", **keys)
        moves, turns = stat("slabs_moved") - moves, (stat("evictions") - evictions) / item_count()
        ktap.comment(f"{moves} of 64 pages moved while the cache was evicted {turns:.1f} times")
        self.assertGreater(turns, 3)
        self.assertLessEqual(moves, 16)


class Advice(AdaptiveTest):
    def test_status_and_metrics_show_it(self):
        self.start(memory_mb=2)
        self.overfill(1000, prefix="a")
        load.run("lookaside", count=3 * item_count(), size=1000, passes=5)
        judged, *avoidable = figures(ADVICE)
        self.assertEqual(judged, stat("get_misses"))
        advice = cli.report("status")["advice"]
        # Of even draws from three times what fits, twice the memory saves half the misses,
        # less those of a key's first request.
        self.assertTrue(0.15 < advice["1.5x"] < advice["2x"] < 0.5, advice)
        for factor, count in zip(("1.5x", "2x"), avoidable):
            self.assertAlmostEqual(advice[factor], count / judged, 2)

        (line,) = [line for line in cli.text("status").splitlines() if line.startswith("Advice")]
        shown = [float(word[:-1]) / 100 for word in line.split() if word.endswith("%")]
        for share, count in zip(shown, avoidable, strict=True):
            self.assertAlmostEqual(share, count / judged, delta=0.006)
        samples = {f"segcache_{name}_total {stat(name)}" for name in (*ADVICE, "ghost_hits")}
        self.assertLessEqual(samples | {f"segcache_ghost_bytes {stat('ghost_bytes')}"},
                             set(cli.text("metrics").splitlines()))

        self.order("lru mode segmented")
        wait_for_stat("ghost_bytes", lambda size: size == 0)
        self.assertIsNone(cli.report("status")["advice"])
        self.assertNotIn("Advice", cli.text("status"))


if __name__ == "__main__":
    module.main()
