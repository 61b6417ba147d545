# SPDX-License-Identifier: GPL-2.0
"""A base for tests of several caches, which segcachectl starts. They need=segcachectl."""

import contextlib
import errno
import fcntl
import os
import socket
import struct
import tempfile
import unittest
from pathlib import Path

from . import PATIENCE, cli, module, wait_until
from .client import Client

MIB = 2**20
SYSFS = Path("/sys/kernel/segcache")
DEBUGFS = Path("/sys/kernel/debug/segcache")
CGROUPS = Path("/sys/fs/cgroup")

IOC_RESUME, IOC_END = 0xC655, 0xC656

# Of linux/genetlink.h and uapi/segcache_netlink.h.
_NETLINK_GENERIC, _CONTROLLER, _GET_FAMILY, _FAMILY_NAME = 16, 16, 3, 2
_CACHE_NEW, _NAME, _TEXT, _CHANGE, _CACHE = 18, 2, 3, 14 | 1 << 15, 54


def _folder(top, name):
    return top if name == "default" else top / "caches" / name


def start_words(name, *flags):
    return ["start", "--cache", name, "--module", os.environ["SEGCACHE_KO"], *flags]


def start(name, *flags):
    return cli.remarks(*start_words(name, *flags))


def stop(name):
    cli.run("stop", "--cache", name)


def _attribute(kind, payload):
    payload = payload if isinstance(payload, bytes) else f"{payload}\0".encode()
    return struct.pack("HH", 4 + len(payload), kind) + payload + bytes(-len(payload) % 4)


def _ask(channel, family, command, attributes, flags):
    channel.send(struct.pack("IHHIIBBH", 20 + len(attributes), family, flags, 0, 0, command, 1, 0) +
                 attributes)
    return channel.recv(2**15)


@contextlib.contextmanager
def creator():
    """Yield a function that makes a paused cache in one system call, or raises OSError."""
    def create(name, **settings):
        changes = b"".join(_attribute(_CHANGE, _attribute(_NAME, key) + _attribute(_TEXT, value))
                           for key, value in settings.items())
        reply = _ask(channel, family, _CACHE_NEW, _attribute(_CACHE, name) + changes, 1 | 4)
        if code := -struct.unpack_from("i", reply, 16)[0]:
            raise OSError(code, os.strerror(code))

    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_GENERIC) as channel:
        channel.settimeout(PATIENCE)
        reply = _ask(channel, _CONTROLLER, _GET_FAMILY, _attribute(_FAMILY_NAME, "segcache"), 1)
        family = struct.unpack_from("H", reply, reply.index(struct.pack("HH", 6, 1), 20) + 4)[0]
        yield create


def create(name, **settings):
    with creator() as make:
        make(name, **settings)


def _administer(name, command):
    """Return False if somebody else has the device open."""
    try:
        device = os.open(f"/dev/segcache-{name}", os.O_RDWR | os.O_EXCL)
        try:
            fcntl.ioctl(device, command, 0)
        finally:
            os.close(device)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        return False
    return True


def resume(name):
    wait_until(lambda: _administer(name, IOC_RESUME), "the device")


def end(name):
    return _administer(name, IOC_END)


def running():
    names = [path.name for path in SYSFS.glob("caches/*")]
    return sorted(names + ["default"] * (SYSFS / "stats").exists())


def stat(name, figure):
    return int((_folder(SYSFS, name) / "stats" / figure).read_text())


def held(name):
    """Return the MiB of a cache's pages."""
    return stat(name, "total_malloced") / MIB


def verdict(name):
    return (_folder(DEBUGFS, name) / "check").read_text()


def fill(client, megabytes, prefix="fill", size=10_000):
    """Store values that add up to `megabytes`, and return their keys."""
    keys = [f"{prefix}{number}" for number in range(int(megabytes * MIB / size))]
    client.set_many(dict.fromkeys(keys, bytes(size)))
    return keys


def mount_cgroups():
    if not (CGROUPS / "cgroup.controllers").exists():
        assert os.system(f"mount -t cgroup2 cgroup2 {CGROUPS}") == 0
    (CGROUPS / "cgroup.subtree_control").write_text("+memory")


@contextlib.contextmanager
def as_user(uid):
    os.setresuid(uid, uid, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)


class CachesTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o755)
        self.addCleanup(self.stop_all)

    def stop_all(self):
        verdicts = {name: verdict(name) for name in running()}
        for name in running():
            stop(name)
        self.assertEqual(verdicts, dict.fromkeys(verdicts, "ok\n"))
        self.assertFalse(module.is_loaded())

    def serve(self, name, port, *flags):
        """Start a cache on a port, and return a client of it."""
        start(name, "-p", port, *flags)
        return self.enterContext(Client(port))
