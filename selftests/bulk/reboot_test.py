# SPDX-License-Identifier: GPL-2.0
"""A cache that the service saves at shutdown is served again on another kernel."""

import random
import tempfile
import time
import unittest
from pathlib import Path

from lib import KERNEL, SEED, ktap
from lib.client import Client, storage_command
from project.machine import START_SYSTEMD
from vm import TOP, Guest

ITEMS = 20000
BRIEF = 3

# Expiry is in whole seconds, and so is the clock that a guest boots with.
SLACK = 4

# The module is installed for the running kernel, and the unit as `make install` does it.
INSTALL = f"""
    mkdir -p /lib/modules /run/work
    mount -t tmpfs modules /lib/modules
    install -D "$SEGCACHE_KO" /lib/modules/$(uname -r)/updates/segcache.ko
    depmod 2>/dev/null
    echo "-l 0.0.0.0 -e $SEGCACHE_SHARE/items" >/etc/segcache.conf
    {START_SYSTEMD}
    sed "s|@BINDIR@|$BUILD/tools/segcachectl|g; s/@[A-Z]*@//g" \\
        {TOP}/packaging/segcache.service.in >/etc/systemd/system/segcache.service
    cp {TOP}/packaging/segcache.target /etc/systemd/system
    printf '%s\\n' '[Unit]' DefaultDependencies=no {{Requires,After}}=shutdown.target \\
        >/etc/systemd/system/down.target
"""

SYSTEMCTL = "nsenter --all --target $(</run/work/systemd.pid) systemctl"


class Reboot(unittest.TestCase):
    def boot(self, kernel, disk):
        guest = Guest(kernel, ports=[11211], share=disk)
        guest.start()
        self.addCleanup(guest.close)
        guest.run(f"set -e\n{INSTALL}\n{SYSTEMCTL} daemon-reload\n{SYSTEMCTL} start segcache")
        return guest, self.enterContext(Client(guest.port()))

    def shut_down(self, guest):
        """systemd stops the services by starting shutdown.target, and then the power goes."""
        guest.run(f"{SYSTEMCTL} start down.target && test ! -e /sys/module/segcache")
        guest.kill()
        self.assertEqual(guest.trouble(), "")

    def test_every_live_item_is_served_with_its_flags_and_ttl(self):
        disk = Path(self.enterContext(tempfile.TemporaryDirectory()))
        chance = random.Random(SEED)
        sizes = [int(2 ** chance.uniform(0, 9 if number % 500 else 19)) for number in range(ITEMS)]
        items = {f"key{number}": (chance.randbytes(size), chance.getrandbits(32),
                                  chance.choice([0, 0, BRIEF, 3600, 86400]))
                 for number, size in enumerate(sizes)}

        guest, client = self.boot("stock", disk)
        began = time.monotonic()
        stored = client.pipeline(storage_command("set", key, *item) for key, item in items.items())
        ended = time.monotonic()
        self.assertEqual(set(stored), {b"STORED"})

        for kernel in (KERNEL, "stock"):
            self.shut_down(guest)
            self.assertTrue((disk / "items").exists())
            time.sleep(max(0, ended + BRIEF + SLACK - time.monotonic()))
            guest, client = self.boot(kernel, disk)
            self.assertFalse((disk / "items").exists())
            self.check(client, list(items.items()), began, ended)
        self.shut_down(guest)

    def check(self, client, items, began, ended):
        for start in range(0, len(items), 500):
            batch = items[start:start + 500]
            least_passed = time.monotonic() - ended
            client.send("".join(f"mg {key} v f t\r\n" for key, _ in batch))
            for key, (value, flags, ttl) in batch:
                code, *words = client.line().decode().split()
                self.assertEqual(code, "EN" if ttl == BRIEF else "VA", key)
                if code == "EN":
                    continue
                self.assertEqual(client.read(int(words[0]) + 2)[:-2], value)
                self.assertEqual(words[1], f"f{flags}")
                left = int(words[2][1:])
                if ttl:
                    self.assertTrue(least_passed - SLACK <= ttl - left
                                    <= time.monotonic() - began + SLACK, (key, ttl, left))
                else:
                    self.assertEqual(left, -1)


if __name__ == "__main__":
    ktap.main()
