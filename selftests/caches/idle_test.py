#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""An idle cache runs nothing, and still does what falls due."""

import contextlib
import re
import time
from pathlib import Path

from lib import cli, module, tracing, wait_until
from lib.caches import CachesTest, stat

# Longer than any timer of a cache that is in use.
QUIET_SECONDS = 4
QUICK = "-o", "slab_automove_window=3"


def wakes(name):
    """Count those of a cache's threads, and of all reapers."""
    count = (tracing.INSTANCE / "trace").read_text().count("function tick")
    for thread in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (thread / "comm").read_text().endswith(f"/{name}\n"):
                status = (thread / "status").read_text()
                count += sum(map(int, re.findall(r"ctxt_switches:\s+(\d+)", status)))
    return count


class Idle(CachesTest):
    def setUp(self):
        super().setUp()
        self.enterContext(tracing.recording({"workqueue/workqueue_execute_start": "work > 0"}))

    def await_silence(self, name):
        def is_silent():
            before = wakes(name)
            time.sleep(QUIET_SECONDS)
            return wakes(name) == before

        self.assertGreater(wakes(name), 0)
        wait_until(is_silent, "the cache to fall silent", interval=0)

    def test_it_sleeps_with_items_and_a_client_until_something_is_due(self):
        names = "expiring", "flushed", "timed", "used"
        clients = {name: self.serve(name, 11212 + number, *QUICK)
                   for number, name in enumerate(names)}
        for client in clients.values():
            client.set("lasting", "v")
        for name in names:
            self.await_silence(name)

        clients["expiring"].set_many({"brief": "v"}, ttl=12)
        clients["expiring"].set("later", "v")
        clients["flushed"].command("flush_all 12")
        cli.run("config", "--cache", "timed", "idle_timeout=1")
        self.assertTrue(clients["timed"].is_closed())
        juggles = stat("used", "lru_maintainer_juggles")
        clients["used"].set("k", "v")
        wait_until(lambda: stat("used", "lru_maintainer_juggles") > juggles, "the maintainer")
        wait_until(lambda: stat("expiring", "reclaimed") + stat("expiring", "crawler_reclaimed"),
                   "the item to be freed")
        wait_until(lambda: stat("flushed", "bytes") == 0, "the flush")


if __name__ == "__main__":
    module.main()
