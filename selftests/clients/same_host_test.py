# SPDX-License-Identifier: GPL-2.0
"""The lines that the manual gives for a Unix socket, each run by the client that it is for."""

import re
import shlex
import unittest

from lib import KERNEL, ktap
from vm import TOP, Guest, references

MANUAL = (TOP / "Documentation/same-host.rst").read_text()
GETS = 20


def example(after):
    return re.search(rf"^{after}.*::\n\n  (.*)$", MANUAL, re.M)[1]


class SameHost(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.node_modules = references.node_clients()
        cls.guest = cls.enterClassContext(Guest(KERNEL, cpus=1))
        cls.guest.run(f'{example("Give the cache")} --module "$SEGCACHE_KO"')
        cls.addClassCleanup(cls.guest.run, "segcachectl stop")

    def sender_runs(self):
        return int(self.guest.run("cat /sys/kernel/segcache/stats/sender_runs").output)

    def assert_served_in_its_own_task(self, *command):
        """The program stores "v", and prints what each of its gets returns."""
        before = self.sender_runs()
        output = self.guest.run(shlex.join(command), timeout=120,
                                env={"NODE_PATH": str(self.node_modules)}).output
        self.assertEqual(output, "v" * GETS)
        self.assertGreater(self.sender_runs() - before, GETS // 2)

    def test_php(self):
        self.assert_served_in_its_own_task("php", "-r", f"""
            $cache = new Memcached();
            {example("PHP")}
            $cache->set("php", "v");
            for ($i = 0; $i < {GETS}; $i++) echo $cache->get("php");""")

    def test_django(self):
        for backend in "PyMemcacheCache", "PyLibMCCache":
            self.assert_served_in_its_own_task("/usr/bin/python3", "-c", f"""if True:
                from django.conf import settings
                from django.core.cache import cache
                settings.configure(CACHES={{"default": {{
                    "BACKEND": "django.core.cache.backends.memcached.{backend}",
                    {example("Django")}
                }}}})
                cache.set("{backend}", "v")
                print(*(cache.get("{backend}") for _ in range({GETS})), sep="", end="")""")

    def test_rails(self):
        """Rails gives that setting to lookup_store() as it starts."""
        self.assert_served_in_its_own_task("/usr/bin/ruby", "-W0", "-e", f"""
            require "logger"
            require "active_support"
            require "active_support/cache"
            config = Struct.new(:cache_store).new
            {example("Rails")}
            cache = ActiveSupport::Cache.lookup_store(*config.cache_store, socket_timeout: 60)
            cache.write("rails", "v")
            {GETS}.times {{ print cache.read("rails") }}""")

    def test_node(self):
        self.assert_served_in_its_own_task("node", "-e", f"""
            const memjs = require("memjs");
            {example("Node")}
            // An emulated guest can take longer than the half second that it waits.
            Object.assign(cache.servers[0].options, {{timeout: 60, conntimeout: 60}});
            (async () => {{
                await cache.set("node", "v", {{}});
                for (let i = 0; i < {GETS}; i++)
                    process.stdout.write((await cache.get("node")).value);
                cache.close();
            }})();""")


if __name__ == "__main__":
    ktap.main()
