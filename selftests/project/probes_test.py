# SPDX-License-Identifier: GPL-2.0
"""Building for other kernels. Those that Debian lacks are imitated by editing its headers."""

import re
import shutil
import subprocess
import unittest

from lib import ktap
from lib.client import Client
from vm import BUILD, TOP, Guest, VmError, build, kernels
from vm.host import JOBS, run

# The parts that use what the imitations change.
CALLERS = ["parts/cache.o", "parts/net.o"]


class Imitation:
    """A kernel's headers with edits, each a file, a pattern and its replacement."""

    def __init__(self, name, kernel, *edits):
        self.headers = kernels.get(kernel).headers
        self.folder = BUILD / "imitations" / name
        self.module = self.folder / "segcache.ko"
        self._include = self.folder / "include"
        common = next(self.headers.resolve().parent.glob("*-common"))
        texts = {}
        for file, pattern, replacement in edits:
            source = next(path for tree in (self.headers, common)
                          if (path := tree / "include" / file).exists())
            texts[file], count = re.subn(pattern, replacement,
                                         texts.get(file) or source.read_text())
            assert count, f"{source} has no {pattern}"
        # Kbuild does not know that its answers depend on these.
        if texts != {str(path.relative_to(self._include)): path.read_text()
                     for path in self._include.rglob("*.h")}:
            shutil.rmtree(self.folder, ignore_errors=True)
            for file, text in texts.items():
                (self._include / file).parent.mkdir(parents=True, exist_ok=True)
                (self._include / file).write_text(text)

    def build(self, *arguments):
        """Return the probes that succeeded."""
        run(TOP / "scripts/build-module", self.headers, self.folder / "objects", self.module,
            "-s", f"-j{JOBS}", "KCFLAGS=-g0 -Werror", "CONFIG_DEBUG_INFO_BTF_MODULES=",
            f"NOSTDINC_FLAGS=-nostdinc -I{self._include}", *arguments)
        return answers(self.folder)


def answers(folder):
    return set(re.findall(r"SC_HAVE_(\w+) 1", (folder / "objects/probed.h").read_text()))


class Debians(unittest.TestCase):
    def test_the_cloud_flavours_build_with_nothing_left_out(self):
        for kernel in ("stock-cloud", "later-cloud"):
            vermagic = run("modinfo", "-F", "vermagic", build.module(kernel)).decode()
            self.assertEqual(vermagic.split()[0], kernels.release(kernel))
            self.assertLessEqual({"TCP_IN_TASKLET", "OWN_FRAG_BY_FLAG", "GENL_MCAST_CAP_NET_ADMIN"},
                                 answers(BUILD / kernel))


class Imitations(unittest.TestCase):
    def test_new_interfaces_under_an_old_number(self):
        """sk_page_frag() looks only at the flag, as in a vendor's 5.14, and the rest is newer."""
        found = Imitation(
            "mixed", "later",
            ("generated/uapi/linux/version.h", r"CODE \d+", f"CODE {5 << 16 | 14 << 8}"),
            ("net/sock.h", r"void sk_net_refcnt_upgrade.*", ""),
            ("linux/net.h", r"int kernel_bind\(", r"struct sockaddr_unsized;\n\g<0>"),
            ("linux/net.h", r"(int kernel_(bind|connect)\(.*struct sockaddr) ", r"\1_unsized "),
            ("linux/base64.h", r"int base64_encode", r"enum base64_variant { BASE64_STD };\n\g<0>"),
            ("linux/base64.h", r"\*dst\)", "*dst, bool padding, enum base64_variant variant)"),
        ).build(*CALLERS)
        self.assertLessEqual({"OWN_FRAG_BY_FLAG", "SHRINKER_ALLOC", "KERNEL_SOCKET_TRACKER",
                              "SOCKADDR_UNSIZED", "BASE64_VARIANT", "WQ_PERCPU", "SYSTEM_DFL_WQ"},
                             found)
        self.assertFalse({"OWN_FRAG_BY_ALLOCATION", "SK_NET_REFCNT_UPGRADE"} & found)

    def test_what_is_not_known_to_be_safe_is_left_out(self):
        imitation = Imitation("unsafe", "stock",
                              ("net/sock.h", r"return &sk->sk_frag", "return &current->task_frag"),
                              ("net/genetlink.h", "GENL_MCAST_CAP_NET_ADMIN", "GENL_MCAST_OTHER"))
        imitation.build()
        self.assertNotIn(b"tasklet", run("nm", "--undefined-only", imitation.module))
        with Guest(cpus=1, ports=[11211], module=False, arguments="ipv6.disable=1") as guest:
            guest.run(f"insmod {imitation.module} listen=0.0.0.0")
            with Client(guest.port()) as client:
                client.set("greeting", "hello")
                self.assertEqual(client.get("greeting"), b"hello")
                self.assertEqual(client.stats()["softirq_runs"], 0)
            self.assertIn("offers none", guest.run("segcachectl watch", check=False).output)
            guest.run("segcachectl flush")
            # As with an ipv6 module that is not loaded, which must not be asked for.
            self.assertIn("its module is not loaded",
                          guest.run("segcachectl listen add [::1]:1", check=False).output)
            guest.unload()
            self.assertIn("segcache: answering in softirq is compiled out", guest.log())
            self.assertIn("segcache: events are off", guest.log())

    def test_an_unfit_kernel_gets_one_message(self):
        imitation = Imitation("old", "stock", ("net/genetlink.h", "resv_start_op", "other"))
        for arguments, reason in [([], "interfaces of Linux 6.1"), (["CONFIG_64BIT="], "64-bit")]:
            with self.assertRaises(VmError) as refusal:
                imitation.build(*arguments)
            lines = [line for line in str(refusal.exception).splitlines()[1:]
                     if not line.startswith("make")]
            self.assertEqual(len(lines), 1, lines)
            self.assertRegex(lines[0], f"^segcache cannot be built for Linux 6.1.*{reason}")


class Dkms(unittest.TestCase):
    def test_old_kernels_are_excluded(self):
        script = '. ./dkms.conf; [[ $1 =~ $BUILD_EXCLUSIVE_KERNEL ]]'
        for release, builds in [("6.1.0-47-amd64", True), ("6.12.9+deb12-arm64", True),
                                ("7.0.1", True), ("10.0.0", True), ("5.14.0-570.el9.x86_64", True),
                                ("6.0.19", False), ("5.15.0-91-generic", False), ("5.14.21", False),
                                ("4.18.0-553.el8.x86_64", False)]:
            done = subprocess.run(["bash", "-c", script, "bash", release], cwd=TOP)
            self.assertEqual(done.returncode == 0, builds, release)


if __name__ == "__main__":
    ktap.main()
