# SPDX-License-Identifier: GPL-2.0
"""The benchmark: its generator against a mock that can lie, its native part, its arithmetic."""

import contextlib
import json
import lzma
import random
import re
import socketserver
import ssl
import struct
import subprocess
import tempfile
import threading
import time
import unittest
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

from bench import (chart, eviction, instructions, memory, microbench, publish, replay, results, rig,
                   rival, rows, speed, table, traces, workloads)
from bench.results import BenchError, Comparison, NotMeasured, Result, Series, Target
from bench.replay import Case
from bench.rig import Plan
from bench.workloads import Verb, Workload
from lib import PATIENCE, ktap

BRIEFLY = ("--millis=50", "--warmup=0", "--keys=20")


class MockConnection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        self.server.connections += 1
        with contextlib.suppress(ConnectionError, ssl.SSLError):
            for line in self.rfile:
                command, *words = line.split()
                reply = getattr(self, command.decode())(*words)
                self.server.commands.append(command)
                if command != b"mn":
                    reply = self.server.distort(reply)
                if reply is None:
                    return
                for start in range(0, len(reply), self.server.piece):
                    self.wfile.write(reply[start:start + self.server.piece])

    def get(self, *keys):
        items = self.server.items
        return b"".join(b"VALUE %s 0 %d\r\n%s\r\n" % (key, len(items[key]), items[key])
                        for key in keys if key in items) + b"END\r\n"

    def gets(self, key):
        return re.sub(rb"^(VALUE .*)\r\n", rb"\1 1\r\n", self.get(key), count=1)

    def set(self, key, _flags, _ttl, size):
        self.server.items[key] = self.rfile.read(int(size) + 2)[:-2]
        return b"STORED\r\n"

    def mn(self):
        return b"MN\r\n"


class Mock(socketserver.ThreadingTCPServer):
    """A cache whose replies pass through `distort`, and are sent `piece` bytes at a time."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), MockConnection)
        self.items = {}
        self.commands = []
        self.connections = 0
        self.distort = lambda reply: reply
        self.piece = 1 << 30
        self.tls = None
        self.ciphers = set()

    def finish_request(self, request, client_address):
        if not self.tls:
            return super().finish_request(request, client_address)
        with self.tls.wrap_socket(request, server_side=True) as wrapped:
            self.ciphers.add(wrapped.cipher()[:2])
            return super().finish_request(wrapped, client_address)


class Generator(unittest.TestCase):
    def setUp(self):
        self.mock = self.enterContext(Mock())
        threading.Thread(target=self.mock.serve_forever, args=[0.01]).start()
        self.addCleanup(self.mock.shutdown)
        self.figures("set", "--keys=20")
        self.filled = len(self.mock.commands)

    def segload(self, *words, stdin=b""):
        return subprocess.run(["segload", f"--port={self.mock.server_address[1]}", *words],
                              input=stdin, capture_output=True, timeout=PATIENCE)

    def figures(self, *words, stdin=b""):
        done = self.segload(*words, stdin=stdin)
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def busy_run(self, *words):
        """Run until a window has caught some requests, however slow this machine is."""
        for millis in (50, 500, 5000):
            figures = self.figures("run", *BRIEFLY, *words, f"--millis={millis}")
            if figures["requests"]:
                return figures
        self.fail("no request was counted")

    def assert_fails(self, message, *words):
        # A run of this length can only end by catching the fault.
        done = self.segload(*words, "--keys=20", "--millis=3600000")
        self.assertEqual(done.returncode, 1)
        self.assertIn(message, done.stderr)

    def test_right_replies_pass(self):
        for words, commands in [((), {b"get"}),
                                (("--connections=3", "--workers=2", "--multiget=4"), {b"get"}),
                                (("--pipeline=5",), {b"get"}),
                                (("--pipeline=64", "--set-percent=50"), {b"get", b"set"})]:
            with self.subTest(words):
                self.mock.commands.clear()
                self.busy_run(*words)
                self.assertEqual(set(self.mock.commands) - {b"mn"}, commands)

    def test_no_more_is_counted_than_was_served(self):
        counted = self.busy_run("--workers=2", "--pipeline=2", "--multiget=3")["requests"]
        self.assertEqual(counted % 6, 0)
        self.assertLessEqual(counted, 3 * self.mock.commands.count(b"get"))

    def test_reconnecting_takes_a_connection_for_each_batch(self):
        self.mock.connections = 0
        self.busy_run("--reconnect=1")
        self.assertEqual(self.mock.connections, len(self.mock.commands) - self.filled)

    def test_tls_has_one_cipher_and_replies_are_still_checked(self):
        pem = self.enterContext(tempfile.NamedTemporaryFile()).name
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=a",
                        "-keyout", pem, "-out", pem], check=True, capture_output=True)
        self.mock.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.mock.tls.load_cert_chain(pem)
        for words in (["--reconnect=1"], ["--connections=2", "--multiget=4"],
                      ["--first-key=50", "--set-percent=100", "--value-size=100000"]):
            self.busy_run("--tls=1", *words)
        self.assertEqual(self.figures("get", "--tls=1", "--keys=20")["hits"], 20)
        self.busy_run("--tls=1", "--reconnect=1", "--resume=1")
        self.mock.tls.num_tickets = 0
        self.assert_fails(b"no ticket", "run", "--tls=1", "--reconnect=1", "--resume=1")
        self.assertEqual(self.mock.ciphers, {("TLS_AES_128_GCM_SHA256", "TLSv1.3")})
        self.mock.distort = lambda reply: reply.replace(b" 0 100", b" 1 100")
        self.assert_fails(b"wrong reply", "run", "--tls=1")

    def test_replies_split_at_any_byte(self):
        self.mock.piece = 1
        self.assertLessEqual({"hits": 20, "misses": 5}.items(),
                             self.figures("get", "--keys=25").items())
        self.busy_run("--multiget=2")

    def test_requests_larger_than_the_socket_buffer(self):
        for connections in (1, 2):
            self.figures("run", *BRIEFLY, "--keys=1", "--set-percent=100",
                         "--value-size=8000000", f"--connections={connections}")
            self.assertEqual(len(self.mock.items.pop(b"0" * 18)), 8000000)

    def test_latency_includes_the_servers_delay(self):
        self.mock.distort = lambda reply: time.sleep(0.01) or reply
        figures = self.busy_run()
        self.assertLessEqual(10_000, figures["p50_us"])
        self.assertLessEqual(figures["p50_us"], figures["p99_us"])

    def test_wrong_replies_are_caught(self):
        faults = {
            "one bit": lambda reply: reply[:-8] + bytes([reply[-8] ^ 1]) + reply[-7:],
            "key": lambda reply: reply.replace(b"VALUE 0", b"VALUE 1"),
            "flags": lambda reply: reply.replace(b" 0 100", b" 1 100"),
            "length": lambda reply: reply.replace(b" 0 100", b" 0 101"),
            "terminator": lambda reply: reply[:-7] + b"\n\nEND\r\n",
            "surplus": lambda reply: reply + b"END\r\n",
            "error": lambda reply: b"SERVER_ERROR no\r\n",
        }
        for name, self.mock.distort in faults.items():
            for words in (["run"], ["run", "--connections=2", "--workers=2"], ["get"]):
                with self.subTest(name, words=words):
                    self.assert_fails(b"wrong reply", *words)

    def test_another_keys_value_is_caught(self):
        first, second = list(self.mock.items)[:2]
        self.mock.items[first] = self.mock.items[second]
        self.assert_fails(b"the value of key 0 differs", "run")
        self.assert_fails(b"a wrong record", "get")

    def test_a_miss_fails_a_timed_run(self):
        self.mock.items.popitem()
        self.assert_fails(b"received 'END'", "run")

    def test_a_refused_store_is_caught(self):
        self.mock.distort = lambda reply: b"NOT_STORED\r\n"
        self.assert_fails(b"NOT_STORED", "run", "--set-percent=100")
        self.assert_fails(b"NOT_STORED", "set")

    def test_a_closed_connection_is_caught(self):
        self.mock.distort = lambda reply: None
        self.assert_fails(b"closed", "run", "--connections=2")

    def test_replay_sets_each_miss_and_asks_once_for_a_repeated_key(self):
        trace = struct.pack(">7I", 100, 100, 1, 100, 101, 102, 101)
        self.assertLessEqual({"hits": 3, "misses": 3, "stored": 3}.items(),
                             self.figures("replay", "--batch=3", stdin=trace).items())

    def test_bad_arguments(self):
        for words in (["run", "--keys=0"], ["run", "--keys=1x"], ["walk"], ["run", "--what=1"],
                      ["run", "--pipeline=64", "--multiget=64"],
                      ["run", "--reconnect=1", "--connections=2"],
                      ["run", "--socket=" + "x" * 108]):
            with self.subTest(words):
                self.assertEqual(self.segload(*words).returncode, 2)


class Native(unittest.TestCase):
    def test_the_timed_commands(self):
        with microbench.running() as process:
            process.configure({"memory_mb": 16, "shards": 2})
            for command in ("start", "fill 20000", "shuffle", "fill-up"):
                process.ask(command)
            self.assertGreater(process.ask("time", 2, 1)["operations"], 0)

    def test_bad_settings_are_refused(self):
        with microbench.running() as process:
            for settings in ({"no_such": 1}, {"memory_mb": "x"}):
                self.assertRaises(BenchError, process.configure, settings)


class Eviction(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def plan(self, *names):
        """Give each name a trace of 2000 keys that are drawn evenly, with values of 40 kB."""
        keys = random.Random(1).choices(range(2000), k=12_000)
        for name in names:
            (self.directory / f"{name}.sized").write_bytes(
                b"".join(struct.pack(">II", key, 40_000) for key in keys))
        return Plan("", [], 1, 0.1, 3000, True, traces.find([self.directory] if names else []))

    def measure(self, plan, *patterns):
        return [row.measure_natively(plan) for row in rows.select(rows.all_rows(), patterns)]

    def test_a_sized_trace(self):
        path = self.directory / "some.sized.xz"
        path.write_bytes(lzma.compress(struct.pack(">6I", 7, 100, 8, 200, 9, 300)))
        self.assertEqual(traces.find([self.directory]), {"some": path})
        self.assertEqual(traces.packed_keys(path, 2), struct.pack(">2I", 7, 8))
        (workload,) = workloads.of_trace("some", path, 2)
        self.assertEqual((list(workload.keys), workload.sizes), ([7, 8], {7: 100, 8: 200}))
        path.write_bytes(lzma.compress(bytes(12)))
        self.assertRaises(BenchError, traces.read, path, 2)

    def test_a_trace_without_sizes_gets_both_models(self):
        path = self.directory / "some.trace"
        path.write_bytes(struct.pack(">5000I", *range(5000)))
        for workload, expected in zip(workloads.of_trace("some", path, 5000),
                                      [(100, 450, 800), (16, 256, 4096)], strict=True):
            sizes = sorted(workload.sizes.values())
            for found, size in zip((sizes[0], sizes[2500], sizes[-1]), expected):
                self.assertAlmostEqual(found, size, delta=size / 10)

    def test_each_verb_and_the_ttl_reach_the_cache(self):
        def misses(verbs, ttl=0):
            workload = Workload("one key", [1] * len(verbs), {1: 100}, verbs, [ttl])
            return replay.run(Case(workload, 2, copies=3), "adaptive")["misses"]

        self.assertEqual(misses([Verb.WRITE, Verb.READ_THROUGH]), 0)
        self.assertEqual(misses([Verb.WRITE, Verb.READ_THROUGH], ttl=10), 3)
        self.assertEqual(misses([Verb.WRITE, Verb.DELETE, *[Verb.READ_THROUGH] * 2]), 3)
        self.assertEqual(misses([Verb.READ, Verb.READ, Verb.STORE_MISSED, Verb.READ]), 6)

    def test_memcached_and_the_replay_count_alike_while_all_fits(self):
        sizes = {1: 10, 100: 100, 101: 300_000, 102: 2 << 20}
        workload = Workload("few", [100, 100, 1, 100, 101, 102, 101, 102], sizes)
        case = Case(workload, 8, seconds=1, batch=3)
        for counts in rival.run(case), replay.run(case, "adaptive"):
            self.assertEqual((counts["misses"], counts["refused"], counts["curr_items"]), (5, 2, 3))

    def test_the_ghost_table_is_paid_for_in_items(self):
        case = Case(Workload("flood", range(100_000), dict.fromkeys(range(100_000), 20)), 4)
        adaptive, segmented = (replay.run(case, mode) for mode in ("adaptive", "segmented"))
        lost = 1 - adaptive["curr_items"] / segmented["curr_items"]
        self.assertGreaterEqual(lost, adaptive["ghost_bytes"] / (4 << 20))
        self.assertGreater(adaptive["ghost_bytes"], 0)

    def test_caches_are_sized_by_share(self):
        workload = Workload("even", [], dict.fromkeys(range(10240), 1024 - workloads.ITEM_OVERHEAD))
        copied, enlarged = (size(workload, 0.05, self.plan())
                            for size in (eviction.copied, eviction.enlarged))
        self.assertEqual((copied.memory_mb, copied.copies), (4, 8))
        self.assertEqual((enlarged.memory_mb, enlarged.workload.sizes[0]), (12, 26 * 972))

    def test_means_and_worst_cases(self):
        pairs = [(40, 80), (2, 1), (10, 80)]
        self.assertAlmostEqual(eviction.summary(pairs, False, "other").ratio(), 0.5, 4)
        self.assertEqual(eviction.summary(pairs, True, "other").ratio(), 2)

    def test_even_draws_miss_what_does_not_fit_and_the_advice_knows(self):
        plan = self.plan("even")
        mean, advice = self.measure(plan, "adaptive-mean", "advice-2x")
        for point, expected in zip(mean.points, (96, 84), strict=True):
            self.assertAlmostEqual(point["adaptive, % missed"], expected, delta=3)
        for point, expected in zip(advice.points, (4, 16), strict=True):
            self.assertAlmostEqual(float(point["avoided"]), expected, delta=4)
        self.assertLess(max(abs(float(point["error"])) for point in advice.points), 10)

        path = self.directory / "results.json"
        results.save([Result("sweep", "Sweep", None, "here", mean)], path)
        self.assertRegex(table.render(results.load(path)), r"\neven, real +5% +4 +1 +9\d\.\d\d ")

    def test_the_rows_beside_memcached_share_their_runs(self):
        with mock.patch.object(eviction, "RIVAL_TRACES", ["even"]):
            mean, took = self.measure(self.plan("even"), "memcached-*")
        self.assertAlmostEqual(mean.ratio(), 1, delta=0.1)
        self.assertEqual(took.baseline, mean.baseline)
        self.assertTrue(all(point["MiB"] >= 12 for point in mean.points))

    def test_without_its_traces_a_row_is_not_measured(self):
        for name in "adaptive-mean", "advice-2x", "memcached-mean":
            self.assertRaises(NotMeasured, self.measure, self.plan(), name)


def compare(subject, baseline, **more):
    return Comparison("keys/s", Series("segcache", subject), Series("memcached", baseline), **more)


def result(name, comparison, conditions="here", problem=""):
    return Result(name, f"Row {name}", Target(2), conditions, comparison, problem, "KVM")


class Arithmetic(unittest.TestCase):
    def test_runs_give_a_median_and_a_spread(self):
        comparison = compare([90, 100, 150], [40, 1000, 50])
        self.assertEqual(comparison.ratio(), 2)
        self.assertEqual(comparison.spread(comparison.subject), 0.3)

    def test_a_sweep_gives_a_geometric_mean(self):
        comparison = compare([2, 8, 32], [1, 1, 8], sweep=[16, 32, 64])
        self.assertAlmostEqual(comparison.ratio(), 4)
        self.assertIsNone(comparison.spread(comparison.subject))

    def test_targets(self):
        for target, subject, baseline, met in [
                (Target(1.5), 150, 100, True), (Target(1.5), 149.9, 100, False),
                (Target(0.97, at_most=True), 97, 100, True),
                (Target(0.97, at_most=True), 98, 100, False),
                (Target(1, at_most=True), 0, 0, True), (Target(1, at_most=True), 1, 0, False)]:
            self.assertIs(target.is_met(compare([subject], [baseline])), met)

    def test_a_target_is_undecided_while_rounds_disagree(self):
        for subject, met in [([17, 16, 19], True), ([17, 15, 19], None), ([15, 15, 19], None),
                             ([15, 15, 14], False), ([15, *[17] * 9], True),
                             ([15, 15, *[17] * 8], None)]:
            self.assertIs(Target(1.6).is_met(compare(subject, [10] * len(subject))), met, subject)
        self.assertIs(Target(1.6).is_met(compare([10, 40], [10, 10], sweep=[16, 32])), True)

    def test_a_cost_is_better_when_lower(self):
        cost = instructions.per_key({"seconds": 0.2, "requests": 100_000})
        comparison = compare([cost], [3000], is_cost=True)
        self.assertEqual((cost, comparison.ratio()), (2000, 1.5))
        self.assertEqual([Target(ratio).is_met(comparison) for ratio in (1.5, 1.6)], [True, False])

    def test_p99_is_judged_by_its_medians(self):
        comparison = compare([1], [1])
        self.assertIsNone(comparison.p99_met())
        comparison.subject.p99_us, comparison.baseline.p99_us = [5, 900, 6], [6, 6, 7]
        self.assertIs(comparison.p99_met(), True)
        comparison.baseline.p99_us = [5, 5, 7]
        self.assertIs(comparison.p99_met(), False)

    def test_rate_and_cpu_of_a_run(self):
        series = Series("segcache")
        speed.record(series, {"requests": 4000, "seconds": 2, "p99_us": 7, "busy_cpus": 0.5})
        self.assertEqual(series, Series("segcache", [2000], [7], [250]))

    def test_a_stalled_run_counts_as_a_very_slow_one(self):
        series = Series("segcache")
        speed.record(series, {"requests": 0, "seconds": 2, "p99_us": 0, "busy_cpus": 0})
        self.assertEqual((series.values, series.p99_us), ([0.5], [2e6]))

    def test_a_race_interleaves_and_keeps_the_best_rival(self):
        order = []

        def contender(label, rate):
            return speed.Contender(
                Series(label), lambda series: (order.append(label), series.values.append(rate)))

        comparison = speed.race(contender("s", 30), [contender("a", 10), contender("b", 20)], 5)
        self.assertEqual("".join(order), "sab" "bas" "sb" "bs" "sb")
        self.assertEqual((comparison.baseline.values, comparison.ratio()), ([20] * 5, 1.5))

    def test_turns_reverse_each_round(self):
        self.assertEqual("".join(rig.in_turn("abc", 3)), "abc" "cba" "abc")

    def test_dead_bytes(self):
        # Three ticks' long-lived items and two ticks' short-lived ones are alive.
        items = 6 * memory.STORES_A_TICK
        self.assertEqual(memory.dead_bytes({"curr_items": items, "bytes": 150 * items}, [9, 4, 0]),
                         150 * memory.STORES_A_TICK)

    def test_sizes(self):
        self.assertEqual(memory.half_octaves(100, 800), [100, 141, 200, 283, 400, 566, 800])


class Reports(unittest.TestCase):
    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.results = [result("fast", compare([30, 30], [10, 10])),
                        result("slow", compare([19, 19], [10, 10])),
                        result("absent", None, problem="TRACES has no web07.")]

    def test_table(self):
        text = table.render([*self.results, result("close", compare([19, 30], [10, 10]))])
        self.assertRegex(text, r"close .* 2\.45 +≥ 2 +undecided\n")
        self.assertRegex(text, r"fast .* 3\.00 +≥ 2 +met\n")
        self.assertRegex(text, r"slow .* 1\.90 +≥ 2 +NOT MET\n")
        self.assertRegex(text, r"absent .* not measured\n")
        self.assertIn("Targets met: 1; not met: 1; undecided: 1.", text)
        self.assertIn("TRACES has no web07.", text)

    def native_rows(self):
        return [Result("alone", "Row alone", Target(1), "here", compare([256], [64])),
                Result("error", "Row error", None, "here", compare([5000], []))]

    def test_native_rows_have_their_own_table(self):
        text = table.render(self.results + self.native_rows())
        self.assertRegex(text, r"(?s)met: 1; not met: 1.*native row.*met: 1; not met: 0")
        self.assertRegex(text, r"Row error +keys/s +5,000\n")

    def test_chart(self):
        chart.draw(self.results + self.native_rows(), self.directory / "chart.svg")
        words = set(ElementTree.parse(self.directory / "chart.svg").getroot().itertext())
        self.assertLessEqual({"Row fast", "3.00×", "Row slow", "1.90×"}, words)
        self.assertFalse({"Row absent", "Row alone"} & words)

    def test_merged_rows_keep_their_own_conditions(self):
        path = self.directory / "results.json"
        results.save(self.results, path)
        self.assertEqual(results.load(path), self.results)
        merged = results.merge(results.load(path), [result("slow", compare([1], [1]), "there")],
                               ["fast", "slow", "absent"])
        self.assertEqual([row.conditions for row in merged], ["here", "there", "here"])
        self.assertIn("fast, absent: here\n\nslow: there", table.render(merged))

    def test_the_readme_gets_its_figures_from_the_rows(self):
        tables = "".join(f"{top}\n| --- | --- |\n| old | 9x |\n\n" for top in publish.TABLES)
        text = publish.with_figures(f"a\n{tables}b\n",
                                    [result("instr-get", compare([2], [3], is_cost=True))])
        self.assertRegex(text, r"^a\n(\|.*\n)+\n(.*\n){2}.* \| 1\.50x; not measured \|\n"
                               r"(\|.*\n)+\nb\n$")
        self.assertNotIn("old", text)
        self.assertRaises(BenchError, publish.with_figures, "no table", [])
        self.assertLessEqual({name for titles in publish.TABLES.values()
                              for names in titles.values() for name in names},
                             {row.name for row in rows.all_rows()})

    def test_the_published_figures_agree_and_come_from_commits(self):
        published = results.load(publish.DIRECTORY / "results.json")
        self.assertEqual([row.name for row in published if "-dirty" in row.conditions], [])
        self.assertEqual(table.render(published), (publish.DIRECTORY / "table.txt").read_text())
        readme = publish.README.read_text()
        self.assertEqual(publish.with_figures(readme, published), readme)

    def test_only_a_clean_commit_is_published(self):
        def git(*words):
            subprocess.run(["git", "-c", "user.name=a", "-c", "user.email=a", *words],
                           cwd=self.directory, check=True, capture_output=True)

        readme = self.directory / "README.md"
        self.enterContext(mock.patch.multiple(publish, TOP=self.directory, README=readme,
                                              DIRECTORY=self.directory / "figures"))
        git("init")
        self.assertRaises(BenchError, publish.require_clean_commit)
        git("commit", "--allow-empty", "-m", "Begin")
        readme.touch()
        publish.require_clean_commit()
        (self.directory / "new.c").touch()
        self.assertRaises(BenchError, publish.require_clean_commit)

    def test_traces(self):
        path = self.directory / "some.trace.xz"
        path.write_bytes(lzma.compress(bytes(range(12))))
        self.assertEqual(traces.packed_keys(path, 2), bytes(range(8)))
        for content in (b"not xz", lzma.compress(b"odd"), lzma.compress(b"")):
            path.write_bytes(content)
            self.assertRaises(BenchError, traces.packed_keys, path, 2)

    def test_choosing_rows(self):
        chosen = rows.select(rows.all_rows(), ["items-*", "expiry"])
        self.assertEqual([row.name for row in chosen], ["items-64m", "items-sizes", "dead"])
        self.assertRaises(BenchError, rows.select, rows.all_rows(), ["get"])


if __name__ == "__main__":
    ktap.main()
