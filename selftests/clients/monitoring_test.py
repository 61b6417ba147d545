# SPDX-License-Identifier: GPL-2.0
"""What monitors read: the names in stats, beside memcached's, and segcachectl's metrics."""

import getpass
import re
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from lib import PATIENCE, daemon, ktap, wait_until
from lib.client import Client
from lib.dialogue import replies_to, wire
from vm import Guest, kernels

MANUAL = Path(__file__).parents[2] / "Documentation"


def setUpModule():
    global guest, client
    guest = unittest.enterModuleContext(Guest("stock", cpus=1, ports=[11211]))
    guest.load(listen="0.0.0.0", memory_mb=48, memory_floor_mb=5, conn_memory_mb=4096)
    unittest.addModuleCleanup(guest.unload)
    client = unittest.enterModuleContext(Client(guest.port()))
    client.set("k", "x")


def report(server, group):
    """Return `stats GROUP` without the class ids in its names."""
    return {name.split(":")[-1]: value for name, value in server.stats(group).items()}


def descriptions(page):
    """Return the first paragraph of each file's entry in an ABI page, by the file's name."""
    text = (MANUAL / "ABI" / f"sysfs-kernel-segcache-{page}").read_text()
    return {name: " ".join(paragraph.split()) for name, paragraph in
            re.findall(r"^What:.*/(\w+)\n(?:\w.*\n)*?Description:\n((?:\t.*\n)+)", text, re.M)}


class Stats(unittest.TestCase):
    def test_every_name_of_memcached_is_there(self):
        port = daemon.free_port()
        pem = Path(self.enterContext(tempfile.TemporaryDirectory()), "server.pem")
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=x",
                        "-keyout", pem, "-out", pem], check=True, capture_output=True)
        # These options make it report all that it can.
        self.enterContext(daemon.serving(
            ["memcached", "-u", getpass.getuser(), "-l", f"notls:127.0.0.1:{port}", "-Z", "-o",
             f"idle_timeout=999,temporary_ttl=9,ssl_chain_cert={pem},ssl_key={pem},"
             "ssl_session_cache"], port))
        memcached = self.enterContext(Client(port))
        memcached.set("k", "x")
        ktap.comment(f"comparing with memcached {memcached.stats()['version']}")
        absent = re.compile(r"ext_\w+|slab_automove_freeratio|slab_reassign_last_busy_status|"
                            "ssl_proto_errors|ssl_new_sessions")
        for group in "", "items", "slabs", "settings", "conns":
            with self.subTest(group):
                theirs, ours = report(memcached, group), report(client, group)
                names = [name for name in theirs if not absent.fullmatch(name)]
                self.assertGreater(len(names), 3 if group == "conns" else 15)
                self.assertEqual([name for name in ours if absent.fullmatch(name)], [])
                self.assertEqual([name for name in names if name not in ours], [])
                self.assertEqual([name for name in names if isinstance(theirs[name], int) and
                                  not isinstance(ours[name], int)], [])

    def test_the_manual_lists_the_figures_that_are_always_0(self):
        described = descriptions("stats") | descriptions("classes")
        zeros = [name for name, text in described.items() if text.startswith("Always 0")]
        section = re.search(r"^Figures that are always 0\n=+\n(.*?)\n\n[^\n]+\n=+\n",
                            (MANUAL / "monitoring.rst").read_text(), re.M | re.S)
        self.assertCountEqual(re.findall(r"``(\w+)``", section[1]), zeros)
        figures = client.stats() | report(client, "items") | report(client, "slabs")
        self.assertEqual({float(figures[name]) for name in zeros}, {0})

    def test_the_manual_lists_the_settings_that_are_always_the_same(self):
        section = (MANUAL / "monitoring.rst").read_text().split("always the same\n")[1]
        rows = re.findall(r"^   \* - (.*)\n     - (``.*(?:\n       .*)*)",
                          section.split("\nsegcache's own")[0], re.M)
        listed = {name: value.replace("A colon", ":") for value, names in rows
                  for name in re.findall(r"``(\w+)``", names)}
        self.assertGreater(len(listed), 15)
        settings = client.stats("settings")
        self.assertEqual({name: str(settings[name]) for name in listed}, listed)

    def test_cmd_meta_counts_what_its_description_says(self):
        before = client.stats()["cmd_meta"]
        replies_to(client, wire("ms n 1 / 1 / mg n / ma n / me n / md n"))
        self.assertEqual(client.stats()["cmd_meta"], before + 1)
        self.assertRegex(descriptions("stats")["cmd_meta"], r'^Counter of "me" commands')

    def wait_for(self, **figures):
        wait_until(lambda: figures.items() <= client.stats().items(), figures)

    def test_connections_and_their_buffers_are_measured(self):
        at_rest = dict(connection_structures=2, read_buf_count=0, read_buf_bytes=0)
        self.wait_for(**at_rest)
        with Client(guest.port()) as first, Client(guest.port()) as second:
            first.send("get " + "k " * 400)
            second.send("get " + "k " * 800)
            self.wait_for(connection_structures=4, read_buf_count=2)
            wait_until(lambda: client.stats()["read_buf_bytes"] >= 2400, "both lines to be held")
        self.wait_for(**at_rest)


class Metrics(unittest.TestCase):
    WORDS = "version", "segcache_version", "segcache_name", "libevent"
    # Where a figure's own name would break them.
    RENAMED = {"read_bufs": "read_buf_count", "response_objs": "response_obj_count",
               "time_in_listen_disabled_seconds": "time_in_listen_disabled_us",
               "rusage_user_seconds": "rusage_user", "rusage_system_seconds": "rusage_system"}

    @classmethod
    def setUpClass(cls):
        cls.text = guest.run("segcachectl metrics").output
        cls.help = dict(re.findall(r"^# HELP (\w+) (.*)", cls.text, re.M))
        cls.samples = dict(re.findall(r"^(segcache\S+) (.*)", cls.text, re.M))

    def promtool(self, text):
        run = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                             stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=PATIENCE)
        return run.returncode, run.stdout.splitlines()

    def test_promtool_has_no_objection(self):
        self.assertEqual(self.promtool(self.text), (0, []))
        for name, mebibytes in ("memory", 48), ("memory_floor", 5), ("conn_memory", 4096):
            self.assertEqual(self.samples[f"segcache_setting_{name}_bytes"], str(mebibytes << 20))

    def test_help_is_what_the_abi_pages_say(self):
        found = {"stats": {}, "classes": {}}
        for family, text in self.help.items():
            scope, name = re.fullmatch(r"segcache_(class_|setting_|segment_|info$)?(\w*)",
                                       family.removesuffix("_total")).groups()
            if scope in (None, "class_"):
                found["classes" if scope else "stats"][self.RENAMED.get(name, name)] = text
        for page, texts in found.items():
            self.assertEqual(texts, {name: text for name, text in descriptions(page).items()
                                     if name not in self.WORDS})

    def test_each_help_line_is_its_own(self):
        self.assertEqual([name for name, text in self.help.items()
                          if list(self.help.values()).count(text) > 1], [])

    def test_pauses_in_accepting_are_timed_in_seconds(self):
        began = time.monotonic()
        # Accepting fails on a listener that the administrator has destroyed, which takes tcp_diag.
        guest.run(f"modprobe --dirname {kernels.get(guest.kernel).modules.parents[2]} tcp_diag")
        guest.run("segcachectl listen add 127.0.0.1:11300 && ss -Klt sport = 11300")
        try:
            wait_until(lambda: client.stats()["listen_disabled_num"] >= 4, "three pauses")
        finally:
            guest.run("segcachectl listen remove 127.0.0.1:11300")
        seconds = client.stats()["time_in_listen_disabled_us"] / 1e6
        self.assertTrue(0.25 <= seconds <= time.monotonic() - began, seconds)
        self.assertIn(f"\nsegcache_time_in_listen_disabled_seconds_total {seconds:.6f}\n",
                      guest.run("segcachectl metrics").output)


if __name__ == "__main__":
    ktap.main()
