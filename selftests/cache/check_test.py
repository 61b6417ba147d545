#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Reading debugfs's `check` stalls nobody. For a guest of 768 MiB.

How far a check has come is told by its reader's CPU time, against that of a whole check. The
reader has the lowest priority on the test's own CPU, so it runs only while the test waits.
"""

import contextlib
import os
import signal
import subprocess
import unittest
from pathlib import Path

from lib import ktap, load, memory, module, pressure, wait_until
from lib.cache import CHECK, held, stat
from lib.client import Client

LIMIT_MB = 32
# With a key of 9 bytes, flags and a header, these take chunks of 64 bytes.
SIZE = 12
ITEMS = LIMIT_MB * 2**20 // 64


class Reader(subprocess.Popen):
    def __init__(self):
        super().__init__(["cat", "-", CHECK], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                         bufsize=0)
        # An echo shows that it has started up, which takes long under emulation.
        self.stdin.write(b"?")
        self.stdout.read(1)
        os.sched_setscheduler(self.pid, os.SCHED_IDLE, os.sched_param(0))
        self._start = self._cpu_time()
        self.stdin.close()

    def _cpu_time(self):
        return int(Path(f"/proc/{self.pid}/schedstat").read_text().split()[0]) / 1e9

    def seconds(self):
        return self._cpu_time() - self._start

    def seconds_in_all(self):
        os.waitid(os.P_PID, self.pid, os.WEXITED | os.WNOWAIT)
        return self.seconds()


class Check(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.enterClassContext(module.loaded(memory_mb=LIMIT_MB, slab_automove=0))
        load.store(count=ITEMS, size=SIZE, batch=256)
        os.sched_setaffinity(0, {0})
        # A check ends early if it finds an item on the move.
        wait_until(lambda: CHECK.read_text() == "ok\n", "the cache to come to rest")

    @contextlib.contextmanager
    def checking(self):
        """Yield the reader of a check that has begun. The block must end before half is done."""
        with Reader() as reader:
            whole = reader.seconds_in_all()
            self.assertEqual(reader.stdout.read(), b"ok\n")
        with Reader() as reader:
            try:
                wait_until(lambda: reader.seconds() > whole / 8, "the check to begin",
                           interval=0.002)
                yield reader
                spent = reader.seconds()
            finally:
                reader.kill()
        ktap.comment(f"done after {spent:.2f} s of a check of {whole:.2f} s")
        self.assertLess(spent, whole / 2)

    def test_its_reader_can_be_killed(self):
        with self.checking() as reader:
            reader.send_signal(signal.SIGKILL)
            reader.seconds_in_all()

    def test_a_lower_limit_is_taken_at_once_and_met_afterwards(self):
        limit = held() - 1
        with self.checking():
            (module.SYSFS / "parameters/memory_mb").write_text(str(limit))
        wait_until(lambda: held() <= limit, "the limit to be met")

    def test_a_store_takes_a_page_from_another_class(self):
        module.set_parameter("memory_mb", held())
        moves = stat("slabs_moved")
        with Client() as client, self.checking():
            client.set("larger", bytes(5000))
        self.assertGreater(stat("slabs_moved"), moves)

    def test_reclaim_gets_memory(self):
        floor = held() - 2
        module.set_parameter("memory_floor_mb", floor)
        # Most of the way beforehand, so that the check does not run while memory is taken.
        info = memory.meminfo()
        with pressure.touched(info["MemAvailable"] - info["MemTotal"] // 8), self.checking(), \
                pressure.shortage() as renew:
            wait_until(lambda: held() <= floor or renew(), "the cache to shrink", interval=0.002)


if __name__ == "__main__":
    module.main()
