#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Module parameters: a bad value is refused with its cause, and a good one takes effect."""

from lib import memory, module
from lib.cache import MIB, CacheTest

# A parameter, a value that is wrong beside the defaults, and words of the explanation.
BAD_AT_ANY_TIME = [
    ("memory_mb", "1", "from 2 to 2048000"),
    ("memory_mb", "-64", "from 2 to 2048000"),
    ("memory_mb", "2048001", "from 2 to 2048000"),
    ("memory_mb", str(2**32 + 64), "from 2 to 2048000"),
    ("memory_mb", str(2**64 + 64), "whole number"),
    ("memory_mb", "64m", "whole number"),
    ("memory_mb", "", "whole number"),
    ("memory_mb", str(memory.meminfo()["MemTotal"] * 81 // 100 // MIB), "80% of RAM"),
    ("memory_floor_mb", "-1", "from 0"),
    ("item_size_max", "1023", "from 1024"),
    ("item_size_max", "33m", "twice"),
    ("item_size_max", "2g", "from 1024"),
    ("item_size_max", f"{2**44 + 1}m", "number of bytes"),
    ("item_size_max", "1x", "number of bytes"),
    ("item_size_max", "m", "number of bytes"),
    ("hot_lru_pct", "0", "from 1"),
    ("hot_lru_pct", "41", "at most 80"),
    ("warm_lru_pct", "61", "at most 80"),
    ("hot_max_factor", "0", "from 0.001"),
    ("hot_max_factor", "-0.2", "decimal"),
    ("warm_max_factor", "2.0.0", "decimal"),
    ("temp_ttl", "soon", "whole number"),
    ("temp_evict", "2", "0 or 1"),
    ("lru_mode", "flatter", "segmented, flat or adaptive"),
    ("lru_crawler_sleep", "1000001", "to 1000000"),
    ("slab_automove", "3", "from 0 to 2"),
    ("slab_automove_ratio", "1.5", "to 1.0"),
    ("max_conns", "0", "from 1"),
    ("idle_timeout", "-1", "from 0"),
    ("protocol", "udp", "auto, ascii or binary"),
]
BAD_AT_LOAD = [
    ("growth_factor", "1.0", "above 1"),
    ("growth_factor", "big", "decimal"),
    ("chunk_size", "0", "from 1"),
    ("shards", "65", "from 0 to 64"),
    ("port", "65536", "to 65535"),
    ("unix_mode", "0778", "octal"),
    ("listen", "1" * 3072, "shorter"),
    ("memory_file", "1" * 512, "shorter"),
]
DEFAULTS = {
    "memory_mb": "64", "listen": "127.0.0.1", "port": "11211", "max_conns": "1024",
    "idle_timeout": "0", "item_size_max": "1048576", "hot_lru_pct": "20", "warm_lru_pct": "40",
    "hot_max_factor": "0.2", "warm_max_factor": "2.0", "temp_ttl": "-1", "temp_evict": "0",
    "lru_mode": "segmented",
}
# A parameter, a value, and how `stats settings` then shows it.
LIVE = [
    ("memory_mb", "32", "maxbytes", 32 * MIB),
    ("memory_floor_mb", "0", "memory_floor_mb", 0),
    ("item_size_max", "512k", "item_size_max", MIB // 2),
    ("evictions", "off", "evictions", "off"),
    ("lru_mode", "flat", "lru_segmented", "no"),
    ("hot_lru_pct", "30", "hot_lru_pct", 30),
    ("warm_lru_pct", "50", "warm_lru_pct", 50),
    ("hot_max_factor", "0.05", "hot_max_factor", "0.05"),
    ("warm_max_factor", "3", "warm_max_factor", "3.00"),
    ("temp_ttl", "61", "temporary_ttl", 61),
    ("temp_evict", "1", "temp_evict", "yes"),
    ("lru_crawler", "0", "lru_crawler", "no"),
    ("slab_automove", "2", "slab_automove", 2),
    ("max_conns", "10", "maxconns", 10),
    ("idle_timeout", "600", "idle_timeout", 600),
]


def parameters():
    return {path.name: path.read_text().strip() for path in (module.SYSFS / "parameters").iterdir()}


class Parameters(CacheTest):
    def assert_shown(self):
        shown = self.client.stats("settings")
        self.assertEqual({name: shown[name] for _, _, name, _ in LIVE},
                         {name: value for _, _, name, value in LIVE})

    def test_the_defaults(self):
        self.start()
        self.assertEqual({name: module.parameter(name) for name in DEFAULTS}, DEFAULTS)

    def test_a_bad_value_fails_the_load(self):
        for name, value, cause in BAD_AT_ANY_TIME + BAD_AT_LOAD:
            with self.subTest(name=name, value=value):
                self.assert_refused(lambda: self.enterContext(module.loaded(**{name: value})),
                                    name, cause)
                self.assertFalse(module.is_loaded())

    def test_a_bad_value_fails_the_write_and_changes_nothing(self):
        self.start()
        self.client.set("k", "v")
        before = parameters()
        for name, value, cause in BAD_AT_ANY_TIME:
            with self.subTest(name=name, value=value):
                self.assert_refused(lambda: module.set_parameter(name, value), name, cause)
        self.assertEqual(parameters(), before)
        self.assertEqual(self.client.get("k"), b"v")

    def test_rules_that_span_parameters_ignore_their_order_at_load(self):
        self.start(item_size_max="64m", hot_lru_pct=70, memory_mb=128, warm_lru_pct=10)
        self.assert_refused(lambda: module.set_parameter("memory_mb", 127), "memory_mb", "twice")

    def test_those_fixed_at_load_cannot_be_written(self):
        self.start()
        for name, _, _ in BAD_AT_LOAD:
            with self.subTest(name=name), self.assertRaises(PermissionError):
                module.set_parameter(name, module.parameter(name))

    def test_values_given_at_load_show(self):
        self.start(**{name: value for name, value, _, _ in LIVE})
        self.assert_shown()

    def test_values_written_later_show_and_read_back_as_they_can_be_typed(self):
        self.start()
        for name, value, _, _ in LIVE:
            module.set_parameter(name, value)
            module.set_parameter(name, module.parameter(name))
        self.assert_shown()

    def test_item_size_max_applies_at_once(self):
        self.start()
        value = bytes(3 * MIB // 2)
        too_large = b"SERVER_ERROR object too large for cache"
        self.assertEqual(self.client.store("set", "a", value), too_large)
        module.set_parameter("item_size_max", "2m")
        self.client.set("a", value)
        module.set_parameter("item_size_max", "1k")
        self.assertEqual(self.client.store("set", "b", bytes(1024)), too_large)
        self.assertTrue(self.client.get("a") == value)

    def test_growth_factor_spaces_the_classes(self):
        self.start(growth_factor="2.0", chunk_size=32)
        self.client.set_many({size: bytes(size) for size in (1, 60, 150, 300, 700)})
        self.assertEqual(list(self.by_class("slabs", "chunk_size").values()),
                         [64, 128, 256, 512, 1024])


if __name__ == "__main__":
    module.main()
