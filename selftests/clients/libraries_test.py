# SPDX-License-Identifier: GPL-2.0
"""Debian's client libraries and memcached-tool, unmodified.

Interpreters are slow under emulation, so they run here and reach the guest by a forwarded port.
"""

import subprocess
import unittest
from pathlib import Path

import memcache
import pylibmc
from django.core.cache.backends.memcached import PyLibMCCache, PyMemcacheCache

from lib import KERNEL, PATIENCE, ktap
from lib.cache import DAY
from lib.client import Client
from vm import Guest

SCRIPTS = Path(__file__).parent
MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"


class Libraries(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        guest = cls.enterClassContext(Guest(KERNEL, cpus=1, ports=[11211]))
        guest.load(listen="0.0.0.0")
        cls.addClassCleanup(guest.unload)
        cls.port = guest.port()
        cls.address = f"127.0.0.1:{cls.port}"
        cls.client = cls.enterClassContext(Client(cls.port))

    def setUp(self):
        self.assertEqual(self.client.pipeline(["flush_all\r\n", "stats reset\r\n"]),
                         [b"OK", b"RESET"])

    def run_program(self, *command):
        run = subprocess.run(list(map(str, command)), capture_output=True, timeout=PATIENCE)
        self.assertEqual(run.returncode, 0, (run.stdout + run.stderr).decode(errors="replace"))
        return run.stdout

    def exercise(self, cache):
        """What pylibmc and python-memcached have in common."""
        self.addCleanup(cache.disconnect_all)
        items = {"list": [1, "two"], "number": 41, "large": bytes(range(256)) * 1000}
        self.assertEqual(cache.set_multi(items), [])
        self.assertEqual(cache.get_multi([*items, "nothing"]), items)
        self.assertFalse(cache.add("number", 1))
        self.assertEqual((cache.incr("number", 2), cache.decr("number")), (43, 42))
        self.assertTrue(cache.touch("list", 100))
        self.assertTrue(cache.delete("list"))
        self.assertIsNone(cache.get("list"))
        [(_, stats)] = cache.get_stats()
        self.assertEqual(int(stats["limit_maxbytes"]), 64 << 20)

    def exercise_pylibmc(self, binary):
        cache = pylibmc.Client([self.address], binary=binary, behaviors={"cas": True})
        self.exercise(cache)
        _, cas = cache.gets("number")
        self.assertEqual([cache.cas("number", 1, cas), cache.cas("number", 2, cas)], [True, False])
        with self.assertRaises(pylibmc.TooBig):
            cache.set("large", bytes(2 << 20))

    def test_pylibmc_text(self):
        self.exercise_pylibmc(binary=False)

    def test_pylibmc_binary(self):
        self.exercise_pylibmc(binary=True)

    def test_python_memcached(self):
        self.exercise(memcache.Client([self.address], socket_timeout=PATIENCE))

    def exercise_django(self, backend):
        cache = backend(self.address, {})
        self.addCleanup(cache.close)
        items = {"list": [1, "two"], "number": 41}
        self.assertEqual(cache.set_many(items), [])
        self.assertEqual(cache.get_many([*items, "nothing"]), items)
        self.assertFalse(cache.add("number", 1))
        self.assertEqual((cache.incr("number", 2), cache.decr("number")), (43, 42))
        self.assertTrue(cache.delete("list"))
        # Django gives a timeout of more than 30 days as a date.
        for timeout in None, 1000, 40 * DAY:
            cache.set("kept", "x", timeout)
            left = int(self.client.command(f"mg {cache.make_key('kept')} t")[4:])
            self.assertAlmostEqual(left, timeout or -1, delta=PATIENCE)

        # A timeout of 0 means "do not cache", and goes to the library as -1.
        cache.set("set", "x", 0)
        cache.set_many({"set_many": "x"}, 0)
        self.assertTrue(cache.add("add", "x", 0))
        self.assertTrue(cache.touch("kept", 0))
        self.assertEqual(cache.get_many(["set", "set_many", "add", "kept"]), {})
        cache.clear()
        self.assertIsNone(cache.get("number"))

    def test_django_with_pylibmc(self):
        self.exercise_django(PyLibMCCache)

    def test_django_with_pymemcache(self):
        self.exercise_django(PyMemcacheCache)

    def test_php_text(self):
        self.run_program("php", SCRIPTS / "memcached.php", self.port, "text")

    def test_php_binary(self):
        self.run_program("php", SCRIPTS / "memcached.php", self.port, "binary")

    def test_php_sessions(self):
        self.run_program("php", SCRIPTS / "memcached.php", self.port, "session")
        self.assertEqual(self.client.get("memc.sess.key.visitor"), b"visits|i:3;")

    def test_dalli(self):
        self.run_program("/usr/bin/ruby", SCRIPTS / "dalli.rb", self.port)

    def test_perl_cache_memcached(self):
        self.run_program("/usr/bin/perl", SCRIPTS / "cache-memcached.pl", self.port)

    def test_memcached_tool_display(self):
        self.client.set_many({f"k{number}": bytes(7000) for number in range(5)})
        self.assertRegex(self.run_program(MEMCACHED_TOOL, self.address, "display"),
                         rb"\n +\d+ +7\.\dK +\d+s +1 +5 ")

    def test_memcached_tool_stats(self):
        self.assertRegex(self.run_program(MEMCACHED_TOOL, self.address, "stats"),
                         rb"\n +version +1\.6\.42\s")

    def test_a_dump_by_memcached_tool_can_be_played_back(self):
        self.client.set("plain", "a\r\nb", flags=5)
        self.client.set("100%", "c", ttl=1000)
        dump = self.run_program(MEMCACHED_TOOL, self.address, "dump")
        self.assertEqual(self.client.command("flush_all"), b"OK")
        self.client.send(dump + b"get plain 100%\r\n")
        self.assertEqual([self.client.line(), self.client.line()], [b"STORED"] * 2)
        self.assertEqual(self.client.values(), [(b"plain", b"a\r\nb", 5), (b"100%", b"c", 0)])
        self.assertAlmostEqual(int(self.client.command("mg 100% t")[4:]), 1000, delta=PATIENCE)


if __name__ == "__main__":
    ktap.main()
