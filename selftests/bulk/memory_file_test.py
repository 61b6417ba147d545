#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The file of -e, which stop saves to and start restores."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import termios
import threading
import time
from pathlib import Path

from lib import PATIENCE, cli, daemon, load, memory, module, pressure, saved, wait_until
from lib.bulk import ITEMS, BulkTest, look, size_of
from lib.cache import MIB, stat
from lib.cli import running
from lib.client import Client

# Now, because it finds the module that is named here.
module.require()
START = ("start", "--module", os.environ["SEGCACHE_KO"])
ONCE = 1
LAST_RUN = Path("/var/lib/segcache/last-run")


def is_locked(path):
    return f":{path.stat().st_ino} " in Path("/proc/locks").read_text()


def is_idle():
    return (module.SYSFS / "refcnt").read_text() == "0\n"


class WithFile(BulkTest):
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
        good = saved.encode(ITEMS, flags=ONCE)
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
        self.file.write_bytes(saved.encode(ITEMS, flags=ONCE))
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
            self.file.write_bytes(saved.encode(ITEMS, flags=ONCE))
            self.restart(memory_file=self.file).set("k", "v")
            done = subprocess.run(["strace", "-fo/dev/null", f"--inject={fault}", "segcachectl",
                                   "stop"], capture_output=True, text=True, timeout=PATIENCE)
            with self.subTest(fault):
                self.assertRegex(done.stderr, f"not saved.*{advice}")
                self.assertEqual((done.returncode, module.is_loaded(), self.files()),
                                 (2, False, left))


if __name__ == "__main__":
    module.main()
