#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Every command of segcachectl, against the loaded module."""

import contextlib
import json
import os
import pty
import pwd
import re
import select
import socket
import subprocess
import tempfile
import termios
import time
import unittest
from pathlib import Path

from lib import PATIENCE, cli, module, wait_until
from lib.cli import running
from lib.client import Client

# Now, because it finds the module that is named here.
module.require()
START = ("start", "--module", os.environ["SEGCACHE_KO"])
NOBODY = pwd.getpwnam("nobody")
AS_NOBODY = {"user": NOBODY.pw_uid, "group": NOBODY.pw_gid, "extra_groups": []}


class Loaded(unittest.TestCase):
    def setUp(self):
        self.enterContext(module.loaded(memory_mb=8, slab_automove=0))
        self.client = self.enterContext(Client())

    def overfill(self):
        self.client.set_many({f"fill{n}": bytes(8000) for n in range(1200)})


class Items(Loaded):
    def test_values_are_exact_bytes_and_shared_with_tcp(self):
        value = bytes(range(256)) * 300
        cli.run("set", "k", "--flags", 7, stdin=value)
        self.client.send("get k\r\n")
        self.assertEqual(self.client.values(), [(b"k", value, 7)])
        self.assertEqual(cli.run("get", "k").stdout, value)
        cli.run("set", "k", "", stdin=b"not this")
        self.assertEqual(cli.run("get", "k").stdout, b"")

    def test_get_as_json(self):
        self.client.set("k", b'a "b"\\\n\xff', flags=2**32 - 1)
        self.assertEqual(cli.report("get", "k"), {
            "key": "k", "value": r'a "b"\x5c\x0a\xff', "size": 8, "flags": 2**32 - 1,
            "ttl": None, "cas": self.client.gets("k")[1]})

    def test_a_miss_exits_with_1(self):
        for words in "get k", "replace k v", "append k v", "delete k", "touch k 1", "decr k":
            self.assertEqual(cli.run(*words.split(), status=1).stdout, b"")

    def test_conditional_stores(self):
        cli.run("add", "k", "a")
        cli.run("add", "k", "x", status=1)
        cli.run("replace", "k", "b")
        cli.run("append", "k", "c")
        cli.run("prepend", "--", "k", "-a")
        value, cas = self.client.gets("k")
        self.assertEqual(value, b"-abc")
        cli.run("set", "k", "d", "--cas", cas)
        cli.run("delete", "k", "--cas", cas, status=1)
        self.assertEqual(self.client.get("k"), b"d")
        self.assertEqual(cli.report("delete", "k"), {"deleted": 1})
        self.assertIsNone(self.client.get("k"))

    def test_a_ttl_counts_from_now_however_long(self):
        for words, ttl in ("set k v --ttl", 500), ("touch k", 40 * 86400), ("touch k --ttl", 900):
            cli.run(*words.split(), ttl)
            self.assertAlmostEqual(cli.report("get", "k")["ttl"], ttl, delta=PATIENCE)

    def test_counting(self):
        self.client.set_many({"n": 2**64 - 3, "word": "x"})
        self.assertEqual(cli.report("incr", "n"), {"value": 2**64 - 2})
        self.assertEqual(cli.text("decr", "n", 2**64 - 7), "5\n")
        self.assertIn("not a decimal number", cli.error("incr", "word"))

    def test_large_values(self):
        value = os.urandom(1500) * 1000
        self.client.set("k", "old")
        self.assertIn("item_size_max", cli.error("set", "k", stdin=value))
        self.assertEqual(self.client.get("k"), b"old")
        module.set_parameter("item_size_max", "2m")
        cli.run("set", "k", stdin=value)
        self.assertEqual(cli.run("get", "k").stdout, value)

    def test_any_key_can_be_listed_and_typed_again(self):
        shown = r'a\x00\x1b[2J\x20"\x5c\x0a\xff'
        cli.run("set", "--escaped", shown, "v")
        self.assertEqual(cli.text("keys"), shown + "\n")
        self.assertEqual([item["key"] for item in cli.report("keys")], [shown])
        self.assertEqual(cli.text("delete", "--escaped", "--prefix", r"a\x00"), "1\n")

    def test_keys_and_prefixes(self):
        self.assertEqual((cli.text("keys"), cli.report("keys")), ("", []))
        doomed = {f"a:{n}": "v" for n in range(1500)}
        self.client.set_many(doomed | {"b": "x" * 900})
        self.assertCountEqual(cli.text("keys", "--prefix", "a:").split(), doomed)
        [item] = cli.report("keys", "--prefix", "b")
        self.assertEqual((item["size"], item["ttl"], item["fetched"]), (900, None, False))
        self.assertEqual(cli.text("keys", "--class", item["class"]), "b\n")
        self.assertEqual(cli.report("delete", "--prefix", "a:"), {"deleted": 1500})
        self.assertEqual(cli.text("keys"), "b\n")

    def test_a_pattern_or_a_pasted_key_that_finds_nothing_is_explained(self):
        self.client.set_many({"session:1": "v", "café": "v", "star*": "v"})
        pasted = cli.text("keys", "--prefix", "caf").strip()
        for words in "delete --prefix", "keys --prefix", "get", "delete":
            status = int("prefix" not in words)
            self.assertRegex(cli.remarks(*words.split(), "session:*", status=status),
                             r"\* is taken literally.* --prefix session:\n")
            self.assertIn("add --escaped", cli.remarks(*words.split(), pasted, status=status))
        self.assertEqual(cli.remarks("keys", "--prefix", "star*"), "")
        self.assertEqual(cli.remarks("delete", "--prefix", "star*"), "")
        self.assertEqual(cli.remarks("get", "absent", status=1), "segcachectl: not found\n")
        self.assertEqual(cli.text("get", "--escaped", pasted), "v")

    def test_flush(self):
        self.client.set("k", "v")
        cli.run("flush", "--delay", 1000)
        self.assertEqual(self.client.get("k"), b"v")
        cli.run("flush")
        self.assertIsNone(self.client.get("k"))


class Reports(Loaded):
    def setUp(self):
        super().setUp()
        self.client.set_many({"a": "1", "b": "2", "c": "3"})
        self.client.get_many(["a", "b", "c", "absent"])

    def test_status(self):
        screen = cli.text()
        self.assertLessEqual(len(screen.splitlines()), 23)
        self.assertLessEqual(max(map(len, screen.splitlines())), 80)
        for part in "tcp:127.0.0.1:11211", "of 8.0M", "75.0%", "in 3 items", "\ncold      [":
            self.assertIn(part, screen)
        summary = cli.report()
        self.assertEqual((summary["hit_ratio"], summary["curr_items"]), (0.75, 3))
        self.assertEqual(list(summary["segments"]), ["hot", "warm", "cold", "temp"])

    def test_stats_are_flat_typed_and_as_over_tcp(self):
        expected, stats = self.client.stats(), json.loads(cli.text("--json", "stats"))
        self.assertEqual(stats.keys(), expected.keys())
        for name in "get_hits", "get_misses", "bytes", "limit_maxbytes", "version":
            self.assertEqual(stats[name], expected[name])
        self.assertIsInstance(stats["rusage_system"], float)
        self.assertRegex(cli.text("stats"), r"\nget_hits +3\n")
        self.assertEqual(cli.text("stats", "get_hits"), "3\n")
        self.assertIn("no figure called 'bogus'", cli.error("stats", "bogus"))
        cli.run("stats", "--reset")
        self.assertEqual(self.client.stats()["get_hits"], 0)

    def test_slabs_and_lru(self):
        [slab] = cli.report("slabs")
        number = slab["class"]
        self.assertEqual(slab["chunk_size"], self.client.stats("slabs")[f"{number}:chunk_size"])
        self.assertEqual((slab["used_chunks"], slab["stats"]["get_hits"]), (3, 3))
        wait_until(lambda: sum(row["items"] for row in cli.report("lru")) == 3, "three items")
        self.assertEqual([(row["class"], row["segment"]) for row in cli.report("lru", "--class=9")],
                         [(9, "hot"), (9, "warm"), (9, "cold"), (9, "temp")])
        self.assertRegex(cli.text("slabs"), rf"CLASS.*\n +{number} +{slab['chunk_size']} ")
        self.assertRegex(cli.text("lru"), rf"CLASS.*\n +{number} .* hot ")

    def test_a_bad_class_gets_the_real_range(self):
        last = re.search(r"from 1 to (\d\d),", cli.error("slabs", "--class", 64))[1]
        self.assertEqual(cli.report("slabs", "--class", last)[0]["chunk_size"], 16384)
        for words in "lru --class x", "keys --class 64", "crawl 1 x", "move 1 x", "move x 1":
            self.assertIn(f" to {last}, not", cli.error(*words.split()))

    def test_memcacheds_reports_by_name(self):
        self.client.set_many({"emptied": bytes(900), "kept": bytes(3000)})
        self.client.command("delete emptied")
        items, slabs = cli.report("stats", "items"), cli.report("stats", "slabs")
        self.assertEqual(list(items), list(self.client.stats("items")))
        self.assertEqual(slabs, self.client.stats("slabs"))
        self.assertRegex(cli.text("stats", "items"), r"^items:1:number +3\n")
        self.assertEqual(cli.text("stats", "settings"), cli.text("config"))
        self.assertEqual(len(cli.report("stats", "conns")), 1)

    def test_conns(self):
        address = "tcp:127.0.0.1:%d" % self.client.socket.getsockname()[1]
        self.assertEqual([(conn["address"], conn["listener"]) for conn in cli.report("conns")],
                         [(address, "tcp:127.0.0.1:11211")])
        self.assertIn(address, cli.text("conns"))

    def test_metrics(self):
        self.client.set("large", bytes(900))
        samples, families = {}, []
        for line in cli.text("metrics").splitlines():
            if declared := re.fullmatch(r"# TYPE (segcache_\w+) (counter|gauge)", line):
                families.append(declared[1])
                self.assertEqual(declared[1].endswith("_total"), declared[2] == "counter", line)
            elif not line.startswith("# HELP "):
                sample = re.fullmatch(families[-1] + r'(\{(\w+="[^"]+",?)+\})? (-?[\d.]+)', line)
                self.assertTrue(sample, line)
                self.assertNotIn(line.split()[0], samples)
                samples[line.split()[0]] = float(sample[3])
        self.assertEqual(len(families), len(set(families)))
        number = cli.report("slabs")[0]["class"]
        self.assertEqual(samples["segcache_get_hits_total"], 3)
        self.assertEqual(samples["segcache_curr_items"], 4)
        self.assertEqual(samples["segcache_setting_hot_max_factor"], 0.2)
        self.assertEqual(samples[f'segcache_class_get_hits_total{{class="{number}"}}'], 3)
        self.assertEqual(samples[f'segcache_segment_items{{class="{number}",segment="temp"}}'], 0)

    def test_top_reports_rates_not_totals(self):
        idle = cli.report("top", "--count", 1, "--interval", 0.1)
        self.assertEqual((idle["get_hits"], idle["per_second"]["get_hits"]), (3, 0))
        with running("top", "--json", "--interval", "0.2") as top:
            def frame_with_hits():
                self.client.get("a")
                frame = json.loads(top.stdout.readline())
                return frame["per_second"]["get_hits"] and frame
            self.assertEqual(wait_until(frame_with_hits, interval=0)["per_second"]["hit_ratio"], 1)

    def test_top_fits_a_terminal_and_restores_it(self):
        self.client.set_many({f"k{n}": bytes(50 * n) for n in range(1, 20)})
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        self.addCleanup(os.close, theirs)
        termios.tcsetwinsize(theirs, (24, 80))
        modes, output = termios.tcgetattr(theirs), b""
        with running("top", "--interval", "0.1", stdin=theirs, stdout=theirs,
                     env=os.environ | {"TERM": "xterm"}) as top:
            def shown(text):
                nonlocal output
                if select.select([ours], [], [], 0)[0]:
                    output += os.read(ours, 65536)
                return text in output
            wait_until(lambda: shown(b"EVICT/s"), "a frame")
            termios.tcsetwinsize(theirs, (24, 60))
            wait_until(lambda: shown(b"Enlarge"), "a complaint of the width")
            os.write(ours, b"q")
            self.assertEqual(top.wait(PATIENCE), 0)
        lines = output.split(b"\x1b[H\x1b[J")[1].splitlines()
        self.assertEqual(len(lines), 23)
        self.assertLessEqual(max(map(len, lines)), 80)
        self.assertEqual(termios.tcgetattr(theirs), modes)


class Control(Loaded):
    def test_config(self):
        cli.run("config", "hot_lru_pct=10", "warm_max_factor=1.5", "lru_mode=flat")
        self.assertEqual(module.parameter("hot_lru_pct"), "10")
        self.assertEqual(cli.text("config", "lru_mode"), "flat\n")
        settings = cli.report("config")
        self.assertCountEqual(settings, os.listdir(module.SYSFS / "parameters"))
        self.assertEqual([settings[name] for name in ("warm_max_factor", "temp_ttl", "unix_mode")],
                         [1.5, -1, "0700"])
        self.assertEqual(cli.report("config", "item_size_max=2k"), {"item_size_max": 2048})

    def test_a_refused_change_names_its_cause_and_changes_nothing(self):
        for change in "hot_lru_pct=99", "hot_lru_pct=x", "bogus=1", "port=1":
            self.assertIn(change.split("=")[0], cli.error("config", "max_conns=5", change))
        self.assertEqual(module.parameter("max_conns"), "1024")

    def test_a_change_without_its_equals_sign(self):
        for words in "memory_mb 32", "memory_mb = 32", "set memory_mb 32":
            self.assertIn("type: segcachectl config memory_mb=32\n",
                          cli.error("config", *words.split()))
        self.assertEqual(cli.report("config", "memory_mb", "port"), {"memory_mb": 8, "port": 11211})

    def test_crawl(self):
        before = self.client.stats()["lru_crawler_starts"]
        self.client.set("k", "v")
        cli.run("crawl")
        cli.run("crawl", 1, 2)
        wait_until(lambda: self.client.stats()["lru_crawler_starts"] > before, "a crawl")
        self.assertIn("not '64'", cli.error("crawl", 64))
        module.set_parameter("lru_crawler", 0)
        self.assertIn("lru_crawler is off", cli.error("crawl"))

    def test_move(self):
        self.overfill()
        [giver] = cli.report("slabs")
        cli.run("move", giver["class"], 1)
        cli.run("move", "any", 2)
        self.assertEqual([slab["class"] for slab in cli.report("slabs")][-2:], [2, giver["class"]])
        self.assertEqual(self.client.stats()["slabs_moved"], 2)
        self.assertIn("the same", cli.error("move", 1, 1))

    def test_listen(self):
        path = Path(self.enterContext(tempfile.TemporaryDirectory())) / "socket"
        cli.run("listen", "add", "127.0.0.1:11300")
        cli.run("listen", "add", path, "--mode", "660")
        self.assertEqual(path.stat().st_mode & 0o777, 0o660)
        self.enterContext(Client(11300)).set("k", "v")
        self.assertEqual(self.enterContext(Client(path=path)).get("k"), b"v")
        self.assertIn("11300", cli.error("listen", "add", "127.0.0.1:11300"))
        left = cli.report("listen", "remove", "tcp:127.0.0.1:11300")
        expected = ["tcp:127.0.0.1:11211", f"unix:{path}"]
        self.assertEqual([listener["address"] for listener in left], expected)
        self.assertEqual(cli.text("listen").splitlines(), expected)
        self.assertRaises(ConnectionRefusedError, Client, 11300)

    def first_event(self, watch, cause):
        """Nothing tells when it has subscribed, so the cause is repeated until it shows."""
        def line():
            cause()
            return select.select([watch.stdout], [], [], 0.2)[0] and watch.stdout.readline()
        return wait_until(line, "an event", interval=0).decode()

    def test_watch_filters_and_counts(self):
        def flush_then_evict():
            self.client.command("flush_all 1000")
            self.overfill()
        with running("watch", "evict", "--json", "--count", "1") as watch:
            event = json.loads(self.first_event(watch, flush_then_evict))
            self.assertEqual((watch.wait(PATIENCE), watch.stdout.read()), (0, b""))
        self.assertEqual((event["event"], event["size"]), ("evict", 8000))
        self.assertEqual(event.get("key", "")[:4], "fill" if module.events_name_keys() else "")
        self.assertAlmostEqual(event["time"], time.time(), delta=PATIENCE)

    def test_watch_shows_an_event_without_its_key_and_says_why_once(self):
        module.set_parameter("event_keys", 0)
        lines = []
        for form in (), ("--json",):
            with running("watch", "evict", "--count", 2, *form, stderr=subprocess.PIPE) as watch:
                lines.append(self.first_event(watch, self.overfill))
                wait_until(lambda: watch.poll() is not None or self.overfill(), "a second event")
                self.assertEqual((watch.wait(), watch.stderr.read().count(b"event_keys=0")), (0, 1))
        self.assertRegex(lines[0], r"^[\d:.]{12} evict class=\d+ segment=\w+ size=8000 ")
        event = json.loads(lines[1])
        self.assertEqual((event["event"], event["size"], "key" in event), ("evict", 8000, False))

    def test_watch_ends_with_the_module(self):
        with running("watch", stderr=subprocess.PIPE) as watch:
            line = self.first_event(watch, lambda: self.client.command("flush_all"))
            self.assertRegex(line, r"^\d\d:\d\d:\d\d\.\d{3} flush .*peer=tcp:127\.0\.0\.1:")
            cli.run("stop")
            self.assertEqual(watch.wait(PATIENCE), 2)
            self.assertIn(b"stopped", watch.stderr.read())

    def test_an_ordinary_user_reads_figures_and_nothing_else(self):
        self.client.set("k", "v")
        for command in "status", "stats", "lru", "slabs", "config", "listen", "metrics":
            self.assertTrue(cli.text(command, **AS_NOBODY))
        for words in ["get k", "set k x", "keys --json", "conns", "watch", "flush", "crawl",
                      "delete --prefix k", "config max_conns=5", "move 1 2", "stats --reset",
                      "listen add 127.0.0.1:11300", "stop"]:
            self.assertRegex(cli.error(*words.split(), **AS_NOBODY), "no permission.* root")
        self.assertEqual(self.client.get("k"), b"v")

    def test_another_network_namespace_is_told_apart_from_no_module(self):
        done = subprocess.run(["unshare", "--net", "segcachectl"], capture_output=True)
        self.assertEqual(done.returncode, 2)
        self.assertIn(b"network namespace", done.stderr)


class StartAndStop(unittest.TestCase):
    def setUp(self):
        self.addCleanup(lambda: module.is_loaded() and module.unload())
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def test_without_the_module(self):
        for words in "status", "get k", "set k v", "keys --json", "top", "watch", "metrics":
            self.assertIn("not loaded; run 'segcachectl start'", cli.error(*words.split()))
        self.assertIn(b"not loaded", cli.run("stop").stderr)

    @unittest.skipUnless(Path("/etc/memcached.conf").exists(), "memcached is not installed")
    def test_debians_file_as_it_is_and_as_windows_saves_it(self):
        debian, saved = Path("/etc/memcached.conf"), self.folder / "m.conf"
        saved.write_bytes(b"\xef\xbb\xbf" + debian.read_bytes().replace(b"\n", b"\r\n"))
        for path in debian, saved:
            cli.run(*START, "--config", path)
            with Client() as client:
                self.assertEqual(client.stats()["limit_maxbytes"], 64 << 20)
                cli.run("stop")
            self.assertFalse(module.is_loaded())

    def test_the_module_takes_every_parameter_that_a_flag_sets(self):
        flags = ("-m 32 -p 11300 -a 770 -c 10 -b 5 -I 2m -f 1.5 -n 48 -R 20 -B ascii -MCFX -o "
                 "no_modern,hot_lru_pct=60,warm_lru_pct=15,hot_max_factor=0.5,warm_max_factor=3.5,"
                 "temporary_ttl=61,lru_crawler_sleep=7,lru_crawler_tocrawl=8,idle_timeout=900,"
                 "slab_automove_ratio=0.5,slab_automove_window=30,track_sizes "
                 "-l 127.0.0.1,::1,localhost -l 127.0.0.2:11301,[::1]:11302").split()
        cli.run(*START, *flags)
        for word in cli.text("start", "--dry-run", *flags).split():
            name, value = word.split("=")
            self.assertIn(module.parameter(name), [value, {"2m": "2097152"}.get(value)], name)
        self.assertCountEqual(cli.text("listen").split(), [
            "tcp:127.0.0.1:11300", "tcp6:[::1]:11300", "tcp:127.0.0.2:11301", "tcp6:[::1]:11302"])

    def test_loopback_unless_all_interfaces_are_asked_for(self):
        cli.run(*START)
        self.assertEqual(cli.text("listen"), "tcp:127.0.0.1:11211\n")
        cli.run("stop")
        cli.run(*START, "-l", "*")
        self.assertCountEqual(cli.text("listen").split(), ["tcp:0.0.0.0:11211", "tcp6:[::]:11211"])

    def test_as_many_addresses_as_there_may_be_listeners(self):
        addresses = [f"127.0.0.1:{20000 + n}" for n in range(1024)]
        with socket.create_server(("127.0.0.1", 21023)):
            refusal = cli.error(*START, "-l", ",".join(addresses))
        self.assertIn("21023: address already in use", refusal)
        self.assertFalse(module.is_loaded())
        cli.run(*START, "-l", ",".join(addresses))
        self.assertCountEqual(cli.text("listen").split(), [f"tcp:{each}" for each in addresses])
        listed = ",".join(addresses[:192])
        with Client(21023) as client:
            self.assertEqual(client.stats("settings")["inter"], listed)
        self.assertEqual(module.parameter("listen"), listed)
        self.assertEqual(cli.report("config")["listen"], listed)

    def test_a_unix_socket_belongs_to_the_user(self):
        path = self.folder / "a socket"
        cli.run(*START, "-s", path, "-a", "660", "-u", "nobody", "-l", "127.0.0.1")
        status = path.stat()
        self.assertEqual((status.st_uid, status.st_gid, status.st_mode & 0o777),
                         (NOBODY.pw_uid, NOBODY.pw_gid, 0o660))
        self.assertEqual(cli.text("listen"), f"unix:{path}\n")
        self.enterContext(Client(path=path)).set("k", "v")

    def test_a_directory_that_passes_its_group_on_does_so_to_the_socket(self):
        path = self.folder / "m.sock"
        for group, mode, expected in (33, 0o2755, 33), (0, 0o2755, 0), (33, 0o755, NOBODY.pw_gid):
            os.chown(self.folder, NOBODY.pw_uid, group)
            self.folder.chmod(mode)
            cli.run(*START, "-u", "nobody", "-s", path, "-a", "770")
            self.assertEqual((path.stat().st_uid, path.stat().st_gid), (NOBODY.pw_uid, expected))
            cli.run("stop")

    def test_a_path_stays_the_text_that_it_was(self):
        path = self.folder / "voilà" / "m.sock"
        self.assertIn(str(path), cli.error(*START, "-s", path))
        path.parent.mkdir()
        cli.run(*START, "-s", path)
        self.enterContext(Client(path=path)).set("k", "v")
        self.assertEqual(cli.text("listen"), f"unix:{path}\n")
        self.assertEqual(cli.report("config", "unix_socket"), {"unix_socket": str(path)})
        self.assertIn(f"already listening on unix:{path}", cli.error("listen", "add", path))

    def test_capped_amounts_and_covered_addresses_load(self):
        ram = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE")
        cli.run(*START, "-m", ram * 95 // 100 >> 20, "-R", 5000, "-U", 11211, "-A", "-D", ":",
                "-l", "127.0.0.1,0.0.0.0,127.0.0.1:11300")
        self.assertEqual(module.parameter("reqs_per_event"), "4096")
        self.assertRaises(OSError, module.set_parameter, "memory_mb",
                          int(module.parameter("memory_mb")) + 1)
        self.assertEqual(cli.text("listen").split(), ["tcp:0.0.0.0:11211", "tcp:127.0.0.1:11300"])

    def modprobe_options(self, options):
        file = Path("/run/modprobe.d/segcache.conf")
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"options segcache {options}\n")
        self.addCleanup(file.unlink, missing_ok=True)

    def test_a_dry_run_gives_the_modules_verdict_on_modprobe_options_too(self):
        for options in ["", "memory_mb=255", "memory-mb=256 temp_evict bogus=1", "memory_mb=x",
                        "memory_mb=256 unix_socket=/run/voilà", 'memory_mb=256 listen=" ::1"',
                        "memory_mb=256 cpus=0-1", "memory_mb=256 cpus=2"]:
            self.modprobe_options(options)
            with contextlib.suppress(OSError):
                module.load(options, item_size_max="128m")
            cli.run("start", "--dry-run", "-I", "128m", status=0 if module.is_loaded() else 2)
            cli.run("stop")

    def test_M_and_k_keep_the_whole_limit_unless_a_floor_is_set(self):
        def floor():
            return cli.report("config")["memory_floor_mb"]

        cli.run(*START, "-M", "-m", 32)
        floors = [floor()]
        for change in "memory_mb=48", "evictions=1", "memory_floor_mb=8", "evictions=0":
            cli.run("config", change)
            floors.append(floor())
        self.assertEqual(floors, [32, 48, 8, 8, 8])
        self.assertIn("memory_floor_mb=2048000", cli.text("start", "--dry-run", "-k"))
        self.modprobe_options("memory_floor_mb=8")
        self.assertNotIn("floor", cli.text("start", "--dry-run", "-k"))

    def test_an_address_keeps_its_port_beside_that_of_modprobe(self):
        self.modprobe_options("port=11300")
        cli.run(*START, "-l", "127.0.0.1:11211,127.0.0.2")
        self.assertEqual(cli.text("listen").split(), ["tcp:127.0.0.1:11211", "tcp:127.0.0.2:11300"])

    def test_a_dry_run_warns_of_what_the_host_lacks(self):
        for flags, cause in [(["-l", "::2"], "no address ::2"), (["-s", "/no/s"], "does not exist"),
                             (["-s", self.folder], "is not a socket")]:
            self.assertRegex(cli.remarks("start", "--dry-run", *flags), f"would fail.*{cause}")
        self.assertEqual(cli.remarks("start", "--dry-run", "-s", self.folder / "s"), "")

    def test_a_failed_load_gives_the_kernels_reason_and_the_line(self):
        (self.folder / "m.conf").write_text("-c 10\n-l 127.0.0.1:11300\n")
        with socket.create_server(("127.0.0.1", 11300)):
            message = cli.error(*START, "--config", self.folder / "m.conf")
        self.assertRegex(message, "kernel: .*11300.*in use")
        self.assertEqual(re.findall(r"m\.conf:(\d+)", message), ["2"])
        self.assertFalse(module.is_loaded())

    def test_other_reasons_not_to_start(self):
        self.assertIn("-Z needs", cli.error(*START, "-Z"))
        self.assertIn("as root", cli.error(*START, **AS_NOBODY))
        self.assertIn("--module FILE", cli.error("start"))
        self.assertIn("/no/file", cli.error("start", "--module", "/no/file"))
        self.assertIn("not a module", cli.error("start", "--module", "/bin/true"))
        self.assertFalse(module.is_loaded())

    def test_a_running_cache_is_left_alone(self):
        cli.run(*START)
        cli.run("set", "k", "v")
        self.assertIn("loaded already", cli.error(*START))
        with open("/dev/segcache", "rb"):
            self.assertRegex(cli.error("stop"), f"{os.getpid()} .*/dev/segcache open\n.*in use")
        self.assertEqual(cli.text("get", "k"), "v")

    def test_stop_names_the_reader_of_an_unfinished_dump(self):
        cli.run(*START)
        self.enterContext(Client()).set_many({f"{n:0240}": "v" for n in range(2000)})
        with running("keys") as keys:
            keys.stdout.read(1)
            message = cli.error("stop")
        self.assertRegex(message, rf"process {keys.pid} \(segcachectl\) .* netlink dump")
        self.assertNotIn("/dev/segcache", message)
        cli.run("stop")


if __name__ == "__main__":
    module.main()
