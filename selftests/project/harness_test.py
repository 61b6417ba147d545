# SPDX-License-Identifier: GPL-2.0
"""The test machinery notices failure: in KTAP, in a kernel's log and in a guest."""

import contextlib
import io
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path
from unittest import mock

from lib import PATIENCE, ktap
from runner import suites
from runner.__main__ import Session, _arguments, _choose
from runner.ktap import Verdict, judge
from runner.worker import FIND_LEAKS, Settings, Worker
from vm import Guest, VmError, console, kernels
from vm.host import BootError


class Judging(unittest.TestCase):
    def test_a_kept_plan_passes(self):
        verdict = judge("1..2\n# note\nok 1 a\n    not ok 1 nested\nok 2 b # 0.1 s\n", 0)
        self.assertEqual((verdict.passed, verdict.failures), (2, []))

    def test_all_else_fails(self):
        for output, status in [("1..1\nnot ok 1 a\n", 0), ("1..1\nok 1 a # SKIP no\n", 0),
                               ("1..1\nok 1 # XFAIL\n", 0), ("1..2\nok 1 a\n", 0),
                               ("1..1\nok 1 a\n", 1), ("ok 1 a\n", 0), ("1..0\n", 0), ("", 0)]:
            with self.subTest(output=output, status=status):
                self.assertEqual(len(judge(output, status).failures), 1)

    def test_unittest_problems_reach_the_verdict(self):
        for body, status in [("def test(self): pass", 0),
                             ("pass", 1),
                             ("def test(self): self.fail()", 1),
                             ("def test(self): self.skipTest('no')", 4),
                             ("def test(self): self.skipTest('no')\n def test2(self): 1 / 0", 1),
                             ("def test(self):\n  with self.subTest(): self.fail()", 1),
                             ("def test(self): pass\n def setUpClass(): 1 / 0", 1),
                             ("def test(self): pass\n def tearDownClass(): 1 / 0", 1)]:
            program = ("import unittest\nfrom lib import ktap\n"
                       f"class T(unittest.TestCase):\n {body}\nktap.main()")
            done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
            with self.subTest(body):
                self.assertEqual(done.returncode, status)
                self.assertEqual(bool(judge(done.stdout, done.returncode).failures), bool(status))


class ExitStatus(unittest.TestCase):
    """The suites that print their own results."""

    def run_suite(self, name, preparation):
        program = (f"import runpy, subprocess\nfrom unittest import mock\n{preparation}\n"
                   f"runpy.run_path('selftests/{name}', run_name='__main__')")
        return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)

    def test_linters(self):
        for status in (0, 1):
            done = self.run_suite("project/lint_test.py", "subprocess.run = mock.Mock("
                                  f"return_value=mock.Mock(returncode={status}, stdout=''))")
            self.assertEqual((done.returncode, "not ok" in done.stdout), (status, bool(status)))

    def test_kunit(self):
        for log, registered, status in [("    ok 1 - case\nok 1 - suite", ["suite"], 0),
                                        ("    not ok 1 - case\nnot ok 1 - suite", ["suite"], 1),
                                        ("", ["suite"], 1), ("", [], 4)]:
            done = self.run_suite("cache/kunit_test.py", f"""
import lib, pathlib
lib.module = mock.MagicMock()
lib.module.KernelLog().read.return_value = {log!r}
pathlib.Path.glob = lambda *_: map(pathlib.Path, {registered})""")
            self.assertEqual((done.returncode, done.stderr), (status, ""), done.stdout)


class Scheduling(unittest.TestCase):
    def run_session(self, build_kernel):
        """Run a suite that needs the debug kernel and one that does not. Return what ran."""
        chosen = [suite for suite in suites.load() if suite.name in ("kunit", "harness")]
        ran, first_ran = [], threading.Event()

        def run(_, suite, last):
            ran.append(suite.name)
            first_ran.set()
            return Verdict(1)

        def get(_):
            first_ran.wait(PATIENCE)
            build_kernel()
            ran.append("kernel")

        with mock.patch.object(Worker, "run", run), mock.patch.object(kernels, "get", get), \
                mock.patch.object(Session, "_report"), contextlib.redirect_stdout(io.StringIO()):
            return Session(chosen, Settings(1, None, []), verbose=False).run(2), ran

    def test_other_suites_run_while_the_debug_kernel_builds(self):
        self.assertEqual(self.run_session(lambda: None), (True, ["harness", "kernel", "kunit"]))

    def test_a_suite_that_waits_takes_no_workers_place(self):
        both = threading.Barrier(2, timeout=PATIENCE)

        def run(*_, last):
            both.wait()
            return Verdict(1)

        chosen = [suite for suite in suites.load()
                  if str(suite) in ("slow [stock]", "harness [host]")]
        with mock.patch.object(Worker, "run", run), mock.patch.object(Session, "_report"), \
                contextlib.redirect_stdout(io.StringIO()):
            self.assertTrue(Session(chosen, Settings(1, None, []), verbose=False).run(1))

    def test_suites_share_a_worker_only_with_their_machine_and_it_is_closed(self):
        chosen, ran, closed, ended = suites.load(), {}, [], []

        def run(worker, suite, last):
            ran.setdefault(worker, []).append(suite)
            if last:
                ended.append(suite)
            return Verdict(1)

        with mock.patch.object(Worker, "run", run), mock.patch.object(kernels, "get"), \
                mock.patch.object(Worker, "close", lambda worker: closed.append(worker)), \
                mock.patch.object(Session, "_report"), contextlib.redirect_stdout(io.StringIO()):
            self.assertTrue(Session(chosen, Settings(1, None, []), verbose=False).run(2))
        self.assertCountEqual(sum(ran.values(), []), chosen)
        self.assertCountEqual(closed, ran)
        self.assertCountEqual(ended, [batch[-1] for batch in ran.values()])
        self.assertCountEqual(
            [{(suite.machine(), suite.idle) for suite in batch} for batch in ran.values()
             if not batch[0].outside],
            [{kind} for kind in {(suite.machine(), suite.idle) for suite in chosen
                                 if not suite.outside}])

    def test_a_kernel_that_does_not_build_fails_its_suites(self):
        self.assertEqual(self.run_session(mock.Mock(side_effect=VmError("as this test intends"))),
                         (False, ["harness"]))


class Choosing(unittest.TestCase):
    def choose(self, *words, folder=str):
        with mock.patch.object(sys, "argv", ["runner", *words]), \
                mock.patch.object(kernels, "folder", folder):
            return _choose(_arguments())

    def test_the_quick_part_and_the_rest_make_the_whole(self):
        quick, whole = self.choose(), self.choose("--part=all")
        self.assertEqual(set().union(*(suite.kernels() for suite in quick)), {"stock"})
        self.assertCountEqual(quick + self.choose("--part=rest"), whole)
        self.assertCountEqual(whole, [suite for suite in suites.load() if suite.only != "by-name"])

    def test_what_runs_on_the_later_kernel_runs_on_the_newest(self):
        later, newest = ({suite.name for suite in suites.load() if suite.place == place}
                         for place in ("later", "newest"))
        # The newest kernel's build refuses Debian's sparse.
        self.assertEqual(later - newest, {"sparse"})

    def test_a_kernel_with_two_roles_runs_a_suite_once(self):
        chosen = self.choose("text", folder=lambda name: name.replace("later", "stock"))
        self.assertEqual([suite.place for suite in chosen], ["stock", "newest"])


class EmulatorFaults(unittest.TestCase):
    STALE = "[ 1.0] Oops: int3: 0000 [#1] SMP\n[ 1.1] Code: 8b 6b 14 0f <1f> 44\nCall Trace:\n"
    ENDLESS = ("[ 1.0] rcu: INFO: rcu_preempt self-detected stall on CPU\n[ 1.1] Call Trace:\n"
               "[ 1.2]  asm_exc_int3+0x35/0x40\n[ 1.3] RIP: 0010:handle_softirqs+0xd8/0x280\n"
               "[ 1.4] Code: d5 00 0f <1f> 44 00 00 65\n")

    def attempts(self, place, output, kernel_log):
        """Return how often a suite that always fails is run."""
        def attempt(*_):
            log.write_text(output)
            log.with_suffix(".dmesg").write_text(kernel_log)
            return Verdict(0, ["the guest died"])

        log = Path(self.enterContext(tempfile.TemporaryDirectory()), "suite.log")
        with mock.patch("runner.worker.log_path", return_value=log), \
                mock.patch("runner.worker.say"), \
                mock.patch.object(Worker, "_attempt", side_effect=attempt) as attempted:
            worker = Worker(Settings(1, None, []))
            self.assertTrue(worker.run(mock.Mock(outside=place == "host"), last=True).failures)
        return attempted.call_count

    def test_a_stale_breakpoint_earns_two_more_runs(self):
        self.assertEqual(self.attempts("later", "1..2\nok 1 a\n", self.STALE), 3)
        self.assertEqual(self.attempts("stock", "", self.ENDLESS), 3)
        self.assertEqual(self.attempts("stock", "", self.STALE.replace("Oops: ", "")), 3)
        self.assertEqual(self.attempts("host", f"1..2\n{self.STALE}not ok 1 a\nnot ok 2\n", ""), 3)

    def test_also_during_the_boot(self):
        log = Path(self.enterContext(tempfile.TemporaryDirectory()), "suite.log")
        with mock.patch("runner.worker.log_path", return_value=log), \
                mock.patch("runner.worker.say"), \
                mock.patch.object(Worker, "_in_guest", side_effect=BootError(self.STALE)) as booted:
            Worker(Settings(1, None, [])).run(mock.Mock(outside=False), last=True)
        self.assertEqual(booted.call_count, 3)

    def test_nothing_else_does(self):
        for kernel_log in ("", self.STALE.replace("0f <", "cc <"), f"WARNING: x\n{self.STALE}",
                           self.STALE.replace("int3", "invalid opcode"),
                           self.ENDLESS.replace("0f <", "cc <"), f"WARNING: x\n{self.ENDLESS}",
                           self.ENDLESS.replace("asm_exc_int3", "sc_get")):
            self.assertEqual(self.attempts("later", "1..1\n", kernel_log), 1, kernel_log)
        self.assertEqual(self.attempts("later", "1..2\nnot ok 1 a\n", self.STALE), 1)
        self.assertEqual(self.attempts("host", f"1..2\nnot ok 1\n{self.STALE}not ok 2\n", ""), 1)


class Leaks(unittest.TestCase):
    def run_two(self, deaths):
        """Run two suites in a debug guest that leaks. Return what it did, and their failures."""
        logs, done = Path(self.enterContext(tempfile.TemporaryDirectory())), []
        first, second = (suite for suite in suites.load()
                         if str(suite) in ("handle [debug]", "ctl-fuzz [debug]"))

        def supervise(_, suite, module):
            done.append(suite.name)
            if suite is second and done.count(suite.name) <= deaths:
                raise VmError("the guest died")
            return Verdict(1)

        def run(command):
            done.append(command)
            return mock.Mock(output="unreferenced object")

        guest = mock.Mock(run=run, log=lambda: "", trouble=lambda: "")
        with mock.patch.multiple("runner.worker", say=mock.Mock(), build=mock.Mock(),
                                 Guest=lambda *_, **__: guest,
                                 log_path=lambda suite: logs / f"{suite.name}.log"), \
                mock.patch.object(suites.Suite, "build"), \
                mock.patch.object(Worker, "_supervise", side_effect=supervise), \
                mock.patch.object(Worker, "_emulator_failed", lambda *_: FIND_LEAKS not in done):
            worker = Worker(Settings(1, None, []))
            return done, worker.run(first, False).failures + worker.run(second, True).failures

    def test_one_search_covers_every_suite_even_if_the_emulator_killed_their_guest(self):
        for deaths in 0, 1:
            self.assertEqual(self.run_two(deaths), (
                ["handle", "ctl-fuzz"] * (1 + deaths) + [FIND_LEAKS],
                ["kmemleak reported, after handle, ctl-fuzz:\nunreferenced object"]))


class KernelLog(unittest.TestCase):
    def test_reports_are_found(self):
        for line in ["WARNING: CPU: 0 PID: 1 at mm/slub.c:1 kfree+0x1/0x2",
                     "WARNING: possible circular locking dependency detected",
                     "BUG: KASAN: use-after-free in memcpy+0x1/0x2",
                     "BUG kmalloc-64 (Not tainted): Right Redzone overwritten",
                     "UBSAN: shift-out-of-bounds in a.c:1:2",
                     "watchdog: BUG: soft lockup - CPU#0 stuck for 22s!",
                     "INFO: task rmmod:9 blocked for more than 120 seconds.",
                     "rcu: INFO: rcu_preempt self-detected stall on CPU",
                     "Call trace:",
                     "kmemleak: 3 new suspected memory leaks"]:
            with self.subTest(line):
                self.assertIn(line, console.trouble(f"[ 1.0] before\n[ 2.0] {line}\n"))

    def test_only_the_kill_of_a_doomed_process_by_its_own_doing_is_no_trouble(self):
        report = "{} invoked oom-killer\nCall Trace:\n{}Out of memory: Killed process 7 ({})\n"
        intended = report.format("doomed", "", "doomed")
        self.assertEqual(console.trouble(intended), "")
        for words in ("doomed", "", "sh"), ("sh", "", "doomed"), ("doomed", "BUG: x\n", "doomed"):
            self.assertTrue(console.trouble(report.format(*words) + intended), words)

    def test_loading_a_module_is_no_trouble(self):
        self.assertEqual(console.trouble("[ 1.0] segcache: loading out-of-tree module taints "
                                         "kernel.\n[ 1.1] DEBUG: nothing\n"), "")


class Guests(unittest.TestCase):
    def test_commands_files_and_a_crash(self):
        host_file = Path(self.enterContext(tempfile.TemporaryDirectory()), "file")
        host_file.write_text("host")
        with self.assertRaisesRegex(VmError, "(?s)reported.*Kernel panic"), \
                Guest(cpus=1, module=False) as guest:
            result = guest.run(f"cat {host_file}; echo guest | tee {host_file} "
                               ">$SEGCACHE_SHARE/file; exit 3", check=False)
            self.assertEqual((result.status, result.output), (3, "host"))
            self.assertEqual(host_file.read_text(), "host")
            self.assertEqual((guest.share / "file").read_text(), "guest\n")

            job = guest.spawn("sleep infinity")
            self.assertRaisesRegex(VmError, "no end", job.wait, 0.1)
            job.kill()
            self.assertEqual(job.wait().status, 143)

            self.assertRaisesRegex(VmError, "died", guest.run, "echo c >/proc/sysrq-trigger")
            self.checked_all = True
        # Leaving the guest raises VmError, which would hide an assertion's failure.
        self.assertTrue(self.checked_all)


if __name__ == "__main__":
    ktap.main()
