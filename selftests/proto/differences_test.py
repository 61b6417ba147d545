#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Where the protocol differs from memcached's on purpose; see Documentation/compatibility.rst."""

import time
from pathlib import Path

from lib import module, wait_until
from lib.dialogue import BAD_FORMAT, Dialogue


def boot_time():
    return time.clock_gettime(time.CLOCK_BOOTTIME)


class Time(Dialogue):
    def step_wall_clock(self, seconds):
        def step(amount):
            time.clock_settime(time.CLOCK_REALTIME, time.time() + amount)
        step(seconds)
        self.addCleanup(step, -seconds)

    def test_times_past_2038_work(self):
        self.check("set k 0 2147483648 1 / x / get k", "STORED / VALUE k 0 1 / x / END")
        [ttl] = self.match("touch k 4294967396 / mg k t", r"TOUCHED / HD t(\d+)")
        self.assertAlmostEqual(ttl, 4294967396 - time.time(), delta=self.seconds_passed() + 1)
        for exptime in 3999999999, 2**32, 2**63 - 1:
            self.check(f"touch k {exptime} / mg k", "TOUCHED / HD")

    def test_expiry_is_never_early_and_at_most_a_tenth_of_a_second_late(self):
        # Each bound uses the clock readings that a stalled guest cannot turn against it.
        locks = {}
        for number in range(10):
            before = boot_time()
            self.check(f"add k{number} 0 1 1 / x", "STORED")
            locks[f"k{number}"] = (before, boot_time())
            time.sleep(0.1)
        while locks:
            for key, (before, after) in list(locks.items()):
                asked = boot_time()
                if self.client.store("add", key, "y") == b"STORED":
                    self.assertGreaterEqual(boot_time() - before, 1)
                    del locks[key]
                else:
                    self.assertLess(asked - after, 1.1)
            time.sleep(0.02)

    def test_deadlines_ignore_steps_of_the_wall_clock(self):
        self.check("set relative 0 100 1 / x", "STORED")
        for step in (-86400, 3 * 86400):
            self.step_wall_clock(step)
            [ttl] = self.match(f"set k 0 {int(time.time()) + 100} 1 / x / mg k t",
                               r"STORED / HD t(\d+)")
            self.assertIn(ttl, range(99 - self.seconds_passed(), 102))
            self.check("mg relative", "HD")

    def test_flushed_stays_flushed(self):
        self.check("set k 0 0 1 / x / flush_all / flush_all 100 / get k", "STORED / OK / OK / END")

    def test_an_item_used_just_before_a_flush_goes_too(self):
        self.check("set n 0 0 1 / 1 / set k 0 0 1 / x", "STORED / STORED")
        wait_until(lambda: self.match("mg k l u", r"HD l(\d+)")[0] >= 2, "the items to age")
        self.check("incr n 1 / flush_all / get n", "2 / OK / END")

    def test_a_flush_frees_items_before_gets_can_count_them(self):
        self.check("set k 0 0 1 / x / flush_all", "STORED / OK")
        wait_until(lambda: self.client.stats()["curr_items"] == 0, "the item to be freed")
        self.check("get k", "END")
        self.assertEqual(self.client.stats()["get_flushed"], 0)

    def test_a_get_that_comes_first_counts_in_get_flushed(self):
        def counted():
            self.client.set_many({f"k{number}": "x" for number in range(5000)})
            self.check("flush_all / get k4999", "OK / END")
            return self.client.stats()["get_flushed"]
        wait_until(counted, "a get to be quicker than the maintainer")


class Requests(Dialogue):
    def test_a_value_is_dropped_whenever_its_length_is_valid(self):
        self.check("set k 0 1.5 3 noreply / bar / get k", "END")
        self.check("set k 0 1.5 3 / bar / get k", f"{BAD_FORMAT} / END")
        for length in (2**31 - 2, 2**32 + 1, -1, "x"):
            self.check(f"set k 0 0 {length} / get k", f"{BAD_FORMAT} / END")

    def test_decr_does_not_pad_and_padding_still_parses(self):
        self.check("set k 0 0 2 / 10 / decr k 1 / get k", "STORED / 9 / VALUE k 0 1 / 9 / END")
        self.check("set k 0 0 3 / 9   / incr k 1 / get k", "STORED / 10 / VALUE k 0 2 / 10 / END")

    def test_a_long_key_fails_only_its_own_command(self):
        self.check(f"set k 0 0 1 / x / get k / get k {'k' * 251} / get k",
                   f"STORED / VALUE k 0 1 / x / END / {BAD_FORMAT} / VALUE k 0 1 / x / END")

    def test_a_gat_line_of_100_kb(self):
        misses = " ".join(f"{number:099d}" for number in range(1000))
        self.check(f"set k 0 0 1 / x / gat 0 {misses} k", "STORED / VALUE k 0 1 / x / END")
        self.match(f"gats 0 {misses} k", r"VALUE k 0 1 \d+ / x / END")


class Administration(Dialogue):
    parameters = {"memory_mb": 32, "temp_ttl": 500}

    def cachedump(self):
        self.client.send("stats cachedump 1 0\r\n")
        return [line.split()[1].decode() for line in self.client.lines_until()]

    def test_cachedump_lists_every_segment(self):
        keys = [f"k{number}" for number in range(200)]
        self.client.set_many(dict.fromkeys(keys, "x"))
        self.client.set("brief", "x", ttl=500)

        def spread():
            self.client.get_many(keys[:20])
            items = self.client.stats("items")
            return all(items[f"items:1:number_{name}"] for name in ("warm", "cold", "temp"))
        wait_until(spread, "items in WARM, COLD and TEMP")
        self.check("set hot 0 0 1 noreply / x", "")
        self.assertCountEqual(self.cachedump(), [*keys, "brief", "hot"])

    def test_a_dump_is_not_refused_during_a_crawl(self):
        self.client.set_many({f"k{number}": "x" for number in range(6000)})
        self.configure(lru_crawler_sleep=1000000)

        def dumped_while_crawling():
            self.check("lru_crawler crawl all", "OK")
            was_running = self.client.stats()["lru_crawler_running"]
            self.client.send("lru_crawler metadump all\r\n")
            self.assertEqual(len(self.client.lines_until()), 6000)
            return was_running and self.client.stats()["lru_crawler_running"]
        wait_until(dumped_while_crawling, "a dump within a crawl")

    def test_cache_memlimit_stays_within_the_administrators(self):
        self.check("cache_memlimit 16 / cache_memlimit 32", "OK / OK")
        self.match("cache_memlimit 33", "MEMLIMIT_ADJUST_FAILED .*")
        self.assertEqual(self.client.stats()["limit_maxbytes"], 32 << 20)
        self.configure(memory_mb=48)
        self.check("cache_memlimit 33", "OK")
        self.assertEqual(module.parameter("memory_mb"), "33")

    def test_no_shutdown_and_no_udp(self):
        self.check("shutdown / shutdown graceful / version",
                   "SERVER_ERROR: shutdown not enabled / " * 2 + "VERSION 1.6.42")
        self.assertIn(f":{11211:04X} ", Path("/proc/net/tcp").read_text())
        for table in ("udp", "udp6"):
            self.assertNotIn(f":{11211:04X} ", Path("/proc/net", table).read_text())


if __name__ == "__main__":
    module.main()
