# SPDX-License-Identifier: GPL-2.0
"""The test machinery on other systems, which an archive of made-up packages stands in for."""

import hashlib
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from lib import ktap
from vm import TOP, kernels, references

ROLES = ["stock", "later", "newest", "oldest", "rt", "stock-cloud", "later-cloud"]


def kernel_packages(*releases):
    return [f"linux-{kind}-{release}" for kind in ("image", "headers") for release in releases]


def bzimage(elf):
    """Return as much of one as the boot protocol needs to find `elf`."""
    payload = subprocess.check_output(["zstd"], input=elf) + struct.pack("<I", len(elf))
    header = bytearray(1024)
    header[0x1f1] = 1
    struct.pack_into("<II", header, 0x248, 0, len(payload))
    return bytes(header) + payload


class System(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.cache = self.folder / "cache"
        self.environment = os.environ | {"SEGCACHE_CACHE": str(self.cache)}

    def python(self, expression):
        """Return its value on that system, or else the last line of its complaint."""
        done = subprocess.run(
            [sys.executable, "-c", "import json; from vm import kernels, references\n"
             f"print(json.dumps({expression}, default=str))"],
            env=self.environment, capture_output=True, text=True)
        self.said = done.stderr
        return done.stderr.splitlines()[-1] if done.returncode else json.loads(done.stdout)


class Archives(System):
    def setUp(self):
        super().setUp()
        (self.folder / "empty").mkdir()
        (self.folder / "sources.list").write_text(f"deb [trusted=yes] copy:{self.folder} ./\n")
        (self.folder / "apt.conf").write_text(
            f'Dir::Etc {{ SourceList "{self.folder}/sources.list"; '
            f'SourceParts "{self.folder}/empty"; Parts "{self.folder}/empty"; }};\n'
            'APT::Sandbox::User "root";\n')
        self.environment["APT_CONFIG"] = str(self.folder / "apt.conf")

    def offer(self, *names, files=None, depends=""):
        """Only a package with `files` can be downloaded."""
        for name in names:
            control = (f"Package: {name}\nVersion: 1\nArchitecture: amd64\nDescription: none\n"
                       f"Maintainer: none\n{f'Depends: {depends}' if depends else 'Section: a'}\n")
            deb = self.folder / f"{name}.deb"
            deb.touch()
            if files:
                for path, content in {"DEBIAN/control": control.encode(), **files}.items():
                    (self.folder / name / path).parent.mkdir(0o755, parents=True, exist_ok=True)
                    (self.folder / name / path).write_bytes(content)
                subprocess.check_output(["dpkg-deb", "--build", self.folder / name, deb])
            with (self.folder / "Packages").open("a") as index:
                print(f"{control}Filename: ./{deb.name}\nSize: {deb.stat().st_size}\n"
                      f"SHA256: {hashlib.sha256(deb.read_bytes()).hexdigest()}\n", file=index)

    def assert_chosen(self, *releases):
        self.assertEqual(self.python(f"{{name: kernels.release(name) for name in {ROLES}}}"),
                         dict(zip(ROLES, releases, strict=True)))

    def test_debian_12(self):
        self.offer(*kernel_packages(
            "amd64", "6.12-amd64", "6.1.0-9-amd64", "6.1.0-59-amd64", "6.1.0-59-rt-amd64",
            "6.1.0-59-cloud-amd64", "6.12.9+deb12-amd64", "6.12.122+deb12-amd64",
            "6.12.122+deb12-rt-amd64", "6.12.122+deb12-cloud-amd64"),
            "linux-image-6.1.0-8-amd64", "linux-image-6.1.0-60-amd64-unsigned")
        self.assert_chosen("6.1.0-59-amd64", "6.12.122+deb12-amd64", "6.12.122+deb12-amd64",
                           "6.1.0-9-amd64", "6.12.122+deb12-rt-amd64", "6.1.0-59-cloud-amd64",
                           "6.12.122+deb12-cloud-amd64")
        self.assertEqual(self.python("[*map(kernels.named, ['6.1', '6.12', 'rt'])]"),
                         ["stock", "later", "rt"])
        self.assertIn("no kernel here is called '6.8'", self.python("kernels.named('6.8')"))

    def test_debian_13(self):
        self.offer(*kernel_packages(
            "amd64", "6.12.43+deb13-amd64", "6.12.117+deb13-amd64", "6.12.117+deb13+1-amd64",
            "6.12.117+deb13-rt-amd64", "6.12.117+deb13-cloud-amd64"))
        self.assert_chosen(*["6.12.117+deb13+1-amd64"] * 3, "6.12.43+deb13-amd64",
                           "6.12.117+deb13-rt-amd64", *["6.12.117+deb13-cloud-amd64"] * 2)

    def test_ubuntu(self):
        self.offer(*kernel_packages(
            "generic", "generic-hwe-24.04", "5.15.0-91-generic", "6.8.0-31-generic",
            "6.8.0-100-generic", "6.8.0-101-lowlatency", "6.8.0-1015-aws", "6.8.1-1015-realtime",
            "6.11.0-17-generic", "6.14.0-24-generic", "6.14.0-1010-aws", "6.17.0-1005-oem"))
        self.assert_chosen("6.8.0-100-generic", "6.14.0-24-generic", "6.14.0-24-generic",
                           "6.8.0-31-generic", "6.8.1-1015-realtime", "6.8.0-1015-aws",
                           "6.14.0-1010-aws")

    def test_ubuntus_packages_make_a_whole_kernel(self):
        release = "6.14.0-24-generic"
        headers, modules = f"usr/src/linux-headers-{release}", f"lib/modules/{release}"
        self.offer(f"linux-image-{release}", files={f"boot/vmlinuz-{release}": bzimage(b"ELF")})
        self.offer(f"linux-modules-{release}", files={f"{modules}/modules.builtin": b""})
        self.offer(f"linux-modules-extra-{release}", files={f"usr/{modules}/extra": b""})
        self.offer(f"linux-headers-{release}", depends="linux-hwe-6.14-headers-6.14.0-24, libc6",
                   files={f"{headers}/Makefile": b"", f"{headers}/scripts/fixdep": b""})
        self.offer("linux-hwe-6.14-headers-6.14.0-24", files={"usr/src/shared": b""})
        (self.folder / "README").touch()
        source = subprocess.check_output(["tar", "-cj", f"{self.folder.name}/README"],
                                         cwd=self.folder.parent)
        self.offer("linux-source-6.14.0", files={"usr/src/linux-source-6.14.0.tar.bz2": source})

        kernel = self.python("vars(kernels.get('stock')) | {'source': kernels.source()}")
        self.assertIsInstance(kernel, dict, self.said)
        self.assertEqual(Path(kernel["image"]).read_bytes(), b"ELF")
        for path in ("{modules}/modules.builtin", "{modules}/extra", "{modules}/modules.dep",
                     "{headers}/scripts/fixdep", "{headers}/../shared", "{source}/README"):
            self.assertTrue(Path(path.format(**kernel)).exists(), path)

    def test_kernels_that_are_too_old_are_explained(self):
        self.offer(*kernel_packages("5.15.0-91-generic"))
        self.assertRegex(self.python("kernels.get('stock')"), "VmError: .*Linux 6.1 or later")

    def test_without_the_reference_memcached_a_run_says_which_it_took(self):
        self.offer("memcached")
        self.environment["PATH"] = "/usr/bin"
        version = subprocess.check_output(["/usr/bin/memcached", "-V"], text=True).split()[1]
        self.assertEqual(self.python("references.memcached()"), version)
        self.assertEqual(f"this machine's {version}" in self.said,
                         version != references.MEMCACHED_VERSION)


class Programs(System):
    """A system that has only the programs that a test gives it."""

    def setUp(self):
        super().setUp()
        self.environment["PATH"] = str(self.folder)
        for name in "awk dirname echo env fold grep head sed sort tr xargs".split():
            (self.folder / name).symlink_to(shutil.which(name))

    def program(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o755)

    def install(self, *purposes):
        return subprocess.run([TOP / "scripts/install-packages", *purposes], env=self.environment,
                              check=True, text=True, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT).stdout

    def test_without_apt_it_says_what_to_install(self):
        self.assertRegex(self.install("build", "guest"), "(?s)no apt.*libmnl-dev.*qemu-system-x86")
        self.assertRegex(self.python("kernels.get('stock')"), "VmError: .*apt.*container")

    def test_only_what_is_missing_is_installed_whatever_it_is_now_called(self):
        listed = {name for line in (TOP / "scripts/packages.txt").read_text().splitlines()
                  if line.startswith(("build", "test")) for name in line.split()[1:]}
        present = [f"installed {name}," for name in listed - {"libelf1", "libssl3", "rsync"}]
        present += ["installed libelf1t64,libelf1 (= 0.192-4)", "config-files rsync,",
                    "installed libssl3t64,other, libssl3 (= 3.5.1-1)"]
        (self.folder / "status").write_text("\n".join(present))
        self.program("dpkg-query", "case $* in *gcc) echo 'cpp (= 4:14), gcc-14 (>= 14.2)' ;;\n"
                                   f"*) grep . {self.folder}/status ;; esac")
        self.program("apt-get", 'echo "apt-get $*"')
        self.program("id", "echo 1000")
        self.program("sudo", 'echo sudo; "$@"')
        self.assertEqual(self.install("build"), "")
        self.assertEqual([line.partition("recommends ")[2] for line in
                          self.install("test").splitlines() if "recommends" in line],
                         ["rsync", "gcc-14-multilib"])


class HostsModules(System):
    def test_they_do_not_decide_what_a_guest_has(self):
        """As where the headers of the guest's kernel are installed without its image."""
        (self.folder / "modules" / kernels.release("stock") / "build").mkdir(parents=True)
        done = subprocess.run(
            ["unshare", "--map-root-user", "--mount", "sh", "-ec", f"""
                mount -t overlay -o lowerdir={self.folder}:/usr/lib headers /usr/lib
                mount -t tmpfs rules /etc/modprobe.d
                echo install tls false >/etc/modprobe.d/hardening.conf
                tools/vm/vm exec --cpus 1 --no-build 'modprobe tls && cat /proc/modules'"""],
            capture_output=True, text=True)
        self.assertRegex(done.stdout, "(?m)^tls ", done.stderr)


if __name__ == "__main__":
    ktap.main()
