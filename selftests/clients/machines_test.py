# SPDX-License-Identifier: GPL-2.0
"""Three guests as one cache, by the two recipes in Documentation/several-machines.rst."""

import contextlib
import re
import tempfile
import textwrap
import unittest
from pathlib import Path

import pylibmc

from lib import KERNEL, daemon, ktap
from lib.client import Client
from vm import Guest

MANUAL = Path(__file__).parents[2] / "Documentation/several-machines.rst"
ITEMS = {f"user:{number}": b"%d" % number for number in range(600)}


class ThreeMachines(unittest.TestCase):
    def setUp(self):
        self.guests = []
        for kernel in ("stock", KERNEL, "stock"):
            guest = self.enterContext(Guest(kernel, cpus=1, memory_mb=256, ports=[11211]))
            guest.load(listen="0.0.0.0")
            self.guests.append(guest)

    def recipe(self, language):
        """Return the manual's listing, with our guests for its three machines."""
        listing = re.search(rf"code-block:: {language}\n\n((?:    .*\n|\n)+)", MANUAL.read_text())
        return re.sub(r"192\.0\.2\.([123]):11211",
                      lambda host: f"127.0.0.1:{self.guests[int(host[1]) - 1].port()}",
                      textwrap.dedent(listing[1]))

    def start_proxy(self):
        port = daemon.free_port()
        config = Path(self.enterContext(tempfile.TemporaryDirectory()), "nutcracker.yml")
        config.write_text(self.recipe("yaml").replace(":22122", f":{port}"))
        self.enterContext(daemon.serving(
            ["/usr/sbin/nutcracker", "-c", config, "-o", "/dev/null", "-a", "127.0.0.1",
             "-s", daemon.free_port()], port))
        return self.enterContext(Client(port))

    def hashing_client(self):
        names = {}
        exec(self.recipe("python"), names)
        self.addCleanup(names["cache"].disconnect_all)
        return names["cache"]

    def surviving_share(self, items):
        """Check that each guest has a fair share of `items`; return those of the first two."""
        shares = []
        for guest in self.guests:
            with Client(guest.port()) as direct:
                shares.append(direct.get_many(items))
            self.assertGreater(len(shares[-1]), len(items) / 6)
        self.assertEqual(sum(map(len, shares)), len(items))
        return shares[0] | shares[1]

    def test_keys_spread_and_two_keep_serving_when_the_third_is_killed(self):
        proxy, library = self.start_proxy(), self.hashing_client()
        by_proxy = {f"proxy:{key}": value for key, value in ITEMS.items()}
        proxy.set_many(by_proxy)
        self.assertEqual(library.set_multi(ITEMS), [])
        self.assertEqual(proxy.get_many(by_proxy), by_proxy)
        self.assertEqual(library.get_multi(list(ITEMS)), ITEMS)
        proxy_keeps, library_keeps = self.surviving_share(by_proxy), self.surviving_share(ITEMS)

        self.guests[2].kill()
        self.assertEqual(proxy.get_many(proxy_keeps), proxy_keeps)
        self.assertEqual(library.get_multi(list(library_keeps)), library_keeps)

        # On another machine, a key would leave its old value to come back with this one.
        for key in sorted(by_proxy.keys() - proxy_keeps.keys())[:20]:
            self.assertRegex(proxy.store("set", key, "new"), b"^SERVER_ERROR")
        for key in sorted(ITEMS.keys() - library_keeps.keys())[:20]:
            with contextlib.suppress(pylibmc.Error):
                self.assertFalse(library.set(key, "new"))
        self.assertEqual(proxy.get_many(proxy_keeps), proxy_keeps)


if __name__ == "__main__":
    ktap.main()
