#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Caches that are made and ended at random, under every kind of use."""

import contextlib
import os
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from lib import DURATION, SEED, caches, ktap, load, module, pressure
from lib.caches import CGROUPS, CachesTest, create, end, mount_cgroups
from lib.client import Client

PORTS = {"a": 11212, "b": 11213, "c": 11214}
ROUNDS = 30

sys.path.insert(0, f"{os.environ['BUILD']}/tools/python")

import segcache  # noqa: E402


def over_tcp(name, generator):
    with contextlib.suppress(OSError, EOFError), Client(PORTS[name]) as client:
        for _ in range(20):
            client.store("set", generator.randrange(50), name * generator.choice([10, 40_000]))
            value = client.get(generator.randrange(50))
            assert value is None or set(value.decode()) == {name}, value[:20]


def through_the_device(name, generator):
    client = segcache.Client(f"127.0.0.1:{PORTS[name]}")
    with contextlib.suppress(segcache.MemcacheServerError):
        for _ in range(20):
            client.set(str(generator.randrange(50)), name * generator.choice([10, 40_000]))
            value = client.get(str(generator.randrange(50)))
            assert value is None or set(value.decode()) == {name}, value[:20]


def as_an_operator(name, generator):
    words = generator.choice([["keys"], ["delete", "--prefix", "1"], ["flush"], ["conns"],
                              ["config", "memory_mb=2"], ["metrics"], ["save", "-"]])
    subprocess.run(["segcachectl", *words, "--cache", name], capture_output=True)
    with contextlib.suppress(OSError):
        caches.stat(name, "bytes")
        caches.verdict(name)
    pressure.run_shrinkers()


class Churn(CachesTest):
    def test_the_others_never_notice(self):
        def repeat(use, seed):
            generator, uses = random.Random(seed), 0
            while not done.is_set():
                use(generator.choice(list(PORTS)), generator)
                uses += 1
            return uses

        mount_cgroups()
        cgroup = CGROUPS / "churn"
        cgroup.mkdir(exist_ok=True)
        (cgroup / "memory.max").write_text("10M")
        bystander = self.serve("default", 11211, "-m", 16)
        generator, done, ends = random.Random(SEED), threading.Event(), 0
        deadline = time.monotonic() + DURATION
        stress = load.Background("stress", count=500, size=12, size_max=20_000, rest_ms=20)
        with ThreadPoolExecutor() as pool, stress:
            users = [pool.submit(repeat, use, SEED + number) for number, use in
                     enumerate([over_tcp, through_the_device, as_an_operator])]
            try:
                while ends < ROUNDS or time.monotonic() < deadline:
                    name = generator.choice(list(PORTS))
                    if name not in caches.running():
                        create(name, port=PORTS[name], memory_mb=4, memory_floor_mb=0,
                               shards=generator.choice([1, 3]), growth_factor=2,
                               cgroup=generator.choice(["", "/churn"]))
                        caches.resume(name)
                    else:
                        ends += end(name)
                    time.sleep(generator.random() / 10)
                    bystander.set("k", ends)
                    stress.check()
            finally:
                done.set()
        uses = [user.result() for user in users]
        ktap.comment(f"{ends} ends, beside {uses} uses and {stress.tally.requests} requests")
        self.assertTrue(all(uses) and stress.tally.hits and not stress.tally.disconnects)

    def test_an_unfinished_dump_holds_no_cache_and_reads_no_successor(self):
        caches.start("keeper")
        self.serve("a", 11212).set_many({f"old{number}": "" for number in range(10_000)})
        with subprocess.Popen(["segcachectl", "keys", "--cache", "a"], stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, pipesize=4096) as reader:
            reader.stdout.read(1)
            self.assertTrue(end("a"))
            self.serve("a", 11212).set_many({f"new{number}": "" for number in range(1000)})
            keys = reader.communicate()[0]
        self.assertEqual((reader.returncode, b"new" in keys), (2, False))


if __name__ == "__main__":
    module.main()
