#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Whose memory a cache's is, and who gives it back."""

import contextlib
import fcntl
import itertools
import struct
import subprocess
import sys
from pathlib import Path

from lib import cli, load, module, pressure, wait_until
from lib.caches import (CGROUPS, MIB, CachesTest, fill, held, mount_cgroups, start, start_words,
                        stat, stop)
from lib.client import Client

LIMIT = 64
IOC_PREPARE = 0x4028C652


def joining(cgroup):
    return lambda: (cgroup / "cgroup.procs").write_text("0")


def charged(cgroup, what="kernel"):
    """Return MiB."""
    figures = dict(line.split() for line in (cgroup / "memory.stat").read_text().splitlines())
    return int(figures[what]) / MIB


class Cgroups(CachesTest):
    def setUp(self):
        mount_cgroups()
        self.cgroup = self.make(CGROUPS / self._testMethodName, LIMIT)
        super().setUp()

    def make(self, cgroup, limit=None):
        cgroup.mkdir()
        self.addCleanup(lambda: cgroup.exists() and cgroup.rmdir())
        if limit:
            (cgroup / "memory.max").write_text(f"{limit}M")
        return cgroup

    def tearDown(self):
        if self.cgroup.exists():
            self.assertIn("oom 0\n", (self.cgroup / "memory.events").read_text())

    def serve_full(self, name="bob", port=11212, cgroup=None):
        client = self.serve(name, port, "-m", 2 * LIMIT, "--cgroup", cgroup or self.cgroup)
        fill(client, 1.2 * LIMIT)
        return client

    @contextlib.contextmanager
    def process_with(self, megabytes, cgroup=None):
        script = f"kept = b'x' * ({megabytes} << 20); print(flush=True); input()"
        with subprocess.Popen([sys.executable, "-Sc", script], stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE,
                              preexec_fn=joining(cgroup or self.cgroup)) as process:
            self.assertEqual(process.stdout.readline(), b"\n", "it was killed")
            yield
            process.communicate(b"\n")
        self.assertEqual(process.returncode, 0)

    def read_big_file(self):
        subprocess.run(["dd", f"if={pressure.BIG_FILE}", "of=/dev/null", "bs=1M", "status=none",
                        f"count={2 * LIMIT}"], preexec_fn=joining(self.cgroup), check=True)
        self.addCleanup(pressure.forget_big_file)

    def test_pages_and_index_are_charged_until_the_cache_stops(self):
        start("default", "-m", 16, "--cgroup", self.cgroup)
        load.store(count=300_000, size=12)
        index = stat("default", "hash_bytes") / MIB
        self.assertGreater(index, 1)
        wait_until(lambda: abs(charged(self.cgroup) - 16 - index) < 0.5, "the charge to show")
        stop("default")
        wait_until(lambda: charged(self.cgroup) < 0.5, "the charge to go")

    def test_at_the_limit_it_evicts(self):
        client = self.serve_full()
        self.assertTrue(LIMIT - 8 < held("bob") < LIMIT - 4, held("bob"))
        self.assertGreater(stat("bob", "evictions"), 1000)
        client.set("new-size", bytes(200))

    def test_it_gives_way_to_a_process_and_grows_back(self):
        other = self.serve("other", 11213)
        kept = fill(other, 20)
        client = self.serve_full()
        with self.process_with(40):
            self.assertTrue(8 <= held("bob") < LIMIT - 40, held("bob"))
            fill(client, 30)
        fill(client, LIMIT)
        self.assertGreater(held("bob"), LIMIT - 10)
        self.assertEqual(len(other.get_many(kept)), len(kept))

    def test_it_follows_a_lowered_limit(self):
        self.serve_full()
        (self.cgroup / "memory.max").write_text("24M")
        self.assertTrue(8 <= held("bob") < 24, held("bob"))

    def test_page_cache_does_not_push_it_out(self):
        self.serve_full()
        self.read_big_file()
        self.assertGreater(held("bob"), LIMIT * 3 / 4)

    def test_it_grows_where_page_cache_was(self):
        self.read_big_file()
        self.assertGreater(int((self.cgroup / "memory.current").read_text()) / MIB, LIMIT - 8)
        self.serve_full()
        self.assertGreater(held("bob"), LIMIT - 10)

    def test_caches_under_one_limit_give_way_together(self):
        (self.cgroup / "cgroup.subtree_control").write_text("+memory")
        for name, port in ("ann", 11212), ("bob", 11213):
            cgroup = self.make(self.cgroup / name)
            fill(self.serve(name, port, "-m", 28, "--cgroup", cgroup), 30)
        with self.process_with(24, self.make(self.cgroup / "process")):
            self.assertLess(abs(held("ann") - held("bob")), 6, (held("ann"), held("bob")))

    def test_a_cache_reaches_its_floor_beside_one_that_has_filled_the_cgroup(self):
        self.serve_full()
        late = self.serve("late", 11213, "-M", "-m", 24, "--cgroup", self.cgroup)
        kept = fill(late, 20)
        self.assertEqual(len(late.get_many(kept)), len(kept))
        self.assertLess(held("bob") + held("late"), LIMIT - 2)

    def test_stalled_clients_are_closed_before_a_process_is_killed(self):
        start("bob", "-p", 11212, "-m", 2 * LIMIT, "--cgroup", self.cgroup)
        for number in range(48):
            upload = self.enterContext(Client(11212))
            upload.send(b"set k%d 0 0 1000000\r\n" % number + bytes(990_000))
        wait_until(lambda: held("bob") > 45, "the uploads to hold their pages")
        with self.process_with(36):
            self.assertLess(held("bob"), LIMIT - 36)

    def test_the_index_does_not_grow_for_more_than_the_cgroup_holds(self):
        start("bob", "-m", 200, "--cgroup", self.cgroup)
        (self.cgroup / "memory.max").write_text("16M")
        with open("/dev/segcache-bob", "r+b", buffering=0) as device:
            fcntl.ioctl(device, IOC_PREPARE, struct.pack("QQ24x", 0, 10**9))
        wait_until(lambda: stat("bob", "hash_bytes") > MIB // 4, "the index to grow")
        juggles = stat("bob", "lru_maintainer_juggles")
        wait_until(lambda: stat("bob", "lru_maintainer_juggles") > juggles + 2 and
                   not stat("bob", "hash_is_expanding"), "it to be done")
        self.assertLess(stat("bob", "hash_bytes"), 2 * MIB)

    def test_it_outlives_its_cgroup(self):
        client = self.serve_full()
        self.cgroup.rmdir()
        rounds = itertools.count()
        wait_until(lambda: fill(client, 8, f"more{next(rounds)}:") and held("bob") > LIMIT,
                   "the limit to be gone")

    def test_a_floor_must_fit(self):
        self.assertIn("cgroup's limit",
                      cli.error(*start_words("bob", "-M", "-m", LIMIT, "--cgroup", self.cgroup)))
        start("bob", "-m", LIMIT, "--cgroup", self.cgroup)
        self.assertIn("cgroup's limit", cli.error("config", "--cache", "bob", "evictions=0"))
        self.assertIn("cgroup's limit",
                      cli.error(*start_words("ann", "-M", "-m", 54, "--cgroup", self.cgroup)))
        stop("bob")
        start("ann", "-M", "-m", 54, "--cgroup", self.cgroup)

    def test_a_cgroup_without_the_controller_is_refused(self):
        plain = self.make(self.cgroup / "plain")
        self.assertIn("+memory", cli.error(*start_words("bob", "--cgroup", plain)))
        for path in "/", f"/{plain.relative_to(CGROUPS)}", "/absent":
            self.assertRaises(OSError, module.load, cgroup=path)

    def test_a_file_in_memory_is_saved_whole_within_the_limit(self):
        flags = "-m", 40, "-e", Path("/dev/shm/bob"), "--cgroup", self.cgroup
        keys = fill(self.serve("bob", 11212, *flags), 34)
        cli.run("stop", "--cache", "bob", preexec_fn=joining(self.cgroup))
        self.addCleanup(Path("/dev/shm/bob").unlink)
        self.assertEqual(len(self.serve("bob", 11212, *flags).get_many(keys)), len(keys))
        stop("bob")


class Host(CachesTest):
    def test_caches_give_in_proportion_to_what_they_hold_above_their_floors(self):
        sizes = {"large": (136, 8), "small": (72, 8), "guarded": (96, 64), "strict": (24, 24)}
        for number, (name, (size, floor)) in enumerate(sizes.items()):
            fill(self.serve(name, 11212 + number, "-m", size), size, size=100_000)
            cli.run("config", "--cache", name, f"memory_floor_mb={floor}")
        before = {name: held(name) for name in sizes}

        def given():
            return {name: before[name] - held(name) for name in sizes}

        with pressure.shortage() as renew:
            wait_until(lambda: renew() or sum(given().values()) > 100, "the caches to give")
        part = sum(given().values()) / sum(size - floor for size, floor in sizes.values())
        for name, (size, floor) in sizes.items():
            self.assertAlmostEqual(given()[name], part * (size - floor), delta=6, msg=given())
        self.assertEqual(given()["strict"], 0)


if __name__ == "__main__":
    module.main()
