# SPDX-License-Identifier: GPL-2.0
"""selftests/ as a kernel developer uses it. The long form runs the whole collection."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import DURATION, KERNEL, ktap
from vm import BUILD, TOP, Guest, build, kernels

INSTALLED = BUILD / "kselftest"
SAMPLE = {"ctl/privilege_test", "proto/binary_test.py"}
WITH_LOAD = {"cache/serve_test.py"}
TIMEOUT = 600 + DURATION

BARE = "env -i PATH=/run/bin:/usr/bin:/bin"

# Leave the guest with the installed tests, segcachectl and the module, and no checkout.
MOVE_AWAY = f"""set -e
    mkdir /run/bin; cp $(command -v segcachectl) /run/bin
    cp -r {INSTALLED} /run/tests; cp $SEGCACHE_KO /run/segcache.ko
    mount -t tmpfs hidden {BUILD}; mount -t tmpfs hidden {TOP}
"""

INSTALL_MODULE = """set -e
    mkdir -p /lib/modules; mount -t tmpfs modules /lib/modules; mkdir /lib/modules/$(uname -r)
    xz -0 --check=crc32 </run/segcache.ko >/lib/modules/$(uname -r)/segcache.ko.xz; depmod
"""


def verdicts(output):
    """Return the lines in which kselftest's runner judges a program."""
    return re.findall(r"^((?:not )?ok) \d+ selftests: segcache: (.*)", output, re.M)


class DryRun(unittest.TestCase):
    def test_it_fetches_nothing(self):
        cache = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for target in ("all", "run_tests", "install"):
            subprocess.run(["make", "-n", "-C", "selftests", target], check=True,
                           stdout=subprocess.DEVNULL, env=os.environ | {"SEGCACHE_CACHE": cache})
        self.assertEqual(list(cache.iterdir()), [])


class Collection(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.kselftest = f"KSELFTEST={kernels.source()}/tools/testing/selftests"
        shutil.rmtree(INSTALLED, ignore_errors=True)
        build.make(TOP / "selftests", cls.kselftest, "install", f"INSTALL_PATH={INSTALLED}")
        cls.listed = (INSTALLED / "kselftest-list.txt").read_text().split()

    def boot(self):
        self.guest = self.enterContext(Guest(KERNEL, cpus=2 if DURATION else 1))

    def run_installed(self, programs, prefix=""):
        choice = " ".join(f"-t segcache:{Path(program).name}" for program in sorted(programs))
        command = f"cd /; {BARE} {prefix} sh -c '/run/tests/run_kselftest.sh {choice} | cat'"
        return self.guest.run(command, timeout=TIMEOUT).output

    def assert_passed(self, output, programs):
        self.assertCountEqual(verdicts(output), [("ok", Path(name).name) for name in programs],
                              output)

    def test_run_tests_on_the_running_kernel(self):
        self.boot()
        make = f"make -s -C selftests {self.kselftest} run_tests"
        chosen = [name.split(":")[1] for name in self.listed] if DURATION else SAMPLE
        narrowed = "" if DURATION else f"SUITES='{' '.join(SAMPLE)}'"
        self.assert_passed(self.guest.run(f"{make} {narrowed}", timeout=TIMEOUT).output, chosen)

        failed = self.guest.run(f"{make} SUITES=ctl/privilege_test SEGCACHE_KO=/bin/true",
                                check=False)
        self.assertEqual(verdicts(failed.output), [("not ok", "privilege_test # exit=1")])
        self.assertNotEqual(failed.status, 0)

    def test_without_root_each_program_skips(self):
        """On the host, where starting them is quick, and where only root could load anything."""
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        shutil.copytree(INSTALLED, folder, dirs_exist_ok=True)
        subprocess.run(["chmod", "-R", "a+rX", folder], check=True)
        # The runner opens /dev/stdout again, which must then belong to its user.
        output = subprocess.check_output("./run_kselftest.sh | cat", shell=True, cwd=folder,
                                         env={"PATH": "/usr/bin:/bin"}, text=True,
                                         user=None if os.geteuid() else "nobody")
        self.assert_passed(output, [f"{name.split(':')[1]} # SKIP" for name in self.listed])
        self.assertEqual(output.count("takes root"), len(self.listed))

    def test_installed_it_works_without_the_checkout(self):
        self.boot()
        self.guest.run(MOVE_AWAY)
        self.assertIn("timeout=", self.guest.run("cat /run/tests/segcache/settings").output)

        self.guest.run("mkdir -p /lib/modules; mount -t tmpfs none /lib/modules")
        self.assertEqual(self.run_installed(SAMPLE).count("SKIP segcache is not installed"), 2)
        self.guest.run("insmod /run/segcache.ko")
        self.assertEqual(self.run_installed(SAMPLE).count("SKIP segcache is loaded"), 2)
        self.guest.unload()

        chosen = [name.split(":")[1] for name in self.listed] if DURATION else WITH_LOAD
        self.assert_passed(self.run_installed(chosen, "SEGCACHE_KO=/run/segcache.ko"), chosen)
        self.guest.run(INSTALL_MODULE)
        self.assert_passed(self.run_installed(SAMPLE), SAMPLE)


if __name__ == "__main__":
    ktap.main()
