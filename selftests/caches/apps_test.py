#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Which cache a program gets from the library, for a name or an address."""

import json
import os
import pwd
import subprocess
import sys

from lib import cli, module, wait_until
from lib.caches import CachesTest, as_user, mount_cgroups, start, stat, stop

PACKAGE = f"{os.environ['BUILD']}/tools/python"
sys.path.insert(0, PACKAGE)

import segcache  # noqa: E402
from segcache.django import SegcacheCache  # noqa: E402

# The guest's own, beside 127.0.0.1.
OWN_ADDRESS = "10.0.2.15"
NOBODY = pwd.getpwnam("nobody")

# It asks for the cache at an address, and at a mounted socket, from inside a container.
IN_CONTAINER = f"""
import sys
sys.path.insert(0, "{PACKAGE}")
import segcache, socket
print(segcache.Client("127.0.0.1:11211").cache_name())
with socket.socket(socket.AF_UNIX) as mounted:
    mounted.connect("/mnt/mc.sock")
    mounted.sendall(b"get k\\r\\n")
    print(mounted.recv(100).split()[-2].decode())
"""


def name_at(server):
    try:
        return segcache.Client(server).cache_name()
    except segcache.NotRunningError:
        return None


class Choosing(CachesTest):
    def test_an_address_selects_the_cache_that_listens_there(self):
        start("default")
        start("any", "-l", "0.0.0.0:11212")
        start("six", "-l", "[::1]:11213")
        start("own", "-l", f"{OWN_ADDRESS}:11211,127.0.0.2:11211")
        start("file", "-s", self.folder / "socket")
        (self.folder / "link").symlink_to(self.folder)
        expected = {None: "default", "localhost": "default", "0.0.0.0:11211": "default",
                    ("127.0.0.1", 11212): "any", "0.0.0.0:11212": "any", "localhost:11212": "any",
                    f"{OWN_ADDRESS}:11212": "any", "127.0.0.2": "own", OWN_ADDRESS: "own",
                    "localhost:11213": "six", "[::1]:11213": "six", "[::]:11213": "six",
                    f"{self.folder}/socket": "file", f"unix:{self.folder}/link/socket": "file",
                    "127.0.0.1:11213": None, "[::1]:11212": None, "localhost:9": None,
                    f"{self.folder}/absent": None}
        self.assertEqual({server: name_at(server) for server in expected}, expected)
        self.assertRaisesRegex(ValueError, "this machine", segcache.Client, "10.0.2.16:11212")

    def test_so_does_an_address_of_its_gate(self):
        (self.folder / "passwords").write_text("ann:one\n")
        start("guarded", "-p", 11212, "-Y", self.folder / "passwords", "-u", "nobody")
        self.assertEqual((name_at("localhost:11212"), name_at("localhost")), ("guarded", None))

    def test_a_gate_that_is_down_has_no_address(self):
        (self.folder / "passwords").write_text("ann:one\n")
        start("guarded", "-p", 11212, "-Y", self.folder / "passwords")
        subprocess.run(["segcache-gate", "--cache", "guarded", "--stop"], check=True)
        self.assertIsNone(name_at("localhost:11212"))
        start("successor", "-p", 11212)
        self.assertEqual(name_at("localhost:11212"), "successor")

    def test_an_address_without_a_cache_is_a_connection_error(self):
        default = self.serve("default", 11211)
        default.set("k", "v")
        for kind in segcache.Client, segcache.PooledClient, lambda s: segcache.HashClient([s]):
            client = kind("127.0.0.1:11212")
            self.assertRaises(ConnectionRefusedError, client.get, "k")
            self.assertRaises(ConnectionRefusedError, client.flush_all)
        self.assertEqual(default.get("k"), b"v")

    def test_a_name_selects_its_cache(self):
        start("default", "-p", 0)
        start("bob")
        for kind in segcache.Client, segcache.PooledClient:
            kind(cache="bob").set("k", "bob")
            kind().set("k", "default")
            self.assertEqual([kind(cache=name).get("k") for name in ("bob", "default")],
                             [b"bob", b"default"])
            self.assertEqual(kind(cache="bob").stats()[b"segcache_name"], b"bob")
            self.assertRaises(segcache.NotRunningError, kind(cache="typo").get, "k")
        for name in "", "../null", "x" * 33:
            self.assertRaisesRegex(ValueError, "name", segcache.Client, cache=name)

    def test_a_call_over_a_socket_never_goes_to_another_cache(self):
        self.serve("ann", 11211).set("k", "v")
        self.serve("bob", 11212)
        with self.assertRaisesRegex(segcache.MemcacheServerError, "ann's"):
            segcache.Client(cache="bob").raw_command("flush_all")
        self.assertTrue(segcache.Client("localhost:11212").cache_memlimit(16))
        self.assertEqual([stat("ann", "curr_items"), stat("bob", "limit_maxbytes") >> 20], [1, 16])

    def test_a_client_follows_its_address_through_a_restart(self):
        start("keeper")
        start("ann", "-p", 11212)
        client = segcache.Client("localhost:11212")
        client.set("k", "v")
        stop("ann")
        self.assertRaises(segcache.NotRunningError, client.get, "k")
        start("bob", "-p", 11212)
        self.assertEqual((client.get("k"), client.cache_name()), (None, "bob"))

    def test_a_user_reaches_only_their_own_cache(self):
        start("ann", "-p", 11212)
        start("bob", "-p", 11213, "-u", "nobody")
        start("default")
        with as_user(NOBODY.pw_uid):
            self.assertEqual([name_at(f"localhost:{port}") for port in (11212, 11213)],
                             [None, "bob"])
            self.assertRaises(segcache.AccessError, segcache.Client(cache="ann").get, "k")

    def test_clearing_one_django_cache_leaves_the_other(self):
        start("sessions", "-p", 11212)
        start("pages", "-p", 11213)
        sessions, pages = (SegcacheCache(f"127.0.0.1:{port}", {}) for port in (11212, 11213))
        sessions.set("k", "session")
        pages.set("k", "page")
        pages.clear()
        self.assertEqual((sessions.get("k"), pages.get("k")), ("session", None))
        self.assertEqual(SegcacheCache("", {"OPTIONS": {"cache": "sessions"}}).get("k"), "session")
        self.assertRaisesRegex(ValueError, "one LOCATION", SegcacheCache,
                               ["127.0.0.1:11212", "127.0.0.1:11213"], {})


class Containers(CachesTest):
    """The recipes of Documentation/containers.rst, with crun as the runtime."""

    def crun(self, *words, **options):
        return subprocess.run(["crun", "--cgroup-manager=disabled", *map(str, words)], check=True,
                              stdin=subprocess.DEVNULL, **options)

    def create(self, name):
        """Give it the guest's files, its cache's device and socket, and namespaces of its own."""
        bundle, device = self.folder / name, f"/dev/segcache-{name}"
        (bundle / "root").mkdir(parents=True)
        for top in "bin", "lib", "lib64":
            (bundle / "root" / top).symlink_to(f"usr/{top}")
        start(name, "-s", bundle / "mc.sock")
        cli.run("set", "--cache", name, "k", f"{name}'s")
        binds = {"/usr": "/usr", PACKAGE: PACKAGE, str(bundle): "/mnt", device: device}
        (bundle / "config.json").write_text(json.dumps({
            "ociVersion": "1.0.0", "root": {"path": "root"},
            "process": {"args": ["/usr/bin/python3", "-SB", "-c", IN_CONTAINER], "cwd": "/"},
            "mounts": [{"destination": "/proc", "type": "proc", "source": "proc"},
                       {"destination": "/dev", "type": "tmpfs", "source": "tmpfs"},
                       *({"destination": inside, "source": outside, "options": ["bind"]}
                         for outside, inside in binds.items())],
            "linux": {"namespaces": [{"type": kind} for kind in ("pid", "network", "mount")]}}))
        with open(bundle / "output", "w") as output:
            self.crun("create", "--bundle", bundle, "--pid-file", bundle / "pid", name,
                      stdout=output, stderr=output)
        self.addCleanup(self.crun, "delete", "--force", name)
        cli.run("listen", "add", "--cache", name, "--netns",
                f"/proc/{(bundle / 'pid').read_text()}/ns/net", "127.0.0.1:11211")

    def test_each_container_has_its_own_cache(self):
        mount_cgroups()
        start("default")
        for name in "web", "shop":
            self.create(name)
        for name in "web", "shop":
            self.crun("start", name)
            wait_until(lambda: stat(name, "listeners") == 1, "the container to end")
            self.assertEqual((self.folder / name / "output").read_text(), f"{name}\n{name}'s\n")


if __name__ == "__main__":
    module.main()
