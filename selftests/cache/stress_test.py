#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Every operation, on every kind of socket and the device, while all that can move under it does.

segload's stress.c says what the clients check. The debug kernel checks the rest.
"""

import collections
import contextlib
import itertools
import random
import re
import tempfile
import time

from lib import DURATION, SEED, adoption, cli, ktap, load, module, pressure, saved, wait_until
from lib.cache import MIB, NO_MEMORY, CacheTest, held, stat, wait_for_stat
from lib.client import Client, storage_command

LIMITS_MB = (4, 12, 32, 64)
# From the default and back to it, by way of every switch that there is.
MODES = ("adaptive", "flat", "segmented", "flat", "adaptive", "segmented")
DUMPS = {
    "lru_crawler metadump all": rb"key=\w+ exp=",
    "lru_crawler metadump hash": rb"key=\w+ exp=",
    "lru_crawler mgdump hash": rb"mg \w+$",
    "stats cachedump 9 0": rb"ITEM \w+ \[",
}
# If one of these stays at zero, the run has not tested what it is meant to.
EXERCISED = """evictions moves_to_warm moves_to_cold slabs_moved slabs_shrunk slab_reassign_rescues
    crawler_items_checked softirq_runs sender_runs worker_runs cmd_flush cas_badval
    misses_judged""".split()
ROUNDS_BETWEEN_UNLOADS = 2
UNIX_PATH = "/tmp/stress_test.socket"


def tls_client():
    client, server = adoption.tcp_pair()
    adoption.set_keys(client)
    adoption.set_keys(server)
    with adoption.GateHandle() as gate:
        gate.give(server)
    return adoption.Peer(client)


class Stress(CacheTest):
    def setUp(self):
        self.random = random.Random(f"{SEED} {self.id()}")
        self.modes = itertools.cycle(MODES)
        self.load = None
        self.seconds = collections.Counter()
        self.totals = collections.Counter()

    def let_clients_work(self):
        goal = stat("cmd_get") + 50
        wait_for_stat("cmd_get", lambda gets: self.load.check() or gets >= goal)

    def resize(self):
        limit = self.random.choice([mb for mb in LIMITS_MB if mb * MIB != stat("limit_maxbytes")])
        module.set_parameter("memory_mb", limit)
        self.assertLessEqual(stat("total_malloced"), limit * MIB)

    def switch_mode(self):
        self.order(f"lru mode {next(self.modes)}")

    def switch_fast_paths(self):
        for name in "softirq", "in_sender":
            module.set_parameter(name, 1 - int(module.parameter(name)))

    def tune(self):
        choice = self.random.choice
        self.order(f"lru tune {choice((1, 20, 39))} {choice((1, 40))} {choice((0.2, 5))} 2")
        self.order(f"lru temp_ttl {choice((-1, 2))}")
        self.order(f"slabs automove {choice((1, 2))}")
        module.set_parameter("temp_evict", choice((0, 1)))

    def move_pages(self):
        for _ in range(4):
            self.assertRegex(self.client.command(f"slabs reassign -1 {self.random.randrange(50)}"),
                             b"^(OK|BUSY|NOSPARE)")

    def crawl(self):
        self.order("lru_crawler crawl all")

    def dump(self):
        """Read a dump, or the start of a long one."""
        command = self.random.choice(list(DUMPS))
        with Client() as reader:
            reader.send(f"{command}\r\n")
            for _ in range(300):
                if (line := reader.line()) in (b"END", b"EN"):
                    break
                self.assertTrue(re.match(DUMPS[command], line), line)

    def save(self):
        with tempfile.TemporaryDirectory(dir="/run") as folder:
            self.totals["saved"] += cli.report("save", f"{folder}/items")["items"]

    def restore(self):
        """Other keys than the load's, which must never see an old value again."""
        items = {b"r%d" % self.random.getrandbits(64): self.random.randbytes(size)
                 for size in (0, 100, 5000, 70_000) * 4}
        with tempfile.NamedTemporaryFile(dir="/run", buffering=0) as file:
            file.write(saved.encode(itertools.starmap(saved.Item, items.items())))
            cli.run("restore", file.name)
        found = self.client.get_many(items)
        self.assertTrue(found.items() <= items.items())
        self.totals["restored"] += len(found)

    def grow_index(self):
        module.set_parameter("memory_mb", LIMITS_MB[-1])
        self.load.flush()
        self.let_clients_work()
        self.crawl()
        wait_for_stat("curr_items", lambda items: items < 5000)
        before = stat("hash_bytes")
        for first in range(0, 200_000, 10_000):
            load.store(prefix="i", first=first, count=10_000, size=12, batch=256)
            if stat("hash_bytes") > before:
                return
        self.fail("the index did not grow")

    def press(self):
        """Leave the host short of memory until the shrinker has taken pages."""
        module.set_parameter("memory_mb", LIMITS_MB[-1])
        self.fill(6, 15_000, prefix="p")
        shrunk = stat("slabs_shrunk")
        # On the debug kernel, a quarter of it is slab that counts as available and is not.
        with pressure.shortage(left=0.75) as renew:
            wait_until(lambda: renew() or held() <= 4, "the cache to shrink to near its floor")
            self.assertGreater(stat("slabs_shrunk"), shrunk)
            self.let_clients_work()

    @contextlib.contextmanager
    def tls_exchange(self):
        """Have an upload inside TLS span the block. Its client may be closed for stalling."""
        value = self.random.randbytes(self.random.choice((100, 5000, 40_000)))
        requests = storage_command("set", "tls", value) + b"get tls\r\n"
        with tls_client() as client:
            client.send(requests[:len(requests) // 2])
            yield
            with contextlib.suppress(ConnectionError, EOFError):
                client.send(requests[len(requests) // 2:])
                self.assertIn(client.line(), (b"STORED", NO_MEMORY))
                for _, found, _ in client.values():
                    self.assertTrue(found == value)
                    self.totals["tls_hits"] += 1

    def upheaval(self):
        steps = [self.resize, self.switch_fast_paths, self.tune, self.move_pages, self.crawl,
                 self.dump] * 2 + [self.switch_mode] * len(MODES)
        steps += [self.load.flush, self.press, self.save, self.restore]
        # Each shard has an index of its own, and it takes long to fill them all.
        if DURATION or stat("shards") == 1:
            steps.append(self.grow_index)
        self.random.shuffle(steps)
        for step in steps:
            start = time.monotonic()
            with self.tls_exchange():
                step()
            self.seconds[step.__name__] += time.monotonic() - start
            self.let_clients_work()

    def run_load(self, deadline):
        self.load = load.Background("stress", count=4096, size=12, size_max=100_000, batch=16,
                                    socket=UNIX_PATH)
        with self.load:
            self.let_clients_work()
            for _ in range(ROUNDS_BETWEEN_UNLOADS):
                self.upheaval()
                self.totals["rounds"] += 1
                if time.monotonic() > deadline:
                    break
        self.totals.update(vars(self.load.tally) | {name: stat(name) for name in EXERCISED})
        self.assertEqual((stat("upload_bytes"), stat("pinned_bytes")), (0, 0))
        self.assert_consistent()

    def unload_amid_requests(self):
        requests = storage_command("set", "k", bytes(30_000)) + b"get k\r\n" * 500
        with tls_client() as secure, self.client as plain, Client(path=UNIX_PATH) as local:
            for client in secure, plain, local:
                client.send(requests)
            module.unload()
        self.totals["unloads"] += 1

    def endure(self, shards):
        """No byte is wrong, no update is lost and nothing comes back."""
        parameters = dict(memory_mb=LIMITS_MB[-1], memory_floor_mb=2, slab_automove_window=3,
                          shards=shards, unix_socket=UNIX_PATH)
        deadline = time.monotonic() + DURATION / 2
        self.start(**parameters)
        while not self.totals or time.monotonic() < deadline:
            self.run_load(deadline)
            self.unload_amid_requests()
            module.load(**parameters)
            self.client = self.enterContext(Client())
        ktap.comment(str(dict(self.totals)))
        ktap.comment(", ".join(f"{step} {spent:.0f} s" for step, spent in self.seconds.items()))
        wanted = EXERCISED + ["hits", "increments", "swaps", "saved", "restored", "tls_hits"]
        self.assertEqual([name for name in wanted if not self.totals[name]], [])

    def test_one_shard(self):
        self.endure(1)

    def test_shards_enough_for_a_second_pair_of_threads(self):
        self.endure(9)


if __name__ == "__main__":
    module.main()
