# SPDX-License-Identifier: GPL-2.0
"""A base for tests that move a whole cache: save, restore, import and -e."""

import base64
import contextlib
import os
import pty
import resource
import subprocess
import tempfile
import termios
import unittest
from pathlib import Path

from . import cli, module, saved
from .cache import CHECK, MIB
from .client import Client

# Few classes make a quick load.
QUICK = {"growth_factor": 2}

ITEMS = [saved.Item(b"first", b"1"), saved.Item(b"second", b"2" * 100, rank=1)]


def name(key):
    return base64.b64encode(key).decode()


def put(client, key, value, *flags):
    client.send(f"ms {name(key)} {len(value)} b {' '.join(flags)}\r\n".encode() + value + b"\r\n")
    assert client.line() == b"HD"


def look(client, key, flags="f t"):
    """Return an item's value and its flags as a dictionary, without counting as a use."""
    code, *words = client.command(f"mg {name(key)} b v u {flags}").decode().split()
    if code == "EN":
        return None
    return client.read(int(words[0]) + 2)[:-2], {word[0]: word[1:] for word in words[1:]}


def counts(report):
    return {what: count for what, count in report.items()
            if count and what not in ("seconds", "bytes")}


def limit():
    resource.setrlimit(resource.RLIMIT_DATA, (16 * MIB, 16 * MIB))


def size_of(path):
    with contextlib.suppress(FileNotFoundError):
        return path.stat().st_size


class BulkTest(unittest.TestCase):
    WHERE = "/run"

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(dir=self.WHERE)))
        self.file = self.folder / "items"
        self.addCleanup(self.unload)

    def unload(self):
        if module.is_loaded():
            try:
                self.assertEqual(CHECK.read_text(), "ok\n")
            finally:
                module.unload()

    def restart(self, **parameters):
        self.unload()
        module.load(**QUICK | parameters)
        return self.connect()

    def connect(self):
        self.client = self.enterContext(Client())
        return self.client

    def restore(self, *items, **header):
        self.file.write_bytes(saved.encode(items, **header))
        return cli.run("restore", self.file, "--json")

    def shrink_the_disk(self):
        subprocess.run(["mount", "-ttmpfs", "-osize=256k", "small", self.folder], check=True)
        self.addCleanup(subprocess.run, ["umount", self.folder], check=True)

    def held_terminal(self):
        """Return the two ends of a terminal that holds a command up at its first progress."""
        ends = pty.openpty()
        for end in ends:
            self.addCleanup(os.close, end)
        termios.tcflow(ends[1], termios.TCOOFF)
        return ends

    def files(self):
        return sorted(path.name for path in self.folder.iterdir())
