# SPDX-License-Identifier: GPL-2.0
"""The engine under contention, lag and pressure, and at 1 TiB. native/engine has the scenarios."""

import unittest

from lib import SEED, ktap
from native import build, run

AUTOMATIC = 0


class Engine(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.program = build("engine")

    def holds(self, scenario, shard_counts=(1, 4)):
        for shards in shard_counts:
            with self.subTest(shards=shards):
                done = run(self.program, scenario, shards, SEED)
                self.assertEqual(done.returncode, 0, done.stdout)
                ktap.comment(done.stdout)

    def test_only_cold_is_evicted_while_its_last_stripes_are_held(self):
        self.holds("held-tail")

    def test_only_cold_is_evicted_while_32_threads_store(self):
        self.holds("crowded-tail")

    def test_caps_hold_with_the_maintainer_at_half_the_rate_of_stores(self):
        self.holds("slow-maintainer")

    def test_caps_hold_without_the_maintainer(self):
        self.holds("no-maintainer")

    def test_pressure_drops_items_and_copies_none(self):
        self.holds("drop")

    def test_giving_back_pages_and_index_takes_few_grace_periods(self):
        self.holds("grace-periods", [4])

    def test_nothing_is_evicted_below_the_limit_while_many_classes_grow(self):
        self.holds("crowded-growth")

    def test_more_memory_never_holds_less(self):
        self.holds("more-holds-more", [AUTOMATIC])

    def test_a_lowered_cache_holds_as_much_as_a_new_one(self):
        self.holds("lowered", [1])

    def test_a_small_cache_can_be_raised_to_all_that_a_shard_can_have(self):
        self.holds("raised", [1])

    def test_an_expiry_keeps_its_time_for_eighty_years(self):
        self.holds("expiry-form", [1])

    def test_a_flush_happens_at_one_moment_in_all_shards(self):
        self.holds("flush-at-once", [4])

    def test_a_shrinking_index_waits_for_a_slow_reader(self):
        self.holds("slow-reader", [1])

    def test_a_page_that_is_given_back_waits_for_a_slow_reader(self):
        self.holds("slow-page-reader", [1])

    def test_a_slow_get_marks_no_other_item(self):
        self.holds("late-mark", [1])

    def test_a_terabyte_cache_uses_pages_past_32_gib(self):
        self.holds("terabyte", [AUTOMATIC])


if __name__ == "__main__":
    ktap.main()
