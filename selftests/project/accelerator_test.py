# SPDX-License-Identifier: GPL-2.0
"""Choosing between KVM and emulation, with a stand-in for QEMU whose KVM is broken."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import unittest
from pathlib import Path
from unittest import mock

from lib import PATIENCE, ktap
from vm import host, kvm

NOTICE = "KVM does not work here"
TIMED_OUT = "no sign of life"

# Asked for KVM, it does {broken}, in which "$@" is the real QEMU with emulation.
STAND_IN = """#!/bin/bash
case " $* " in *" -accel kvm "*) ;; *) exec {qemu} "$@" ;; esac
date +%s.%N >>{trials}
set -- "${{@/#kvm/tcg}}"
set -- {qemu} "${{@/%host/max}}"
{broken}
"""


class BrokenKvm(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.cache, self.trials = self.folder / "cache", self.folder / "trials"
        self.cache.mkdir()
        for pattern in ("role-*", "linux-*", "busybox-*"):
            for fetched in host.CACHE.glob(pattern):
                (self.cache / fetched.name).symlink_to(fetched)

    def run_with(self, broken, *command, accel=""):
        stand_in = self.folder / "qemu-system-x86_64"
        stand_in.write_text(STAND_IN.format(qemu=shutil.which(stand_in.name), trials=self.trials,
                                            broken=broken))
        stand_in.chmod(0o755)
        return subprocess.run(command, text=True, capture_output=True, timeout=4 * PATIENCE,
                              env=os.environ | {"PATH": f"{self.folder}:{os.environ['PATH']}",
                                                "SEGCACHE_CACHE": str(self.cache),
                                                "SEGCACHE_ACCEL": accel})

    def choose(self, broken):
        return self.run_with(broken, sys.executable, "-c", "import vm; print(vm.accelerator())")

    def assert_falls_back(self, broken):
        """Return the reason that is kept."""
        done = self.choose(broken)
        self.assertEqual((done.stdout, done.stderr.count(NOTICE)), ("tcg\n", 1), done.stderr)
        return next(self.cache.glob("kvm-*/failure")).read_text()

    def test_a_hang_costs_under_15_seconds_and_only_once(self):
        self.assertIn(TIMED_OUT, self.assert_falls_back("exec sleep 600"))
        self.assertLess(time.time() - float(self.trials.read_text()), 15)

        done = self.run_with("exec sleep 600", "tools/vm/vm", "exec", "--no-build", "hostname")
        self.assertEqual((done.stdout, done.stderr), ("guest\n", ""))
        self.assertEqual(len(self.trials.read_text().split()), 1)

    def test_a_crash_is_not_waited_for(self):
        reason = self.assert_falls_back("echo it broke >&2; kill -KILL $$")
        self.assertIn("it broke", reason)
        self.assertNotIn(TIMED_OUT, reason)

    def test_a_qemu_that_has_stopped_is_not_waited_for(self):
        # Without a trial, a boot has five minutes, which is more than run_with() gives it.
        for broken in ['exec "$@" -S', "kill -STOP $$",
                       'exec "$@" -monitor stdio < <(sleep 1; echo stop) >/dev/null']:
            with self.subTest(broken):
                done = self.run_with(broken, "tools/vm/vm", "exec", "--no-build", "sleep 600",
                                     accel="kvm")
                self.assertEqual(done.returncode, 1)
                self.assertIn("QEMU stopped running the guest", done.stderr)

    def test_kvm_that_boots_is_trusted_until_the_machine_changes(self):
        boot = mock.Mock()
        with mock.patch.object(host, "CACHE", self.cache):
            self.assertTrue(kvm.works(boot) and kvm.works(boot))
            self.assertEqual(boot.call_count, 1)
            with mock.patch.object(os, "uname", return_value=mock.Mock(release="another")):
                self.assertTrue(kvm.works(boot))
            self.assertEqual(boot.call_count, 2)


if __name__ == "__main__":
    ktap.main()
