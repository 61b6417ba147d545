# SPDX-License-Identifier: GPL-2.0
"""The cache's source with real threads, under the sanitizers. native/races has the scenarios."""

import unittest

from lib import DURATION, SEED, ktap
from native import build, run

# Of each of the sixteen races. One goes on for longer if something has yet to happen in it.
SECONDS = DURATION / 16 or 2.5

# Nine shards are the fewest that have two maintainers and two crawlers.
SHARDS = 1, 9


class Scenarios:
    def survives(self, scenario):
        for shards in SHARDS:
            done = run(build(self.PROGRAM), scenario, SECONDS, SEED, shards)
            self.assertEqual(done.returncode, 0, f"shards={shards}: {done.stdout}")
            ktap.comment(f"shards={shards} {done.stdout}")

    def test_values_are_whole_and_current_while_memory_comes_and_goes(self):
        self.survives("churn")

    def test_no_key_is_lost_or_listed_twice(self):
        self.survives("steady")

    def test_no_incr_cas_or_append_is_lost(self):
        self.survives("updates")

    def test_no_update_carries_a_value_past_a_flush(self):
        self.survives("flush")


class AddressSanitizer(Scenarios, unittest.TestCase):
    PROGRAM = "races-asan"

    def test_start_up_unwinds_after_each_failed_allocation(self):
        self.survives("start-up")


class ThreadSanitizer(Scenarios, unittest.TestCase):
    PROGRAM = "races-tsan"


if __name__ == "__main__":
    ktap.main()
