# SPDX-License-Identifier: GPL-2.0
"""Upgrade a serving machine from the last release's packages. Run by install_test.py."""

import json
import shlex
import shutil
import subprocess

from lib import wait_until
from project.machine import (PROTECT, SHARE, START_SYSTEMD, UNDER_SYSTEMD, VERSION, MachineTest,
                             share_packages)
from vm import TOP, VmError, kernels
from vm.host import JOBS, SYSTEM_PATH, run

OLD_VERSION = "0.2.0"
OLD_COMMIT = "7347f9d2ba8cb8856f6e08640b4e71657bf60eee"
OLD = SHARE / OLD_COMMIT

# Emulated, DKMS would spend minutes on the release's many small files, even with ccache. So
# it is told to take the module that the host compiled from that package's source. The new
# version is compiled by DKMS itself.
OLD_DKMS_OVERRIDE = """
MAKE[0]="cp {module} ."
CLEAN="true"
"""

# What the operator wrote for the release, and the settings that it stands for.
CONFIGURATION = {
    "/etc/segcache.conf": "# From memcached.\n-d\nlogfile /var/log/memcached.log\n-u memcache\n"
                          "-m 48\n-l 127.0.0.1\n-p 11300\n-c 200\n-I 2m\n"
                          "-o hot_lru_pct=25,idle_timeout=600\n-e /var/tmp/items",
    "/etc/modprobe.d/segcache.conf": "options segcache conn_memory_mb=32 stall_timeout=45",
}
SETTINGS = {"memory_mb": 48, "listen": "127.0.0.1", "port": 11300, "max_conns": 200,
            "item_size_max": 2 << 20, "hot_lru_pct": 25, "idle_timeout": 600,
            "conn_memory_mb": 32, "stall_timeout": 45}

SAVED_CTL = "/run/work/old-segcachectl"
CTL = "/usr/bin/segcachectl"


def build_the_release():
    """Build its packages and its module in OLD, unless they are there. Return the module."""
    tree = OLD / "source"
    if not list(OLD.glob("*.changes")):
        try:
            archive = run("git", "archive", OLD_COMMIT, cwd=TOP)
        except VmError as error:
            raise AssertionError(f"git's history here lacks release {OLD_VERSION}; in a shallow "
                                 f"clone, run `git fetch --unshallow`.\n{error}") from None
        shutil.rmtree(OLD, ignore_errors=True)
        tree.mkdir(parents=True)
        run("tar", "-x", "-C", tree, stdin=archive)
        # With our BUILD in its environment, its `make clean` would delete that folder.
        subprocess.run(["dpkg-buildpackage", "--build=binary", "--no-sign"], cwd=tree, check=True,
                       env={"PATH": SYSTEM_PATH}, stdout=subprocess.DEVNULL)
    kernel = kernels.get("stock")
    objects = OLD / kernel.modules.name
    shutil.copytree(tree / f"debian/segcache-dkms/usr/src/segcache-{OLD_VERSION}", objects,
                    dirs_exist_ok=True)
    run("make", "-s", f"-j{JOBS}", "-C", kernel.headers, f"M={objects}", "KCFLAGS=-g0",
        "CONFIG_DEBUG_INFO_BTF_MODULES=")
    return objects / "segcache.ko"


class Upgrading(MachineTest):
    def write(self, path, text):
        self.sh(f"mkdir -p $(dirname {path}); echo {shlex.quote(text)} >{path}")

    def assert_versions(self, loaded, installed):
        self.assertEqual(self.sh("cat /sys/module/segcache/version"), loaded)
        self.assertEqual(self.sh("modinfo -F version segcache"), installed)
        self.assertEqual(self.sh(f"{CTL} --version"), f"segcachectl {installed}")

    def assert_serves_as_configured(self):
        self.assert_serves(SETTINGS["port"], SETTINGS["memory_mb"])
        self.assertEqual(self.sh(f"cd /sys/module/segcache/parameters; cat {' '.join(SETTINGS)}"),
                         "\n".join(map(str, SETTINGS.values())))

    def check_segcachectl(self, ctl, loaded):
        def report(command):
            return json.loads(self.sh(f"{ctl} {command} --json"))

        self.assertIn(f"segcache {loaded}, up", self.sh(ctl))
        status = report("status")
        self.assertEqual(
            (status["segcache_version"], status["limit_maxbytes"], status["listeners"]),
            (loaded, SETTINGS["memory_mb"] << 20, [f"tcp:127.0.0.1:{SETTINGS['port']}"]))
        self.assertEqual(self.sh(f"{ctl} set writer {ctl} --flags 7; {ctl} get writer"), ctl)
        self.assertEqual(report("get writer")["flags"], 7)
        self.assertLessEqual(SETTINGS.items(), report("config").items())
        self.assertEqual(self.sh(f"{ctl} config warm_lru_pct=35; "
                                 "cat /sys/module/segcache/parameters/warm_lru_pct; "
                                 f"{ctl} config warm_lru_pct=40"), "35")

    def check_the_old_example(self, visits):
        self.assertEqual(self.sh("./old-example"),
                         f"greeting = hello\ngreeting = hello again\nvisits = {visits}")

    def install_and_serve_the_release(self):
        module = self.guest.inside(build_the_release())
        folder = self.guest.inside(OLD)
        self.write(f"/etc/dkms/segcache-{OLD_VERSION}.conf",
                   OLD_DKMS_OVERRIDE.format(module=module))
        self.sh(START_SYSTEMD)
        self.sh(f"{UNDER_SYSTEMD} apt install -y {folder}/segcache-{{dkms,tools}}_*.deb")
        self.sh(f"cp {CTL} {SAVED_CTL}; cd {folder}/source/tools; "
                "cc -D_GNU_SOURCE -I.. -Ilibsegcache -o $OLDPWD/old-example examples/example.c "
                "libsegcache/*.c")
        for path, text in CONFIGURATION.items():
            self.write(path, text)
        self.systemctl("enable --now segcache")
        self.assert_versions(loaded=OLD_VERSION, installed=OLD_VERSION)
        self.assert_serves_as_configured()
        self.check_segcachectl(CTL, OLD_VERSION)
        self.check_the_old_example(visits=1)

    def check_before_the_restart(self):
        """The old module goes on serving its items, and the new tools can work with it."""
        self.assert_versions(loaded=OLD_VERSION, installed=VERSION)
        self.assertEqual(self.sh("segcachectl get earlier"), "stored")
        self.assert_serves_as_configured()
        self.check_segcachectl(CTL, OLD_VERSION)
        self.assertEqual(
            set(self.systemctl("show -p ActiveState,UnitFileState,NeedDaemonReload segcache")
                .split()), {"ActiveState=active", "UnitFileState=enabled", "NeedDaemonReload=no"})
        self.assertIn("memory_mb=48",
                      self.sh("segcachectl start --dry-run --config /etc/segcache.conf"))

    def check_after_the_restart(self):
        self.assert_versions(loaded=VERSION, installed=VERSION)
        self.assertEqual(self.sh("segcachectl get earlier"), "stored")
        for path, text in CONFIGURATION.items():
            self.assertEqual(self.sh(f"cat {path}"), text)
        self.assert_serves_as_configured()
        self.assertEqual(self.sh(f"{SAVED_CTL} --version"), f"segcachectl {OLD_VERSION}")
        for ctl in SAVED_CTL, CTL:
            self.check_segcachectl(ctl, VERSION)
        self.check_the_old_example(visits=2)

        self.sh(f"{SAVED_CTL} stop")
        self.assert_not_loaded()
        self.sh(f"{SAVED_CTL} start --config /etc/segcache.conf")
        self.assert_serves_as_configured()
        self.sh("segcachectl stop")

    def check_that_dkms_has_only_the_new_version(self):
        self.assertRegex(self.sh("dkms status segcache"),
                         rf"\Asegcache/{VERSION}, [^\n]*: installed\Z")
        self.assertEqual(
            self.sh("find /usr/src/segcache-* /var/lib/dkms/segcache/* -prune -type d").split(),
            [f"/usr/src/segcache-{VERSION}", f"/var/lib/dkms/segcache/{VERSION}"])

    def test_upgrade_from_the_last_release(self):
        self.install_and_serve_the_release()
        self.sh("segcachectl set earlier stored")

        self.sh(f"{UNDER_SYSTEMD} apt install -y "
                + share_packages("segcache-dkms", "segcache-tools"))
        self.check_that_dkms_has_only_the_new_version()
        self.check_before_the_restart()

        self.systemctl("restart segcache.target")
        wait_until(lambda: not self.systemctl("list-jobs --no-legend"), "the restart", timeout=600)
        self.check_after_the_restart()

        # The upgrade has brought the gate's socket, as a first install does.
        self.sh(PROTECT)
        self.systemctl("restart segcache")
        self.assert_serves_through_the_gate()
