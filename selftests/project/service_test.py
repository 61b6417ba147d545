# SPDX-License-Identifier: GPL-2.0
"""The units of caches and gates, as `make install-tools` leaves them, under a real systemd."""

import json
import shlex
import shutil
import tempfile
import unittest
from pathlib import Path

from lib import ktap, wait_until
from project.machine import LOAD_TLS, PROTECT, START_SYSTEMD, TLS_CLIENT
from vm import BUILD, TOP, Guest, build

STAGE = BUILD / "service-test"
ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}

INSTALL = f"""set -e
    {LOAD_TLS}
    mkdir /run/work
    mount -t tmpfs modules /lib/modules
    install -D "$SEGCACHE_KO" /lib/modules/$(uname -r)/updates/segcache.ko
    depmod 2>/dev/null
    cp -r {STAGE}/usr/local/bin /usr/local
    cp -r {STAGE}/usr/local/lib/s* /usr/local/lib
    systemd-sysusers segcache.conf
    {START_SYSTEMD}
    printf '%s\\n' '[Unit]' DefaultDependencies=no {{Requires,After}}=shutdown.target \\
        >/etc/systemd/system/down.target
"""

SASL_CLIENT = """/usr/bin/python3 -c '
import pylibmc
print(pylibmc.Client(["127.0.0.1"], binary=True, username="ann", password="one").set("k", "v"))'"""

DEBIAN_FLAGS = "-d\nlogfile /var/log/memcached.log\n-m 64\n-u memcache\n-l 127.0.0.1\n"
MEMCACHEDS = {
    "pages": "-p 11212",
    "secure": "-Z\n-o ssl_chain_cert=/etc/cert.pem,ssl_key=/etc/key.pem\n-Y /etc/passwords",
    "sessions": "-p 11213\n-e /var/lib/segcache/sessions",
}
ASK = r"printf 'get k\r\nquit\r\n' | nc 127.0.0.1 {port} | sed -n 2p"
FILL_PAGES = """/usr/bin/python3 -c '
from pymemcache import Client
client = Client("127.0.0.1:11212", default_noreply=False)
assert all(client.set(str(key), bytes(100_000)) for key in range(500))'"""

# What `systemd-analyze security` may give the gate's unit, in tenths; lower is tighter.
EXPOSURE_MAX = 35


class Service(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        shutil.rmtree(STAGE, ignore_errors=True)
        build.make(TOP, "install-tools", f"DESTDIR={STAGE}")

    def sh(self, command, check=True):
        """Run a command among systemd's processes."""
        return self.guest.run("nsenter --all --target $(</run/work/systemd.pid) "
                              f"bash -ec {shlex.quote(command)}",
                              env=ENVIRONMENT, check=check).output.strip()

    def boot(self, **options):
        self.guest = self.enterContext(Guest(cpus=1, **options))
        self.guest.run(INSTALL, env=ENVIRONMENT)
        self.sh(f"systemctl daemon-reload; systemctl start systemd-journald\n{PROTECT}")

    def of_gate(self, name):
        return self.sh(f"systemctl show --value --property={name} segcache-gate")

    def admits(self, password):
        return self.sh(TLS_CLIENT.format(password=password), check=False) == "STORED\nMN"

    def assert_all_is_down(self):
        self.sh("test ! -e /sys/module/segcache")
        wait_until(lambda: self.of_gate("SubState") in ["dead", "failed"], "the gate's unit to end")
        self.assertEqual(self.sh("ss -Hltnp | grep segcache-gate", check=False), "")

    def test_from_start_to_shutdown(self):
        self.boot()
        self.sh("systemctl start segcache")
        self.assertTrue(self.admits("one"))
        self.sh("pgrep -x -u segcache-gate segcache-gate")
        self.sh(f"systemd-analyze security --threshold={EXPOSURE_MAX} segcache-gate")

        first = self.of_gate("MainPID")
        for unit, password in ("segcache", "two"), ("segcache-gate", "six"):
            self.sh(f"echo ann:{password} >/etc/passwords; systemctl reload {unit}")
            self.assertEqual((self.admits(password), self.admits("one")), (True, False))
        self.assertEqual(self.of_gate("MainPID"), first)

        self.sh(f"kill -KILL {first}")
        wait_until(lambda: self.of_gate("MainPID") != first and self.admits("six"), "a new gate",
                   timeout=300, interval=1)
        self.sh("systemctl stop segcache-gate; segcachectl reload; systemctl restart segcache")
        self.assertEqual(self.of_gate("SubState"), "running")
        self.assertTrue(self.admits("six"))

        self.sh("systemctl start down.target")
        self.assert_all_is_down()

    def test_the_unit_ends_with_its_cache_and_only_then(self):
        self.boot()
        self.sh("systemctl start segcache; pkill -x segcachectl; sleep 3; "
                "systemctl is-active segcache")
        self.assertTrue(self.admits("one"))
        self.sh("segcachectl stop; segcachectl start -p 11300")
        wait_until(lambda: self.sh("systemctl is-active segcache", check=False) == "inactive",
                   "the unit's end")
        self.sh("segcachectl set still here; segcachectl stop; systemctl start segcache")
        self.assertTrue(self.admits("one"))

    def test_a_gate_that_cannot_start_fails_the_cache_and_says_why(self):
        self.boot()
        squatter = self.guest.spawn("exec nc -lk 127.0.0.1 11211")
        wait_until(lambda: self.sh("ss -Hltn sport 11211"), "the port to be taken")
        self.sh("if systemctl start segcache; then false; fi; systemctl is-failed segcache")
        self.assert_all_is_down()
        said = self.sh("journalctl --sync; journalctl --output=cat --identifier=segcachectl")
        self.assertRegex(said, "cannot listen.*in use")
        self.assertIn("in use", self.sh("journalctl --identifier=segcache-gate"))
        squatter.kill()
        squatter.wait()
        self.sh("systemctl start segcache")
        self.assertTrue(self.admits("one"))

    def test_a_host_with_three_memcacheds_changes_over_and_reboots(self):
        def power_on():
            """A guest forgets what it writes, so the share stands for its disk."""
            self.boot(share=disk)
            self.sh("cp -a /run/share/etc/. /etc; mkdir -p /var/lib/segcache\n"
                    "mount --bind /run/share/state /var/lib/segcache; systemctl daemon-reload")

        def assert_all_serve(*stored):
            rows = json.loads(self.sh("segcachectl caches --json"))
            self.assertEqual([row["cache"] for row in rows], list(MEMCACHEDS))
            self.assertEqual(tuple(self.sh(ASK.format(port=port)) for port in (11212, 11213)),
                             stored)
            self.assertTrue(self.admits("one"))

        disk = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for folder in "etc/systemd/system/multi-user.target.wants", "state":
            (disk / folder).mkdir(parents=True)
        for name, flags in MEMCACHEDS.items():
            (disk / f"etc/memcached_{name}.conf").write_text(f"{DEBIAN_FLAGS}{flags}\n")
        (disk / "etc/systemd/system/multi-user.target").write_text(
            "[Unit]\nDefaultDependencies=no\n")
        units = " ".join(f"segcache@{name}" for name in MEMCACHEDS)

        power_on()
        self.sh(f"systemctl enable --now {units}\n"
                "cp -a /etc/systemd/system/multi-user.target.wants /run/share/etc/systemd/system\n"
                "for name in pages sessions; do segcachectl set --cache $name k $name; done")
        assert_all_serve("pages", "sessions")
        self.assertEqual(self.sh("stat -c %U /dev/segcache-pages; ls /dev/segcache-*|wc -l"),
                         "memcache\n3")

        self.sh("systemctl set-property --runtime segcache@pages MemoryMax=32M\n"
                f"{FILL_PAGES}\nsystemctl is-active segcache@pages")
        charged = int(self.sh("systemctl show --value --property=MemoryCurrent segcache@pages"))
        self.assertTrue(24 << 20 < charged <= 32 << 20, charged)

        load = self.sh("stat -c %i /sys/module/segcache")
        self.sh("systemctl restart segcache@pages")
        self.assertEqual(self.sh("stat -c %i /sys/module/segcache"), load)
        self.sh(f"systemctl restart segcache.target; systemctl start {units}")
        self.assertNotEqual(self.sh("stat -c %i /sys/module/segcache"), load)
        assert_all_serve("", "sessions")

        self.sh("systemctl start down.target")
        self.assert_all_is_down()
        power_on()
        self.sh("systemctl start multi-user.target")
        wait_until(lambda: not self.sh("systemctl list-jobs --no-legend"), "the boot", timeout=300)
        assert_all_serve("", "sessions")

    def test_udev_records_a_run_that_modprobe_began(self):
        def record_after(parameters):
            return self.guest.run(
                f"echo saved >/var/lib/segcache/last-run; modprobe segcache {parameters}\n"
                "udevadm settle; rmmod segcache; cat /var/lib/segcache/last-run",
                env=ENVIRONMENT).output

        self.boot()
        self.guest.run(f"cp {STAGE}/usr/local/lib/udev/rules.d/* /etc/udev/rules.d\n"
                       "mkdir -p /var/lib/segcache\n"
                       "/lib/systemd/systemd-udevd --daemon </dev/null >/dev/null 2>&1")
        self.assertEqual((record_after("paused=1"), record_after("")), ("saved\n", ""))

    def test_sasl_with_a_sysconfig_file_and_a_unix_socket(self):
        self.boot()
        self.sh("mkdir /etc/mine; echo 'mech_list: plain' >/etc/mine/memcached.conf\n"
                "echo one | saslpasswd2 -pc -a memcached ann\n"
                "chgrp sasl /etc/sasldb2; chmod 660 /etc/sasldb2\n"
                "printf 'OPTIONS=-S\\nSASL_CONF_PATH=/etc/mine\\n' >/etc/segcache.conf\n"
                "systemctl start segcache")
        self.assertEqual(self.sh(SASL_CLIENT), "True")
        self.sh(f"grep -qz SASL_CONF_PATH=/etc/mine /proc/{self.of_gate('MainPID')}/environ")

        self.sh("echo '-Y /etc/passwords -s /run/m.sock -u memcache' >/etc/segcache.conf\n"
                "systemctl restart segcache; systemctl restart segcache-gate")
        self.assertEqual(self.sh("stat -c %U /run/m.sock"), "memcache")
        self.sh("systemctl stop segcache")
        self.assert_all_is_down()


if __name__ == "__main__":
    ktap.main()
