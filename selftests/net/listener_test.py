#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Where the module listens, and how it refuses to."""

import ctypes
import errno
import os
import socket
import stat
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import module
from lib.client import Client


class ListenerCase(unittest.TestCase):
    def assert_serves(self, *arguments, **address):
        with Client(*arguments, **address) as client:
            client.set("where", "here")
            self.assertEqual(client.get("where"), b"here")

    def assert_listeners(self, expected, **address):
        with Client(**address) as client:
            conns = client.stats("conns")
        self.assertEqual([conns[name.replace("state", "addr")] for name, state in conns.items()
                          if state == "conn_listening"], expected)

    def assert_load_fails(self, code, cause, **parameters):
        log = module.KernelLog()
        with self.assertRaises(OSError) as refusal, module.loaded(**parameters):
            pass
        self.assertEqual(refusal.exception.errno, code)
        self.assertIn(cause, log.read())


class Tcp(ListenerCase):
    def test_default_is_ipv4_loopback_alone(self):
        self.enterContext(module.loaded())
        self.assert_listeners(["tcp:127.0.0.1:11211"])
        self.assertRaises(ConnectionRefusedError, Client, host="127.0.0.2")
        self.assertRaises(ConnectionRefusedError, Client, host="::1")

    def test_both_wildcards_together(self):
        self.enterContext(module.loaded(listen="0.0.0.0,::", port=4000))
        self.assert_serves(4000, "127.0.0.2")
        self.assert_serves(4000, "::1")

    def test_own_ports_and_repeats(self):
        self.enterContext(module.loaded(
            listen="127.0.0.1, 127.0.0.1:11211,127.0.0.1:4000,::1,[0::1],tcp6:[::1]:4001,"))
        self.assert_listeners(["tcp:127.0.0.1:11211", "tcp:127.0.0.1:4000",
                               "tcp6:[::1]:11211", "tcp6:[::1]:4001"])
        self.assert_serves(4000)
        self.assert_serves(4001, "::1")

    def test_clients_are_named(self):
        self.enterContext(module.loaded(listen="::1"))
        client = self.enterContext(Client(host="::1"))
        conns = client.stats("conns")
        self.assertEqual(conns["2:addr"], f"tcp6:[::1]:{client.socket.getsockname()[1]}")
        self.assertEqual(conns["2:listen_addr"], "tcp6:[::1]:11211")

    def test_port_zero_opens_none(self):
        self.enterContext(module.loaded(port=0, listen="127.0.0.1,127.0.0.1:4000"))
        self.assertRaises(ConnectionRefusedError, Client)
        self.assertRaises(ConnectionRefusedError, Client, 4000)

    def test_port_in_use(self):
        self.enterContext(socket.create_server(("127.0.0.1", 4000)))
        self.assert_load_fails(errno.EADDRINUSE, "tcp:127.0.0.1:4000: address already in use",
                               listen="127.0.0.1,127.0.0.1:4000")
        self.assertRaises(ConnectionRefusedError, Client)

    def test_address_that_the_host_lacks(self):
        self.assert_load_fails(errno.EADDRNOTAVAIL, "no interface that is up", listen="::2")

    def test_bad_addresses(self):
        for text in ("localhost", "127.0.0", "127.0.0.256", "[::1", "[::1]x", ":4000",
                     "tcp:[::1]", "1" * 200, "127.0.0.1::4000", "[127.0.0.1:4000]"):
            with self.subTest(text):
                self.assert_load_fails(errno.EINVAL, "is not a numeric IPv4 or IPv6", listen=text)
        for text in ("127.0.0.1:", "127.0.0.1:0", "127.0.0.1:65536", "[::1]:0x10"):
            with self.subTest(text):
                self.assert_load_fails(errno.EINVAL, "must be from 1 to 65535", listen=text)

    def test_port_is_free_at_once_after_unloading(self):
        for _ in range(2):
            with module.loaded():
                client = self.enterContext(Client())
                client.set("key", "value")
            self.assertTrue(client.is_closed())


class Unix(ListenerCase):
    def setUp(self):
        self.path = Path(self.enterContext(tempfile.TemporaryDirectory()), "socket")

    def bind(self):
        other = self.enterContext(socket.socket(socket.AF_UNIX))
        other.bind(str(self.path))
        return other

    def test_serves_and_cleans_up(self):
        with module.loaded(port=0, unix_socket=self.path):
            self.assertEqual(self.path.stat().st_mode, stat.S_IFSOCK | 0o700)
            self.assert_listeners([f"unix:{self.path}"], path=self.path)
            self.assert_serves(path=self.path)
        self.assertFalse(self.path.exists())

    def test_the_file_keeps_its_inode_until_the_socket_has_gone(self):
        """Whoever lists Unix sockets meanwhile has the kernel read that inode."""
        name_gone, inode_gone = 0x200, 0x400
        libc = ctypes.CDLL(None)
        with open(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as events:
            with module.loaded(port=0, unix_socket=self.path):
                libc.inotify_add_watch(events.fileno(), bytes(self.path.parent), name_gone)
                libc.inotify_add_watch(events.fileno(), bytes(self.path), inode_gone)
            self.assertEqual(struct.unpack_from("iI", events.read(4096))[1], name_gone)

    def test_mode_ignores_the_umask(self):
        self.addCleanup(os.umask, os.umask(0o077))
        self.enterContext(module.loaded(unix_socket=self.path, unix_mode="0666"))
        self.assertEqual(stat.S_IMODE(self.path.stat().st_mode), 0o666)

    def test_stale_socket_is_replaced(self):
        self.bind().close()
        self.enterContext(module.loaded(unix_socket=self.path))
        self.assert_serves(path=self.path)

    def test_live_socket_is_left_alone(self):
        self.bind().listen()
        self.assert_load_fails(errno.EADDRINUSE, "already in use", unix_socket=self.path)
        Client(path=self.path).close()

    def test_other_files_are_left_alone(self):
        self.path.write_text("precious")
        self.assert_load_fails(errno.ENOTSOCK, "not a socket", unix_socket=self.path)
        self.assertEqual(self.path.read_text(), "precious")

    def test_link_to_a_stale_socket_is_left_alone(self):
        self.bind().close()
        link = self.path.with_name("link")
        link.symlink_to(self.path)
        self.assert_load_fails(errno.ENOTSOCK, "not a socket", unix_socket=link)
        self.assertTrue(link.is_socket())

    def test_stale_socket_that_is_mounted_there_is_left_alone(self):
        self.bind().close()
        volume = self.path.with_name("volume")
        volume.touch()
        subprocess.check_call(["mount", "--bind", self.path, volume])
        self.addCleanup(subprocess.check_call, ["umount", volume])
        self.assert_load_fails(errno.EBUSY, "is a mount point", unix_socket=volume)
        self.assertTrue(self.path.is_socket())

    def test_file_that_took_the_name_outlives_the_module(self):
        with module.loaded(unix_socket=self.path):
            self.path.unlink()
            self.bind()
        self.assertTrue(self.path.is_socket())

    def test_a_path_in_the_list_keeps_its_last_character(self):
        path = self.path.with_name("voilà")
        self.enterContext(module.loaded(listen=f" {path} ,127.0.0.1"))
        self.assert_serves(path=path)

    def test_a_path_that_the_kernel_cut_short_is_refused(self):
        self.addCleanup(lambda: module.is_loaded() and module.unload())
        for name in "voilà", "Рим", "加", "\N{DAGGER}", "\N{ANGRY FACE}":
            log = module.KernelLog()
            subprocess.run(["insmod", os.environ["SEGCACHE_KO"],
                            f"unix_socket={self.path}-{name}.sock"], capture_output=True)
            self.assertFalse(module.is_loaded(), name)
            self.assertIn("put its value in double quotes", log.read())

    def test_bad_paths(self):
        self.assert_load_fails(errno.ENOENT, "no such directory", unix_socket=self.path / "below")
        self.assert_load_fails(errno.EINVAL, "absolute path", unix_socket="relative")
        self.assert_load_fails(errno.ENAMETOOLONG, "at most 107", unix_socket="/" + "x" * 107)


if __name__ == "__main__":
    module.main()
