#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""segcachectl listen --netns, with real network namespaces."""

import contextlib
import ctypes
import os
import socket
import struct
import subprocess
import time
import unittest

from lib import PATIENCE, cli, module, wait_until
from lib.client import Client

CLONE_NEWNET = 0x40000000
TCP_REPAIR, SO_ATTACH_FILTER, BPF_RETURN = 19, 26, 6
SYN_ACK_REPEATED = 3.5
ADDRESS = "127.0.0.1:11211"
libc = ctypes.CDLL(None)


class Container:
    """A process in a network namespace of its own."""

    def __init__(self, process):
        self.process = process
        self.path = f"/proc/{process.pid}/ns/net"
        self.number = os.stat(self.path).st_ino

    @contextlib.contextmanager
    def entered(self):
        with open("/proc/self/ns/net") as home, open(self.path) as there:
            assert not libc.setns(there.fileno(), CLONE_NEWNET)
            try:
                yield
            finally:
                assert not libc.setns(home.fileno(), CLONE_NEWNET)

    def client(self, port=11211):
        with self.entered():
            return Client(port)

    def listen(self, verb, address=ADDRESS):
        return "listen", verb, "--netns", self.path, address


class Namespaces(unittest.TestCase):
    def container(self):
        process = self.enterContext(subprocess.Popen(
            ["unshare", "--net", "sh", "-ec", "ip link set lo up; echo ready; read -r _"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        self.assertEqual(process.stdout.readline(), b"ready\n")
        return Container(process)

    def namespaces(self):
        return [listener["netns"] for listener in cli.report("listen")]

    def test_each_finds_the_one_cache_on_its_own_loopback_address(self):
        self.enterContext(module.loaded(memory_mb=8))
        one, two = self.container(), self.container()
        self.assertRaises(ConnectionRefusedError, one.client)
        cli.run(*one.listen("add"))
        listed = cli.report(*two.listen("add", "127.0.0.1"))
        self.assertEqual([(each["address"], each["netns"]) for each in listed],
                         [(f"tcp:{ADDRESS}", netns) for netns in (None, one.number, two.number)])
        self.assertIn(f"\ntcp:{ADDRESS} netns {two.number} id {listed[2]['id']}\n",
                      cli.text("listen"))
        self.assertIn(f"tcp:{ADDRESS}; 2 in other namespaces\n", cli.text("status"))

        first, second, host = map(self.enterContext, (one.client(), two.client(), Client()))
        first.set("k", "v")
        self.assertEqual((second.get("k"), host.get("k")), (b"v", b"v"))
        self.assertCountEqual([conn["netns"] for conn in cli.report("conns")],
                              [None, one.number, two.number])
        self.assertIn(str(one.number), cli.text("conns"))

        cli.run(*one.listen("remove"))
        self.assertEqual(self.namespaces(), [None, two.number])
        self.assertRaises(ConnectionRefusedError, one.client)
        self.assertEqual(first.get("k"), b"v")
        cli.error(*one.listen("remove"))
        # The port still has that connection.
        cli.run(*one.listen("add"))
        cli.run("listen", "remove", "--id", listed[2]["id"])
        self.assertEqual(self.namespaces(), [None, one.number])
        module.unload()
        self.assertRaises(ConnectionRefusedError, one.client)

    def test_both_wildcards_fit_on_one_port(self):
        self.enterContext(module.loaded(memory_mb=8))
        container = self.container()
        for address in "[::]:7000", "tcp:0.0.0.0:7000":
            cli.run(*container.listen("add", address))
        for host in "::1", "127.0.0.1":
            with container.entered(), socket.create_connection((host, 7000), PATIENCE) as sock:
                sock.sendall(b"mn\r\n")
                self.assertEqual(sock.recv(4, socket.MSG_WAITALL), b"MN\r\n")

    def test_the_listener_goes_with_its_container_and_no_other(self):
        self.enterContext(module.loaded(memory_mb=8))
        ending, staying = self.container(), self.container()
        for container in ending, staying:
            cli.run(*container.listen("add"))
        ending.process.kill()
        ending.process.wait()
        wait_until(lambda: ending.number not in self.namespaces(), "its end", interval=1)
        self.assertEqual(self.namespaces(), [None, staying.number])

    def test_a_client_that_vanishes_with_it_does_not_keep_it(self):
        self.enterContext(module.loaded(memory_mb=8))
        container = self.container()
        cli.run(*container.listen("add"))
        with container.client() as client:
            client.set("k", "v")
            client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            client.socket.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
        container.process.kill()
        wait_until(lambda: self.namespaces() == [None], "its end", interval=1)
        self.assertEqual(cli.report("conns"), [])

    def test_it_may_end_in_the_middle_of_a_handshake(self):
        """The listener's request for it has a timer, which must not outlive the namespace."""
        self.enterContext(module.loaded(memory_mb=8))
        container = self.container()
        cli.run(*container.listen("add"))
        drop_all = ctypes.create_string_buffer(struct.pack("HBBI", BPF_RETURN, 0, 0, 0))
        with container.entered(), socket.socket() as deaf:
            deaf.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                            struct.pack("HP", 1, ctypes.addressof(drop_all)))
            deaf.setblocking(False)
            deaf.connect_ex(("127.0.0.1", 11211))
            wait_until(lambda: b"SYN-RECV" in subprocess.check_output(["ss", "-tna"]), "a request")
        container.process.kill()
        wait_until(lambda: self.namespaces() == [None], "its end")
        time.sleep(SYN_ACK_REPEATED)
        self.enterContext(Client()).set("k", "v")

    def test_mistakes_are_named(self):
        container = self.container()
        self.assertIn("not loaded", cli.error(*container.listen("add")))
        self.enterContext(module.loaded(memory_mb=8, port=0))
        cli.run(*container.listen("add"))
        for address, cause in [(ADDRESS, "already listening"), ("127.0.0.1", "needs a port"),
                               ("localhost:7", "not a numeric"), ("/run/s", "a TCP address"),
                               ("[::2]:7", "no interface that is up")]:
            self.assertIn(cause, cli.error(*container.listen("add", address)))
        self.assertIn("root", cli.error(*container.listen("add"), user=65534))
        self.assertIn("not a network namespace",
                      cli.error("listen", "add", "--netns", "/proc/self/ns/pid", ADDRESS))
        self.assertEqual(self.namespaces(), [container.number])

    def test_it_is_no_way_round_the_gate(self):
        container = self.container()
        for login in {"auth_file": "/p"}, {"sasl": 1}:
            with module.loaded(memory_mb=8, **login):
                self.assertIn("no password", cli.error(*container.listen("add")))
                self.assertRaises(ConnectionRefusedError, container.client)
        with module.loaded(memory_mb=8, ssl_enabled=1, ssl_chain_cert="/c"):
            self.assertIn("put notls: before it", cli.error(*container.listen("add")))
            cli.run(*container.listen("add", f"notls:{ADDRESS}"))
            self.enterContext(container.client()).set("k", "v")
            cli.run(*container.listen("remove", f"notls:{ADDRESS}"))
            self.assertEqual(self.namespaces(), [])


if __name__ == "__main__":
    module.main()
