#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""segcachectl save and restore."""

import json
import os
import random
import signal
import subprocess
import termios
import time
from pathlib import Path

from lib import PATIENCE, SEED, cli, load, module, saved, wait_until
from lib.bulk import ITEMS, BulkTest, counts, limit, look, put, size_of
from lib.cache import MIB, stat
from lib.cli import running

SAMPLES = Path(__file__).parents[1] / "released"


def nohup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


class Saving(BulkTest):
    def test_random_items_come_back_as_they_were(self):
        chance = random.Random(SEED)
        sizes = [0, 1, *range(16200, 16400, 9), 262100, 262200, 1000000,
                 *(chance.randrange(300) for _ in range(100))]
        items = {bytes([number]) + chance.randbytes(chance.randrange(180)):
                 (chance.randbytes(size), chance.choice([0, 2**32 - 1]), chance.choice([0, 9000]))
                 for number, size in enumerate(sizes)}
        client, began = self.restart(shards=3), time.time()
        for key, (value, flags, ttl) in items.items():
            put(client, key, value, f"F{flags}", f"T{ttl}")
        client.set("k" * 250, "longest")
        client.set("dead", "x", ttl=-1)

        report = cli.report("save", self.file, preexec_fn=lambda: os.umask(0))
        self.assertEqual((self.files(), self.file.stat().st_mode & 0o777), (["items"], 0o600))
        _, found = saved.decode(self.file.read_bytes())
        self.assertEqual({item.key: item.value for item in found},
                         {key: item[0] for key, item in items.items()} | {b"k" * 250: b"longest"})
        self.assertEqual((report["items"], report["bytes"]),
                         (len(found), sum(len(item.key + item.value) for item in found)))

        client = self.restart(shards=2, growth_factor=3)
        self.assertRegex(cli.text("restore", self.file), rf"^restored {len(found)} items, "
                         rf"{report['bytes']} bytes, 0 skipped, in \d+\.\d\d seconds\n$")
        for key, (value, flags, ttl) in items.items():
            got, fields = look(client, key)
            self.assertEqual((got, int(fields["f"])), (value, flags))
            self.assertIn(int(fields["t"]),
                          range(ttl - int(time.time() - began) - 2, ttl + 1) if ttl else [-1])
        self.assertEqual(client.get("k" * 250), b"longest")

    def test_marks_are_kept_live_items_win_and_no_cas_matches_again(self):
        client = self.restart()
        client.set_many(dict.fromkeys(["stale", "won", "plain", "live"], "old"))
        put(client, b"own", b"old", "E77")
        client.pipeline(["md stale I\r\n", "md won I\r\n", "mg won\r\n", "mg vivified N9000\r\n"])
        pipe = cli.run("save", "-", "--json")
        self.assertEqual(json.loads(pipe.stderr)["items"], 6)
        client.set("plain", "newer")
        highest = client.gets("plain")[1]

        client = self.restart()
        client.set("live", "new")
        self.assertEqual(counts(cli.report("restore", "-", stdin=pipe.stdout)),
                         {"items": 5, "skipped": 1, "present": 1})
        for key, marks in {b"stale": "WX", b"won": "XZ", b"vivified": "Z", b"plain": ""}.items():
            self.assertEqual(set(look(client, key, "")[1]), set(marks), key)
        self.assertEqual((client.get("live"), client.gets("own")), (b"new", (b"old", 77)))
        restored = client.gets("plain")[1]
        client.set("plain", "newest")
        self.assertTrue(highest < restored < client.gets("plain")[1])

    def test_a_smaller_cache_gets_the_most_valuable(self):
        """They are read twice, read once, or new; and of another size than the many."""
        self.restart(memory_mb=32)
        precious = {"twice": 600, "once": 300}
        for prefix, size in precious.items():
            load.store(prefix=prefix, count=200, size=size)
        for prefix in ("twice", "once", "twice"):
            load.hits(prefix=prefix, count=200, size=precious[prefix])
        load.store(count=4000, size=3000)
        cli.run("save", self.file)

        def assert_kept(report, newest):
            self.assertEqual((report["items"] + report["no_room"], stat("evictions")), (4400, 0))
            self.assertGreater(stat("total_malloced"), 3 * MIB)
            self.assertEqual(load.hits(first=4000 - newest, count=newest, size=3000), newest)
            for prefix, size in precious.items():
                self.assertEqual(load.hits(prefix=prefix, count=200, size=size), 200)

        self.restart(memory_mb=4)
        assert_kept(cli.report("restore", "-", stdin=self.file.read_bytes()), 500)
        self.restart(memory_mb=4)
        cli.run("restore", self.file)
        # The order outlasts a second restart, although no item was used in between.
        cli.run("save", self.file)
        self.restart(memory_mb=2)
        cli.run("restore", self.file)
        self.assertEqual(load.hits(first=3800, count=200, size=3000), 200)
        self.assertEqual(load.hits(prefix="twice", count=200, size=600), 200)

    def test_a_save_leaves_no_trace_and_stops_no_client(self):
        client = self.restart(memory_mb=32)
        load.store(count=3000, size=4000)
        client.set_many({"small": "x", "large": bytes(100000)})
        before = stat("cmd_get"), stat("total_items")
        with running("save", "-", stderr=subprocess.DEVNULL) as save:
            data = save.stdout.read(1000)
            self.assertEqual((stat("cmd_get"), stat("total_items")), before)
            self.assertEqual(load.hits(count=3000, size=4000, passes=2), 6000)
            load.store(count=3000, size=4000)
            self.assertIsNone(save.poll())
            data += save.stdout.read()
        keys = [item.key for item in saved.decode(data)[1]]
        self.assertEqual((len(keys), len(set(keys))), (3002, 3002))
        for key in ("small", "large"):
            self.assertIn(b"fetch=no", client.command(f"me {key}"))

    def test_memory_does_not_grow_with_the_cache(self):
        self.restart(memory_mb=64)
        load.store(count=300, size=100000)
        self.assertEqual(cli.report("save", self.file, preexec_fn=limit)["items"], 300)
        cli.run("flush")
        self.assertEqual(cli.report("restore", self.file, preexec_fn=limit)["items"], 300)

    def test_a_full_disk_or_a_kill_leaves_the_earlier_file(self):
        self.shrink_the_disk()
        self.restart().set("k", "v")
        cli.run("save", self.file)
        earlier = self.file.read_bytes()
        load.store(count=100, size=10000)
        self.assertIn("No space left", cli.error("save", self.file))
        self.assertEqual(self.files(), ["items"])

        cli.run("delete", "--prefix", "k0")
        ours, theirs = self.held_terminal()
        for how, left in (signal.SIGKILL, ["items", "items.saving"]), (signal.SIGTERM, ["items"]):
            (self.folder / "items.saving").write_bytes(b"")
            with running("save", self.file, stderr=theirs, preexec_fn=nohup) as save:
                wait_until(lambda: size_of(self.folder / "items.saving"), "the header")
                save.send_signal(signal.SIGHUP)
                self.assertIn("another save", cli.error("save", self.file))
                save.send_signal(how)
                self.assertEqual(save.wait(PATIENCE), -how)
            self.assertEqual((self.files(), self.file.read_bytes()), (left, earlier))

        termios.tcflow(theirs, termios.TCOON)
        with running("save", self.file, stdout=theirs, stderr=theirs) as save:
            self.assertEqual(save.wait(PATIENCE), 0)
        shown = b""
        while b"seconds" not in shown:
            shown += os.read(ours, 1000)
        self.assertRegex(shown, rb"saving: 1 items, 100%\r.*saved 1 item, 2 bytes")

    def test_only_a_plain_file_is_replaced(self):
        self.restart()
        self.file.symlink_to("elsewhere")
        self.assertIn("symbolic link", cli.error("save", self.file))
        self.assertIn("Is a directory", cli.error("save", self.folder))
        self.assertIn("No such file", cli.error("save", self.folder / "absent/items"))
        self.assertEqual(saved.decode(cli.run("save", "/dev/stdout").stdout)[1], [])


class Restoring(BulkTest):
    def test_the_sample_of_every_format_opens(self):
        client = self.restart()
        self.assertEqual(counts(cli.report("restore", SAMPLES / "saved-1.bin")),
                         {"items": 5, "skipped": 1, "expired": 1})
        self.assertEqual(look(client, b"plain"), (b"hello", {"f": "0", "t": "-1"}))
        self.assertEqual(look(client, b"\0 \r\n\xff", "f"),
                         (bytes(range(256)), {"f": "4294967295"}))
        self.assertEqual(look(client, b"stale", ""), (b"", {"X": "", "W": ""}))
        self.assertEqual(look(client, b"own-cas", "c h"), (b"7", {"c": "77", "h": "1"}))
        self.assertAlmostEqual(int(look(client, b"until-2100")[1]["t"]), 4102444800 - time.time(),
                               delta=PATIENCE)

    def test_a_bad_file_is_refused_with_its_cause(self):
        good = saved.encode(ITEMS)
        self.restart()
        for data, cause in [
                (b"", "is empty"), (b"-m 64\n" * 50, "not a file that segcache saved"),
                (good[:-1], "cut short"), (good + b"\n", "more follows"),
                (good[:-40] + b"x" + good[-39:], "damaged"),
                (good[:8] + b"\2" + good[9:], "damaged"),
                (saved.encode(ITEMS, version=2), "newer segcache"),
                (saved.encode([ITEMS[0], saved.Item(b"", b"")]), "malformed")]:
            self.file.write_bytes(data)
            self.assertRegex(cli.error("restore", self.file), f"{cause}.*; no item was restored")
        self.assertEqual(stat("total_items"), 0)
        self.assertRegex(cli.error("restore", "-", stdin=good[:-50]),
                         "cut short.*; 1 of its items had been")
        self.assertEqual(stat("total_items"), 1)

    def test_time_counts_and_a_clock_that_went_back_is_not_trusted(self):
        now = int(time.time())
        items = [saved.Item(b"ever", b""), saved.Item(b"later", b"", expires=now + 9000),
                 saved.Item(b"over", b"", expires=now - 1), saved.Item(b"huge", bytes(3000))]
        client = self.restart(item_size_max=2048)
        report = json.loads(self.restore(*items, saved_at=now - 1000).stdout)
        self.assertEqual(counts(report), {"items": 2, "skipped": 2, "expired": 1, "too_large": 1})

        cli.run("save", self.file)
        header = saved.decode(self.file.read_bytes())[0]
        for times in [{"saved_at": now + 1000},
                      {"boot_id": header.boot_id, "booted_at": header.booted_at + 5}]:
            client.command("flush_all")
            self.assertIn(b"clock has gone back", self.restore(*items, **times).stderr)
            self.assertEqual(list(client.get_many(["ever", "later"])), ["ever"])

    def test_a_pending_flush_still_happens(self):
        client = self.restart()
        client.command("flush_all 9000")
        header = saved.decode(cli.run("save", "-").stdout)[0]
        self.assertIn(header.flush_at - header.saved_at, range(9000 - PATIENCE, 9002))

        # The cache's own flush is not displaced.
        self.restore(ITEMS[0], flush_at=header.flush_at - 4000)
        self.assertAlmostEqual(int(look(client, b"first")[1]["t"]), 5000, delta=PATIENCE)
        client.command("flush_all")

        for times in [{"flush_at": header.saved_at}, {"flush_at": 2**33, "saved_at": 2**32}]:
            self.assertIn(b"all items are dropped", self.restore(*ITEMS, **times).stderr)
        self.assertIsNone(client.get("first"))

        def restored_in_time():
            client.set("new", "x")
            done = self.restore(*ITEMS, flush_at=int(time.time()) + 2)
            return json.loads(done.stdout)["items"]

        wait_until(restored_in_time, "a restore before its flush")
        wait_until(lambda: not client.get_many(["new", "first", "second"]), "the flush")


if __name__ == "__main__":
    module.main()
