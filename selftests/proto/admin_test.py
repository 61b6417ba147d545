#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Statistics, tuning commands and dumps, as a network client sees them."""

import base64
import re
import time
import urllib.parse

from lib import module, wait_until
from lib.dialogue import BAD_FORMAT, Dialogue

BAD_CLASS = "BADCLASS invalid class id"


class Stats(Dialogue):
    parameters = {"track_sizes": 1}

    def test_classes_are_listed_in_ascending_order(self):
        self.client.set_many({f"k{size}": bytes(size) for size in (9000, 10, 300)})
        for group, pattern in (("items", r"items:(\d+):number"), ("slabs", r"(\d+):chunk_size")):
            found = (re.fullmatch(pattern, name) for name in self.client.stats(group))
            classes = [int(match[1]) for match in found if match]
            self.assertGreaterEqual(len(classes), 3)
            self.assertEqual(classes, sorted(classes))
        self.assertEqual(list(self.client.stats("slabs"))[-2:], ["active_slabs", "total_malloced"])

    def test_reset_clears_counters_and_keeps_levels(self):
        self.client.set("k", "x")
        self.check("stats reset", "RESET")
        stats = self.client.stats()
        self.assertEqual(stats["cmd_set"], 0)
        self.assertGreaterEqual(stats["curr_items"], 1)

    def test_a_pipeline_of_resets_lets_others_have_a_turn(self):
        """Each zeroes the count of yields, so the last one's is all that remains."""
        self.client.send("stats reset\r\n" * 3 + "stats\r\n")
        self.assertIn(b"STAT conn_yields 1", self.client.lines_until())

    def test_sizes(self):
        self.client.set_many({f"k{number}": bytes(5000) for number in range(3)})
        [size] = self.match("me k0", r"ME .* size=(\d+)")
        self.assertEqual(self.client.stats("sizes")[str(-(-size // 32) * 32)], 3)

    def test_conns(self):
        other = self.connect()
        other.command("version")
        conns = {}
        for name, value in self.client.stats("conns").items():
            number, figure = name.split(":")
            conns.setdefault(int(number), {})[figure] = value
        by_address = {conn["addr"]: conn for conn in conns.values()}
        self.assertEqual(by_address["tcp:127.0.0.1:11211"]["state"], "conn_listening")
        self.assertNotIn("listen_addr", by_address["tcp:127.0.0.1:11211"])
        conn = by_address["tcp:%s:%d" % other.socket.getsockname()]
        self.assertEqual(list(conn), ["addr", "listen_addr", "state", "secs_since_last_cmd"])
        self.assertEqual(conn["listen_addr"], "tcp:127.0.0.1:11211")

    def test_a_report_resumes_after_every_line(self):
        self.client.set("k", "x")
        whole = [list(self.client.stats(group)) for group in ("", "settings", "slabs")]
        self.configure(reqs_per_event=1)
        self.assertEqual([list(self.client.stats(group)) for group in ("", "settings", "slabs")],
                         whole)


class Exporter(Dialogue):
    """What Prometheus's memcached_exporter 0.16 needs. Debian 12 has no package of it."""

    NUMBERS = """uptime time cmd_set cas_hits cas_misses cas_badval get_hits get_misses delete_hits
        delete_misses incr_hits incr_misses decr_hits decr_misses touch_hits touch_misses cmd_flush
        bytes limit_maxbytes curr_items total_items bytes_read bytes_written curr_connections
        total_connections rejected_connections conn_yields listen_disabled_num accepting_conns
        evictions reclaimed store_too_large store_no_memory lru_crawler_starts direct_reclaims
        crawler_items_checked crawler_reclaimed moves_to_cold moves_to_warm moves_within_lru"""

    def report(self, group, name_pattern):
        """Return a report whose every line is a name of this form and one word."""
        self.client.set_many({"small": "x", "large": bytes(3000)})
        self.client.send(f"stats {group}".strip() + "\r\n")
        lines = [line.decode() for line in self.client.lines_until()]
        for line in lines:
            self.assertRegex(line, rf"^STAT (?:{name_pattern}) \S+$")
        report = dict(line.split()[1:] for line in lines)
        self.assertEqual(len(report), len(lines), "a name is repeated")
        return report

    def assert_numbers(self, report, names):
        for name in names:
            self.assertRegex(report[name], r"^\d+(\.\d+)?$", name)

    def test_stats(self):
        stats = self.report("", r"\w+")
        self.assert_numbers(stats, self.NUMBERS.split())
        self.assertEqual(stats["version"], "1.6.42")
        self.assertRegex(stats["rusage_user"], r"^\d+\.\d{6}$")
        self.assertRegex(stats["rusage_system"], r"^\d+\.\d{6}$")

    def test_slabs(self):
        slabs = self.report("slabs", r"(\d+:)?\w+")
        self.assert_numbers(slabs, [*slabs, "total_malloced"])
        classes = {name.split(":")[0] for name in slabs if ":" in name}
        self.assertGreaterEqual(len(classes), 2)
        self.assert_numbers(slabs, [f"{number}:{name}" for number in classes
                                    for name in ("cmd_set", "cas_hits", "cas_badval")])

    def test_items(self):
        items = self.report("items", r"items:\d+:\w+")
        self.assert_numbers(items, [*items, "items:1:number", "items:1:age"])

    def test_settings(self):
        settings = self.report("settings", r"\w+")
        self.assertEqual((settings["lru_crawler"], settings["lru_maintainer_thread"]),
                         ("yes", "yes"))
        self.assert_numbers(settings, "maxconns lru_crawler_sleep lru_crawler_tocrawl hot_lru_pct "
                            "warm_lru_pct hot_max_factor warm_max_factor".split())


class Tuning(Dialogue):
    def settings(self, *names):
        settings = self.client.stats("settings")
        return [settings[name] for name in names]

    def test_commands_change_what_stats_settings_shows(self):
        for command, shown in {
            "lru tune 10 30 0.5 3": dict(hot_lru_pct=10, warm_lru_pct=30, hot_max_factor="0.50",
                                         warm_max_factor="3.00"),
            "lru tune 70 10 0.2 2": dict(hot_lru_pct=70, warm_lru_pct=10),
            "lru mode flat": dict(lru_segmented="no"),
            "lru mode segmented": dict(lru_segmented="yes"),
            "lru temp_ttl 30": dict(temp_lru="yes", temporary_ttl=30),
            "lru temp_ttl -1": dict(temp_lru="no"),
            "lru_crawler disable": dict(lru_crawler="no"),
            "lru_crawler enable": dict(lru_crawler="yes"),
            "lru_crawler sleep 5000": dict(lru_crawler_sleep=5000),
            "lru_crawler tocrawl 100": dict(lru_crawler_tocrawl=100),
            "slabs automove 2": dict(slab_automove=2),
            "slabs automove ratio 0.5": dict(slab_automove_ratio="0.50"),
            "slabs automove window 20": dict(slab_automove_window=20),
            "verbosity 1": dict(verbosity=1),
            "cache_memlimit 32": dict(maxbytes=32 << 20),
        }.items():
            self.check(command, "OK")
            self.assertEqual(self.settings(*shown), list(shown.values()), command)
        self.check("slabs automove 0 noreply / lru temp_ttl 9 noreply", "")
        self.assertEqual(module.parameter("temp_ttl"), "9")

    def test_a_refused_command_changes_nothing(self):
        before = self.client.stats("settings")
        for command, reply in {
            "lru": "ERROR", "lru tune 1 2": "ERROR", "lru tune 11 x 1 1": "ERROR",
            "lru tune 50 50 1 1": "ERROR .+", "lru tune 11 12 1 0": "ERROR .+",
            "lru mode round": "ERROR", "lru temp_ttl x": "ERROR", "lru other 1": "ERROR",
            "lru_crawler": "ERROR", "lru_crawler other": "ERROR",
            "lru_crawler sleep x": BAD_FORMAT, "lru_crawler sleep 1000001": "CLIENT_ERROR .+",
            "lru_crawler sleep -1": BAD_FORMAT, "verbosity -1": BAD_FORMAT,
            "lru_crawler tocrawl -1": BAD_FORMAT, "lru_crawler crawl 0": BAD_CLASS,
            "lru_crawler crawl 1,x": BAD_CLASS, "lru_crawler metadump 64": BAD_CLASS,
            "slabs": "ERROR", "slabs automove 3": "ERROR .+", "slabs automove ratio": "ERROR",
            "slabs automove invalid": BAD_FORMAT, "slabs automove -1": BAD_FORMAT,
            "slabs automove window x": BAD_FORMAT, "slabs automove window": BAD_FORMAT,
            "slabs automove ratio x": "ERROR",
            "slabs automove window 2": "ERROR .+", "slabs automove freeratio 0.1": "ERROR",
            "slabs reassign x y": BAD_FORMAT, "slabs reassign 4294967297 2": BAD_FORMAT,
            "slabs reassign 1 99": "BADCLASS .+", "slabs reassign 1 1": "SAME .+",
            "slabs reassign 30 1": "NOSPARE .+",
            "verbosity": BAD_FORMAT, "verbosity x": BAD_FORMAT,
            "cache_memlimit x": "ERROR", "cache_memlimit 7": "MEMLIMIT_TOO_SMALL .+",
            "stats cachedump 1": "CLIENT_ERROR bad command line", "stats cachedump x 1": BAD_FORMAT,
            "stats cachedump 64 0": "CLIENT_ERROR Illegal slab id",
        }.items():
            self.match(command, reply.replace(".+", "[^/]+"))
        self.assertEqual(self.client.stats("settings"), before)

    def test_sizes_ends_properly_while_it_is_off(self):
        self.check("stats sizes", "STAT sizes_status disabled / END")


class Jobs(Dialogue):
    parameters = {"slab_automove": 0}

    def test_crawl(self):
        self.client.set("k", "x")
        for classes in ("all", "1,2"):
            self.check(f"stats reset / lru_crawler crawl {classes}", "RESET / OK")
            wait_until(lambda: self.client.stats()["crawler_items_checked"], "a crawl")
        self.configure(lru_crawler=0)
        self.check("lru_crawler crawl all", "CLIENT_ERROR lru crawler disabled")

    def test_reassign_moves_a_page(self):
        self.client.set_many({f"k{number}": bytes(10000) for number in range(250)})
        [source] = self.match("me k0", r"ME .* cls=(\d+) .*")
        pages = self.client.stats("slabs")[f"{source}:total_pages"]
        self.check(f"slabs reassign {source} 5", "OK")
        slabs = self.client.stats("slabs")
        self.assertEqual((slabs[f"{source}:total_pages"], slabs["5:total_pages"]), (pages - 1, 1))
        self.configure(slab_reassign=0)
        self.check(f"slabs reassign {source} 5", "CLIENT_ERROR slab reassignment disabled")

    def test_a_delayed_flush_also_takes_what_is_stored_meanwhile(self):
        self.check("set a 0 0 1 / x / flush_all 3 / set b 0 0 1 / y / mg a / mg b",
                   "STORED / OK / STORED / HD / HD")
        wait_until(lambda: self.ask("mg a / mg b") == "EN / EN", "the flush")
        self.check("set c 0 0 1 / z / mg c", "STORED / HD")

    def test_flush_can_be_forbidden(self):
        self.configure(flush_enabled=0)
        self.check("set k 0 0 1 / x / flush_all / flush_all noreply / mg k",
                   "STORED / CLIENT_ERROR flush_all not allowed / HD")


class Dumps(Dialogue):
    def metadump(self, which="all", client=None):
        client = client or self.client
        client.send(f"lru_crawler metadump {which}\r\n")
        return [dict(field.split("=") for field in line.decode().split(" "))
                for line in client.lines_until()]

    def store_key(self, key):
        self.check(f"ms {base64.b64encode(key).decode()} 1 b / x", "HD")

    def test_metadump_format(self):
        self.check("ms a%b~ 2 F7 E9 / hi", "HD")
        [accessed] = self.match("lru_crawler metadump all", r"key=a%25b~ exp=-1 la=(\d+) cas=9 "
                                r"fetch=no cls=\d+ size=\d+ flags=7\nEND")
        self.assertAlmostEqual(accessed, time.time(), delta=30)
        self.check("touch a%b~ 1000", "TOUCHED")
        [item] = self.metadump()
        self.assertAlmostEqual(int(item["exp"]), time.time() + 1000, delta=30)

    def test_every_live_key_is_listed_once(self):
        small = {f"small{number}": "x" for number in range(3000)}
        self.client.set_many(small | {"large": bytes(5000), "gone": "x"})
        self.check("touch gone -1", "TOUCHED")
        for which in ("all", "hash"):
            self.assertCountEqual([item["key"] for item in self.metadump(which)], [*small, "large"])
        [number] = self.match("me large", r"ME .* cls=(\d+) .*")
        self.assertEqual([item["key"] for item in self.metadump(f"{number},63")], ["large"])

    def test_no_key_can_forge_a_line(self):
        keys = [b"a\r\nEND\r\n", b"a b", b"\0", bytes(range(70, 256))]
        for key in keys:
            self.store_key(key)
        self.assertCountEqual([urllib.parse.unquote_to_bytes(item["key"])
                               for item in self.metadump()], keys)
        self.client.send("lru_crawler mgdump all\r\n")
        self.assertCountEqual(self.client.lines_until(b"EN"),
                              [b"mg %s b" % base64.b64encode(key) for key in keys[:3]] +
                              [b"mg " + keys[3]])
        self.check("stats cachedump 1 0", "END")

    def test_cachedump(self):
        self.check("set k 0 0 2 / hi / stats cachedump 1 0 / stats cachedump 0 0 / "
                   "stats cachedump 63 0", "STORED / ITEM k [2 b; 0 s] / END / END / END")
        self.client.set_many({f"k{number}": "x" for number in range(10)}, ttl=1000)
        self.check("delete k", "DELETED")
        expiry, _ = self.match("stats cachedump 1 2", r"ITEM k\d \[1 b; (\d+) s\] / " * 2 + "END")
        self.assertAlmostEqual(expiry, time.time() + 1000, delta=30)

    def test_a_dump_keeps_its_place_in_a_pipeline(self):
        self.check("set k 0 0 1 / x / lru_crawler mgdump hash / delete k / lru_crawler mgdump 1",
                   "STORED / mg k / EN / DELETED / EN")

    def test_a_reader_that_stalls_or_leaves_holds_up_nobody(self):
        keys = {b"%05d" % number + b"\xff" * 245: "x" for number in range(8000)}
        self.client.set_many(keys)
        stalled, leaving = self.connect(), self.connect()
        for reader in (stalled, leaving):
            reader.send("lru_crawler metadump all\r\n")
            self.assertTrue(reader.line().startswith(b"key="))
        leaving.close()
        self.client.send("lru_crawler mgdump all\r\n")
        self.assertEqual(len(self.client.lines_until(b"EN")), len(keys))
        self.assertEqual(len(stalled.lines_until()), len(keys) - 1)

    def test_dumps_can_be_forbidden(self):
        self.configure(dump_enabled=0)
        self.check("set k 0 0 1 / x / stats cachedump 1 0 / lru_crawler metadump all / "
                   "lru_crawler mgdump all", "STORED / CLIENT_ERROR stats cachedump not allowed / "
                   "ERROR metadump not allowed / ERROR key dump not allowed")


if __name__ == "__main__":
    module.main()
