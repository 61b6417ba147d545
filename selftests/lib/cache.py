# SPDX-License-Identifier: GPL-2.0
"""A base for tests of the cache's policies, each of which loads the module its own way."""

import collections
import errno
import unittest
from pathlib import Path

from . import PATIENCE, SHARDS, load, module, wait_until
from .client import Client

MIB = 2**20
DAY = 86400
NO_MEMORY = b"SERVER_ERROR out of memory storing object"
CHECK = Path("/sys/kernel/debug/segcache/check")


def stat(name):
    """Return one figure of `stats`, at a fraction of the cost of them all."""
    return int(Path("/sys/kernel/segcache/stats", name).read_text())


def held():
    """Return the MiB of the cache's pages."""
    return stat("total_malloced") // MIB


def item_count():
    return stat("curr_items")


def wait_for_stat(name, condition, timeout=PATIENCE):
    try:
        wait_until(lambda: condition(stat(name)), name, timeout)
    except AssertionError as error:
        error.add_note(f"{name} is {stat(name)}")
        raise


def wait_for_rise(name, by=1):
    goal = stat(name) + by
    wait_for_stat(name, lambda value: value >= goal)


class CacheTest(unittest.TestCase):
    def start(self, **parameters):
        """Load the module for this test, connect, and check the cache's structures afterwards."""
        if SHARDS:
            parameters.setdefault("shards", SHARDS)
        self.enterContext(module.loaded(**parameters))
        self.client = self.enterContext(Client())
        self.addCleanup(self.assert_consistent)

    def assert_consistent(self):
        self.assertEqual(CHECK.read_text(), "ok\n")

    def assert_refused(self, action, name, cause):
        log = module.KernelLog()
        with self.assertRaises(OSError) as refusal:
            action()
        self.assertEqual(refusal.exception.errno, errno.EINVAL)
        self.assertTrue(any(name in line and cause in line for line in log.read().splitlines()),
                        log.read())

    def order(self, command):
        self.assertEqual(self.client.command(command), b"OK")

    def fill(self, megabytes, size, **options):
        """Store values that add up to `megabytes`, and return their number."""
        count = int(megabytes * MIB / size)
        load.store(count=count, size=size, **options)
        return count

    def class_of(self, key):
        words = self.client.command(f"me {key}").decode().split()
        return int(dict(word.split("=") for word in words[2:])["cls"])

    def by_class(self, group, name):
        """Return one figure of `stats items` or `stats slabs`, by class id."""
        return collections.Counter({
            int(label.split(":")[-2]): value for label, value in self.client.stats(group).items()
            if label.endswith(f":{name}")})

    def items(self, name):
        """Return one figure of `stats items`, summed over the classes."""
        return self.by_class("items", name).total()

    def page_size(self):
        return self.client.stats("settings")["slab_page_size"]

    def pages(self, class_id):
        return self.by_class("slabs", "total_pages")[class_id]
