#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""segcachectl save, restore and import, and -e."""

import base64
import contextlib
import json
import os
import pty
import random
import re
import resource
import signal
import socket
import subprocess
import tempfile
import termios
import threading
import time
import unittest
from pathlib import Path

from lib import (DURATION, PATIENCE, SEED, binary, cli, daemon, load, memory, module, pressure,
                 saved, wait_until)
from lib.cache import CHECK, MIB, stat
from lib.certificates import CLIENT, SERVER, Identity
from lib.cli import running
from lib.client import Client

# Now, because it finds the module that is named here.
module.require()
START = ("start", "--module", os.environ["SEGCACHE_KO"])
SAMPLES = Path(__file__).parents[1] / "released"
BINARY_SET = 1
ONCE = 1
LAST_RUN = Path("/var/lib/segcache/last-run")

# Few classes make a quick load.
QUICK = {"growth_factor": 2}


def name(key):
    return base64.b64encode(key).decode()


def put(client, key, value, *flags):
    client.send(f"ms {name(key)} {len(value)} b {' '.join(flags)}\r\n".encode() + value + b"\r\n")
    assert client.line() == b"HD"


def look(client, key, flags="f t"):
    """Return an item's value and its flags as a dictionary, without counting as a use."""
    code, *words = client.command(f"mg {name(key)} b v u {flags}").decode().split()
    if code == "EN":
        return None
    return client.read(int(words[0]) + 2)[:-2], {word[0]: word[1:] for word in words[1:]}


def counts(report):
    return {what: count for what, count in report.items()
            if count and what not in ("seconds", "bytes")}


def limit():
    resource.setrlimit(resource.RLIMIT_DATA, (16 * MIB, 16 * MIB))


def nohup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


def size_of(path):
    with contextlib.suppress(FileNotFoundError):
        return path.stat().st_size


def is_locked(path):
    return f":{path.stat().st_ino} " in Path("/proc/locks").read_text()


def is_idle():
    return (module.SYSFS / "refcnt").read_text() == "0\n"


class Base(unittest.TestCase):
    WHERE = "/run"

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(dir=self.WHERE)))
        self.file = self.folder / "items"
        self.addCleanup(self.unload)

    def unload(self):
        if module.is_loaded():
            try:
                self.assertEqual(CHECK.read_text(), "ok\n")
            finally:
                module.unload()

    def restart(self, **parameters):
        self.unload()
        module.load(**QUICK | parameters)
        return self.connect()

    def connect(self):
        self.client = self.enterContext(Client())
        return self.client

    def restore(self, *items, **header):
        self.file.write_bytes(saved.encode(items, **header))
        return cli.run("restore", self.file, "--json")

    def shrink_the_disk(self):
        subprocess.run(["mount", "-ttmpfs", "-osize=256k", "small", self.folder], check=True)
        self.addCleanup(subprocess.run, ["umount", self.folder], check=True)

    def held_terminal(self):
        """Return the two ends of a terminal that holds a command up at its first progress."""
        ends = pty.openpty()
        for end in ends:
            self.addCleanup(os.close, end)
        termios.tcflow(ends[1], termios.TCOOFF)
        return ends

    def files(self):
        return sorted(path.name for path in self.folder.iterdir())


class Saving(Base):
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


class Restoring(Base):
    ITEMS = [saved.Item(b"first", b"1"), saved.Item(b"second", b"2" * 100, rank=1)]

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
        good = saved.encode(self.ITEMS)
        self.restart()
        for data, cause in [
                (b"", "is empty"), (b"-m 64\n" * 50, "not a file that segcache saved"),
                (good[:-1], "cut short"), (good + b"\n", "more follows"),
                (good[:-40] + b"x" + good[-39:], "damaged"),
                (good[:8] + b"\2" + good[9:], "damaged"),
                (saved.encode(self.ITEMS, version=2), "newer segcache"),
                (saved.encode([self.ITEMS[0], saved.Item(b"", b"")]), "malformed")]:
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
        self.restore(self.ITEMS[0], flush_at=header.flush_at - 4000)
        self.assertAlmostEqual(int(look(client, b"first")[1]["t"]), 5000, delta=PATIENCE)
        client.command("flush_all")

        for times in [{"flush_at": header.saved_at}, {"flush_at": 2**33, "saved_at": 2**32}]:
            self.assertIn(b"all items are dropped", self.restore(*self.ITEMS, **times).stderr)
        self.assertIsNone(client.get("first"))

        def restored_in_time():
            client.set("new", "x")
            done = self.restore(*self.ITEMS, flush_at=int(time.time()) + 2)
            return json.loads(done.stdout)["items"]

        wait_until(restored_in_time, "a restore before its flush")
        wait_until(lambda: not client.get_many(["new", "first", "second"]), "the flush")


class WithFile(Base):
    def start(self, *flags, status=0):
        return cli.run(*START, "-l", "127.0.0.1", "-f", 2, "-e", self.file, *flags, status=status)

    def save_old(self, *flags):
        self.start(*flags)
        self.connect().set("k", "old")
        cli.run("stop")

    def forget_all_runs(self):
        """As on a host that has run only release 0.2.0."""
        self.unload()
        LAST_RUN.unlink(missing_ok=True)
        Path("/dev/kmsg").write_text("segcache: paused\n")

    def interrupt_start(self):
        """Signal it while it checks the file."""
        _, theirs = self.held_terminal()
        with running(*START, "-l", "127.0.0.1", "-e", self.file, stderr=theirs) as start:
            children = Path(f"/proc/{start.pid}/task/{start.pid}/children")
            wait_until(children.read_text, "the work on the file")
            start.terminate()
            termios.tcflow(theirs, termios.TCOON)
            self.assertEqual((start.wait(PATIENCE), module.is_loaded()), (2, False))

    def assert_a_signal_to_start_loses_no_item(self):
        self.save_old()
        self.interrupt_start()
        self.start()
        self.assertEqual(self.connect().get("k"), b"old")


class InMemory(WithFile):
    def test_a_signal_to_start_loses_no_item(self):
        self.assert_a_signal_to_start_loses_no_item()

    def test_the_host_needs_memory_for_only_the_file_or_the_cache(self):
        def in_use():
            return memory.meminfo()["Shmem"] + stat("total_malloced")

        count, size = 3400, 30000
        for flags in (), ("-M",):
            self.start("-m", 128, "-f", 1.1, *flags)
            if not flags:
                load.store(count=count, size=size)
                spare = memory.meminfo()["MemAvailable"] - memory.meminfo()["MemTotal"] // 8
                self.enterContext(pressure.touched(spare))
                before = in_use()
            self.assertEqual(stat("curr_items"), count)
            self.assertLess(in_use(), before + 8 * MIB)
            self.assertIn(f"saved {count} items", cli.text("stop"))

    def test_what_memcached_left_is_cleared_away(self):
        self.file.write_bytes(bytes(MIB))
        Path(f"{self.file}.meta").touch()
        with socket.create_server(("127.0.0.1", 11211)):
            self.start(status=2)
        self.assertEqual(self.files(), ["items", "items.meta"])
        self.start()
        self.assertEqual(self.files(), [])

    def test_memcached_can_take_over_again(self):
        self.folder.chmod(0o1777)
        self.save_old("-u", "nobody")
        self.start("-u", "nobody")
        self.assertEqual(self.connect().get("k"), b"old")
        cli.run("stop")
        with daemon.serving(["memcached", "-u", "nobody", "-l", "127.0.0.1", "-e", self.file],
                            11211), Client() as client:
            self.assertIsNone(client.get("k"))
            client.set("k", "new")
        self.start("-u", "nobody")
        self.assertIsNone(self.connect().get("k"))


class MemoryFile(WithFile):
    WHERE = "/var/tmp"

    def assert_set_aside(self, cause):
        self.assertRegex(self.start().stderr.decode(), f"{cause}.*restore {self.file}.old")
        self.assertEqual((self.connect().get("k"), self.files()), (None, ["items.old"]))
        cli.run("restore", f"{self.file}.old")
        self.assertEqual(self.client.get("k"), b"old")
        self.unload()

    def test_a_signal_to_start_loses_no_item(self):
        self.assert_a_signal_to_start_loses_no_item()

    def test_only_what_the_last_run_saved_is_restored(self):
        def without_the_flag():
            cli.run(*START, "-f", 2)
            module.unload()
            # As after a reboot.
            Path("/dev/kmsg").write_text("segcache: paused\n")

        def by_modprobe():
            self.restart()
            self.unload()

        def with_the_mount_missed():
            subprocess.run(["mount", "-ttmpfs", "cover", self.folder], check=True)
            try:
                self.start()
                cli.run("stop")
            finally:
                subprocess.run(["umount", self.folder], check=True)

        for run in without_the_flag, by_modprobe, with_the_mount_missed:
            with self.subTest(run.__name__):
                self.save_old()
                run()
                self.assert_set_aside("last run")

    def test_a_start_that_fails_does_not_make_the_file_newer(self):
        self.save_old()
        os.utime(self.file, (time.time() - 3000,) * 2)
        with socket.create_server(("127.0.0.1", 11211)):
            self.start(status=2)
        self.assertGreater(time.time() - self.file.stat().st_mtime, 2999)
        os.utime(self.file, (time.time() - 3700,) * 2)
        self.assert_set_aside("over an hour")

    def test_neither_another_u_nor_a_full_var_costs_the_items(self):
        self.save_old("-u", "nobody")
        self.start()
        subprocess.run(["mount", "-ttmpfs", "-osize=4k", "full", LAST_RUN.parent], check=True)
        self.addCleanup(subprocess.run, ["umount", LAST_RUN.parent], check=True)
        (LAST_RUN.parent / "ballast").write_bytes(bytes(4096))
        cli.run("stop")
        self.start()
        self.assertEqual(self.connect().get("k"), b"old")

    def test_the_last_releases_file_is_restored_for_an_hour(self):
        def leave(seconds_old):
            self.forget_all_runs()
            self.file.write_bytes(saved.encode([saved.Item(b"k", b"old")], flags=ONCE,
                                               saved_at=int(time.time()) - seconds_old))

        leave(3400)
        self.start()
        self.assertEqual(self.connect().get("k"), b"old")
        leave(3700)
        self.assert_set_aside("over an hour")

    def traced(self, *arguments):
        """Run segcachectl, and return the calls that decide what a power cut leaves."""
        calls = "fsync,rename,unlink,delete_module,ioctl"
        trace = subprocess.run(["strace", "-fz", f"--trace={calls}", "segcachectl", *arguments],
                               capture_output=True, text=True, check=True, timeout=PATIENCE).stderr
        found = re.findall(r"(fsync|rename|unlink|delete_module)\(|0xc6, 0x55,", trace)
        return " ".join(call or "RESUME" for call in found)

    def test_it_is_used_once(self):
        self.assertIn(b"starts empty", self.start().stderr)
        self.connect().set("k", "first", flags=5, ttl=9000)
        first = self.client.gets("k")[1]
        self.assertEqual(self.client.stats("settings")["memory_file"], str(self.file))
        self.client.command("flush_all 5000")
        self.assertRegex(self.traced("stop"), "fsync rename (fsync )+delete_module$")
        self.assertFalse(module.is_loaded())

        # A start that fails keeps the items for the next.
        with socket.create_server(("127.0.0.1", 11211)):
            self.assertIn(b"address already in use", self.start(status=2).stderr)
        self.assertFalse(module.is_loaded())

        self.assertRegex(self.traced(*START, "-e", self.file), "^unlink fsync .*RESUME")
        self.assertEqual(look(self.connect(), b"k", "f"), (b"first", {"f": "5"}))
        self.assertEqual(self.files(), [])
        self.client.set("k", "second")
        second = self.client.gets("k")[1]
        cli.run("save", self.file)
        header = saved.decode(self.file.read_bytes())[0]
        self.assertIn(header.flush_at - header.saved_at, range(5000 - 3 * PATIENCE, 5002))
        self.unload()
        self.assertRegex(self.start().stderr, b"(?s)stop did not write it.*starts empty")
        self.assertIsNone(self.connect().get("k"))
        self.client.set("k", "third")
        self.assertTrue(first < second < self.client.gets("k")[1])

        cli.run("stop")
        self.restart()
        with self.file.open("rb") as file, running("restore", "-", stdin=file,
                                                   stderr=subprocess.PIPE) as restore:
            self.assertIn(b"has been removed", restore.communicate(timeout=PATIENCE)[1])
        self.assertEqual((self.client.get("k"), self.files()), (b"third", []))

    def test_every_write_that_was_answered_is_saved(self):
        def count_up(increment, answered):
            with contextlib.suppress(OSError, EOFError, ValueError):
                while True:
                    answered.append(int(increment()))

        def by_device():
            return subprocess.run(["segcachectl", "incr", "device"], capture_output=True).stdout

        self.start()
        self.connect().set_many({"tcp": 0, "device": 0})
        load.store(count=1000, size=4000)
        answers = {"tcp": [], "device": []}
        writers = [threading.Thread(target=count_up, args=pair) for pair in
                   [(lambda: self.client.command("incr tcp 1"), answers["tcp"]),
                    (by_device, answers["device"])]]
        for writer in writers:
            writer.start()
        wait_until(lambda: all(answers.values()), "the writers")
        cli.run("stop")
        for writer in writers:
            writer.join()

        with running(*START, "-e", self.file, stderr=subprocess.DEVNULL) as start:
            def first_client():
                with contextlib.suppress(ConnectionRefusedError):
                    return self.connect()

            self.assertEqual(wait_until(first_client, interval=0.01).stats()["total_items"], 1002)
            self.assertEqual(start.wait(PATIENCE), 0)
        self.assertEqual(int(self.client.get("device")), answers["device"][-1])
        self.assertIn(int(self.client.get("tcp")) - answers["tcp"][-1], (0, 1))

    def test_a_bad_file_gives_an_empty_start(self):
        good = saved.encode(Restoring.ITEMS, flags=ONCE)
        for data, owner, cause, left in [(good[:-1], 0, b"cut short", []),
                                         (good, 1, b"another user", []),
                                         (b"precious", 0, b"not a file that", ["items"])]:
            self.forget_all_runs()
            self.file.write_bytes(data)
            os.chown(self.file, owner, 0)
            self.assertRegex(self.start().stderr, b"(?s)" + cause + b".*starts empty")
            self.assertEqual((self.connect().stats()["total_items"], self.files()), (0, left))
            self.unload()
        self.file = self.folder / "absent/items"
        self.assertIn(b"directory does not exist", self.start(status=2).stderr)

    def test_neither_a_full_disk_nor_a_signal_keeps_stop_from_stopping(self):
        self.shrink_the_disk()
        self.file.write_bytes(saved.encode(Restoring.ITEMS, flags=ONCE))
        self.restart(memory_file=self.file)
        load.store(count=100, size=10000)
        with open("/dev/segcache"):
            self.assertIn("in use", cli.error("stop"))
        self.assertIsNotNone(self.client.get(load.key(0)))
        self.assertRegex(cli.error("stop"), "(?s)No space left.*not saved")
        self.assertEqual((module.is_loaded(), self.files()), (False, []))

        _, theirs = self.held_terminal()
        for ending in signal.SIGTERM, signal.SIGHUP:
            self.restart(memory_file=self.file).set("k", "v")
            termios.tcflow(theirs, termios.TCOOFF)
            with running("stop", stderr=theirs) as stop:
                wait_until(lambda: size_of(self.folder / "items.saving"), "the header")
                self.assertTrue(self.client.is_closed())
                for words in ("set k new", "flush", "delete --prefix k", "listen add 127.0.0.1"):
                    self.assertIn("paused", cli.error(*words.split()))
                stop.send_signal(ending)
                wait_until(lambda: not is_locked(self.folder / "items.saving"), "the save's end")
                termios.tcflow(theirs, termios.TCOON)
                self.assertEqual(stop.wait(PATIENCE), 2)
            self.assertEqual((module.is_loaded(), self.files()), (False, []))

        # One that is killed outright leaves the cache paused, for the next to finish.
        self.restart(memory_file=self.file).set("k", "v")
        termios.tcflow(theirs, termios.TCOOFF)
        with running("stop", stderr=theirs):
            wait_until(lambda: size_of(self.folder / "items.saving"), "the header")
        wait_until(is_idle, "the end of the save")
        self.assertIn("saved 1 item,", cli.text("stop"))
        self.assertEqual((module.is_loaded(), self.files()), (False, ["items"]))

    def test_a_save_that_fails_leaves_nothing_to_restore(self):
        # The first fails before it has begun. The fifth sync is the directory's, after the rename.
        for fault, advice, left in [("clone:error=EAGAIN:when=1", "will be empty", []),
                                    ("fsync:error=EIO:when=5", "will be empty", []),
                                    ("unlink:error=EROFS", f"{self.file} is gone", ["items"])]:
            self.file.write_bytes(saved.encode(Restoring.ITEMS, flags=ONCE))
            self.restart(memory_file=self.file).set("k", "v")
            done = subprocess.run(["strace", "-fo/dev/null", f"--inject={fault}", "segcachectl",
                                   "stop"], capture_output=True, text=True, timeout=PATIENCE)
            with self.subTest(fault):
                self.assertRegex(done.stderr, f"not saved.*{advice}")
                self.assertEqual((done.returncode, module.is_loaded(), self.files()),
                                 (2, False, left))


class Importing(Base):
    PORT = 11311

    @contextlib.contextmanager
    def memcached(self, *flags):
        with daemon.serving(["memcached", "-u", "root", "-l", "127.0.0.1", "-p", self.PORT, "-t", 1,
                             *flags], self.PORT), Client(self.PORT) as source:
            yield source

    def test_from_memcached(self):
        awkward = [b"a b", b"\0", b"\r\n", b"%41\xff\r", b"\n" * 186]
        longest = b" \0" * 125
        # In the long form the dump is more than the sockets hold.
        many = {f"key{number}": str(number) for number in range(300000 if DURATION else 1500)}
        client = self.restart(item_size_max="512k")
        client.set("key7", "live")
        with self.memcached() as source:
            source.set_many(many | {"k" * 250: "", "long": "x" * 400000, "huge": "x" * 600000})
            for key in awkward:
                put(source, key, key, "F4294967295", "T9000")
            source.command("md key1 I")
            with Client(self.PORT) as other:
                binary.exchange(other, binary.store(BINARY_SET, longest, b"v", flags=3, ttl=9000))
            report = cli.report("import", f"localhost:{self.PORT}", preexec_fn=limit)
            self.assertIn(b"fetch=no", source.command("me key2"))
        self.assertEqual(counts(report),
                         {"items": len(many) + 7, "skipped": 2, "present": 1, "too_large": 1})
        self.assertEqual(client.get_many(many),
                         {key: value.encode() for key, value in (many | {"key7": "live"}).items()})
        self.assertEqual(look(client, b"key1"), (b"1", {"f": "0", "t": "-1", "X": "", "W": ""}))
        self.assertEqual((client.get("k" * 250), client.get("long")), (b"", b"x" * 400000))

        items = {item.key: item for item in saved.decode(cli.run("save", "-").stdout)[1]}
        for key, value, flags in [*((key, key, 2**32 - 1) for key in awkward), (longest, b"v", 3)]:
            self.assertEqual(items[key][1:3], (value, flags))
            self.assertIn(items[key].expires - int(time.time()), range(9000 - 5 * PATIENCE, 9003))

        # segcache as the source: every key is read, and found to be there already.
        cli.run("listen", "add", self.folder / "socket")
        for address in ("127.0.0.1", self.folder / "socket"):
            self.assertEqual(counts(cli.report("import", address)),
                             dict.fromkeys(["skipped", "present"], len(many) + 8))

    def import_during(self, write, *options):
        """Hold it up at its first progress, which comes once it has listed the keys."""
        ours, theirs = self.held_terminal()
        with running("import", f"127.0.0.1:{self.PORT}", *options, stderr=theirs) as process:
            wait_until(lambda: Path(f"/proc/{process.pid}/syscall").read_text().startswith("1 0x2"),
                       "its progress")
            write()
            termios.tcflow(theirs, termios.TCOON)
            return process.wait(PATIENCE), os.read(ours, 4096).decode()

    def test_a_source_that_takes_writes_needs_a_bound(self):
        client = self.restart()
        with self.memcached() as source:
            for write in "set k 0 0 1\r\n2", "delete k", "incr k 1", "touch k 5", "md k I":
                source.set("k", "1")
                status, said = self.import_during(lambda: source.command(write))
                self.assertEqual((status, stat("total_items")), (2, 0), write)
                self.assertIn("--max-ttl", said)
            self.assertEqual(self.import_during(lambda: source.get("k"))[0], 0)
            client.command("flush_all")
            for key, ttl in ("ever", 0), ("long", 9000), ("brief", 300):
                source.set(key, "v", ttl=ttl)
            self.assertEqual(self.import_during(lambda: source.set("k", 3), "--max-ttl", 900)[0], 0)
        for key, most in (b"ever", 900), (b"long", 900), (b"brief", 301):
            self.assertIn(int(look(client, key)[1]["t"]), range(most - 3 * PATIENCE, most + 1))

    def test_a_login_and_tls(self):
        authority = Identity(self.folder, "authority")
        server, own = authority.issue("server", SERVER), authority.issue("own", CLIENT)
        both, passwords = self.folder / "both", self.folder / "passwords"
        both.write_bytes(own.chain.read_bytes() + own.key_bytes())
        passwords.write_text("ann:one\n")
        self.file.write_text("\ufeff#old:x\r\n" + passwords.read_text().replace("\n", "\r\n"))
        address, ca = f"127.0.0.1:{self.PORT}", ("--ca", authority.chain)
        client = self.restart()
        with self.memcached() as source:
            cli.run("import", address, "--login", self.file)
            self.assertEqual(source.stats()["cmd_set"], 0)
        with self.memcached("-Y", passwords, "-l", "notls:127.0.0.1:11312", "-Z", "-o",
                            f"ssl_chain_cert={server.chain},ssl_key={server.key},"
                            f"ssl_ca_cert={authority.chain},ssl_verify_mode=2"), \
                Client(11312) as source:
            source.set("auth", passwords.read_text().strip().replace(":", " "))
            source.set("k", bytes(100000))
            for options, advice in [((), "--tls"), (["--tls"], "--ca"), (ca, "--cert"),
                                    ((*ca, "--tls-name", "other"), "name .* does not match"),
                                    ((*ca, "--cert", both), "--login")]:
                self.assertRegex(cli.error("import", address, *options), advice)
            cli.run("import", address, *ca, "--cert", both, "--login", self.file)
        self.assertEqual(client.get("k"), bytes(100000))

    def test_what_goes_wrong_is_told(self):
        def serve(server, *replies):
            """Each reply but the first follows a request for a dump."""
            with server.accept()[0] as link, link.makefile("rb") as requests:
                link.sendall(replies[0])
                for reply in replies[1:]:
                    asked.append(next(line for line in requests if b"dump" in line).split()[-1])
                    link.sendall(reply)
                link.shutdown(socket.SHUT_WR)
                requests.read()

        def refusal(*script, options=()):
            with socket.create_server(("127.0.0.1", 0)) as server:
                thread = threading.Thread(target=serve, args=(server, *script), daemon=True)
                thread.start()
                return cli.error("import", f"127.0.0.1:{server.getsockname()[1]}", *options)

        asked, stats = [], b"STAT time 1\r\nEND\r\n"
        self.restart(dump_enabled=0)
        self.assertIn("refused", cli.error("import", f"127.0.0.1:{self.PORT}"))
        self.assertIn("metadump not allowed", cli.error("import", "127.0.0.1"))
        self.assertIn("memcached 1.6", refusal(stats + b"ERROR\r\n"))
        cut = (b"OK\r\nkey=a exp=-1\nkey=b exp=-1\nEND\r\n"
               b"VA 1 f0 t-1\r\n1\r\nVA 9 f0 t-1\r\ncut")
        self.assertIn("no item was imported", refusal(stats + b"MN\r\n", cut))
        self.assertEqual((self.client.get_many("ab"), asked.pop()), ({}, b"hash"))
        said = refusal(stats + b"MN\r\n", b"BUSY\r\n", b"BADCLASS\r\n", cut,
                       options=["--max-ttl", 900])
        self.assertRegex(said, "(?s)busy.*closed the connection; 1 of its items had been imported")
        self.assertEqual(asked, [b"hash", b"hash", b"all"])
        self.assertEqual(self.client.get_many("ab"), {"a": b"1"})


if __name__ == "__main__":
    module.main()
