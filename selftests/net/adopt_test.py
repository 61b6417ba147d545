#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Sockets that a process hands over: which are taken, and what their giver can still do."""

import contextlib
import ctypes
import errno
import fcntl
import os
import random
import select
import socket
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from lib import PATIENCE, SEED, adoption, cli, module, pressure, wait_until
from lib.adoption import NOTLS, GateHandle, Peer, tcp_pair
from lib.cache import stat
from lib.client import Client, storage_command

CLONE_NEWUSER, CLONE_NEWNET = 0x10000000, 0x40000000
IOC_HANDLE, IOC_PAUSE, IOC_RESUME = 0xC642, 0xC654, 0xC655
TCP_REPAIR = 19
NOBODY = 65534
libc = ctypes.CDLL(None, use_errno=True)


def errno_of(action):
    try:
        action()
    except OSError as error:
        return error.errno
    return 0


def errno_in_child(action):
    if not (pid := os.fork()):
        try:
            os._exit(errno_of(action))
        finally:
            os._exit(255)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


class Adoption(unittest.TestCase):
    def start(self, **parameters):
        self.enterContext(module.loaded(**parameters))
        self.gate = self.enterContext(GateHandle())

    def pair(self, **options):
        client, server = tcp_pair(**options)
        return self.enterContext(Peer(client)), self.enterContext(server)

    def listener(self):
        return self.enterContext(socket.create_server(("127.0.0.1", 0)))

    def assert_served(self, client):
        for value in (b"small", os.urandom(200_000)):
            client.set("k", value)
            self.assertTrue(client.get("k") == value)

    def assert_refused(self, code, sock, **options):
        self.assertEqual(errno_of(lambda: self.gate.adopt(sock, **options)), code)


class Handle(Adoption):
    def test_only_an_administrator_gets_one_and_then_needs_no_privilege(self):
        self.start()
        device = self.enterContext(open("/dev/segcache", "r+b", buffering=0))
        client, server = self.pair()

        def ask():
            fcntl.ioctl(device, adoption.IOC_GATE, 0)

        self.assertEqual(errno_in_child(lambda: os.setuid(NOBODY) or ask()), errno.EPERM)
        self.assertEqual(errno_in_child(lambda: libc.unshare(CLONE_NEWUSER) or ask()), errno.EPERM)
        self.assertEqual(errno_in_child(lambda: os.setuid(NOBODY) or self.gate.adopt(server)), 0)
        self.assert_served(client)

    def test_no_descriptor_takes_the_ioctls_of_another(self):
        self.start()
        device = self.enterContext(open("/dev/segcache", "r+b", buffering=0))
        handle = fcntl.ioctl(device, IOC_HANDLE, 0)
        self.addCleanup(os.close, handle)
        for fd, request in [(device, adoption.IOC_ADOPT), (handle, adoption.IOC_ADOPT),
                            (handle, adoption.IOC_GATE), (self.gate.fd, adoption.IOC_GATE),
                            (self.gate.fd, IOC_HANDLE), (self.gate.fd, IOC_PAUSE)]:
            self.assertEqual(errno_of(lambda: fcntl.ioctl(fd, request, 0)), errno.ENOTTY)

    def test_it_adds_to_the_figures(self):
        self.start(port=0)
        self.gate.count(4, 3, 2, 1)
        self.assertEqual(errno_of(lambda: self.gate.count(9, 9, 9, 9, 0, 0, 0, 1)), errno.EINVAL)
        self.assertEqual([stat(name) for name in ("auth_cmds", "auth_errors",
                                                  "ssl_handshake_errors", "rejected_connections")],
                         [4, 3, 2, 1])
        with GateHandle():
            self.assertEqual((stat("gates"), stat("accepting_conns")), (2, 1))
        self.assertEqual(stat("gates"), 1)

    def test_a_pause_or_an_unload_ends_it_and_its_clients(self):
        self.start()
        client, server = self.pair()
        self.gate.adopt(server)
        with open("/dev/segcache", "r+b", buffering=0) as device:
            fcntl.ioctl(device, IOC_PAUSE, 0)
            self.assertTrue(client.is_closed())
            self.assert_refused(errno.ENOTTY, self.pair()[1])
            self.assertEqual(errno_of(lambda: fcntl.ioctl(device, adoption.IOC_GATE, 0)),
                             errno.EBUSY)
            self.assertEqual(stat("gates"), 0)
            fcntl.ioctl(device, IOC_RESUME, 0)
        self.gate = self.enterContext(GateHandle())
        client, server = self.pair()
        self.gate.adopt(server)
        module.unload()
        self.assertTrue(client.is_closed())
        self.assert_refused(errno.ENOTTY, self.pair()[1])


class Connections(Adoption):
    def test_tcp_is_answered_in_softirq_like_any_other(self):
        self.start()
        for host in ("127.0.0.1", "::1"):
            client, server = self.pair(host=host)
            self.gate.give(server, user=b"ann")
            self.assert_served(client)
            before = stat("softirq_runs")
            wait_until(lambda: client.get("absent") or stat("softirq_runs") > before, "softirq")

    def test_what_came_before_the_handover_is_answered(self):
        self.start()
        for client, server in (self.pair(), socket.socketpair()):
            client = client if isinstance(client, Peer) else self.enterContext(Peer(client))
            client.send(storage_command("set", "k", "v") + b"mn\r\n")
            client.socket.shutdown(socket.SHUT_WR)
            self.gate.give(server)
            self.assertEqual((client.line(), client.line()), (b"STORED", b"MN"))
            self.assertTrue(client.is_closed())

    def test_inherited_options_are_reset(self):
        self.start()
        client, server = self.pair()
        options = [(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 4096, 1),
                   (socket.IPPROTO_TCP, socket.TCP_CORK, 1, 0),
                   (socket.IPPROTO_TCP, socket.TCP_NODELAY, 0, 1),
                   (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 0, 1)]
        for level, name, given, _ in options:
            server.setsockopt(level, name, given)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.gate.adopt(server)
        for level, name, _, wanted in options:
            self.assertEqual(server.getsockopt(level, name), wanted)
        server.close()
        self.assert_served(client)
        client.send("quit\r\n")
        self.assertEqual(client.socket.recv(1), b"")

    def test_other_kinds_are_refused(self):
        self.start()
        self.assert_refused(errno.EBADF, 999)
        self.assert_refused(errno.ENOTSOCK, self.gate.fd)
        kinds = [(socket.AF_INET, socket.SOCK_DGRAM), (socket.AF_UNIX, socket.SOCK_SEQPACKET),
                 (socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_TCP),
                 (socket.AF_NETLINK, socket.SOCK_RAW)]
        if Path("/proc/sys/net/mptcp").exists():
            kinds.append((socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_MPTCP))
        for kind in kinds:
            with socket.socket(*kind) as sock:
                errno_of(sock.listen)
                self.assert_refused(errno.EPROTONOSUPPORT, sock)
        for family in (socket.AF_INET, socket.AF_UNIX):
            with socket.socket(family) as sock:
                self.assert_refused(errno.ENOTCONN, sock)

    def test_a_refused_socket_is_left_as_it_was(self):
        self.start()
        client, server = self.pair()
        for options in ({"flags": 2}, {"reserved": 1}, {"user": b"u" * 64}, {"user": b"a\r\nb"}):
            self.assert_refused(errno.EINVAL, server, **options)
        self.assert_refused(errno.EINVAL, self.listener(), user=b"ann")
        self.gate.adopt(server, user="é".encode() * 31)
        self.assert_refused(errno.EEXIST, server)
        self.assert_served(client)
        self.assertEqual(stat("curr_connections"), 1)

    def test_one_too_many_is_told_so(self):
        self.start(max_conns=1)
        self.gate.give(self.pair()[1])
        client, server = self.pair()
        self.assert_refused(errno.EMFILE, server)
        self.assertEqual(client.line(), b"ERROR Too many open connections")
        self.assertTrue(client.is_closed())


class Listeners(Adoption):
    def test_its_clients_are_served_whatever_it_passes_on(self):
        self.start()
        listener = self.listener()
        port = listener.getsockname()[1]
        early = self.enterContext(Client(port))
        self.gate.adopt(listener)
        self.assert_refused(errno.EEXIST, listener)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 4096)
        listener.close()
        self.assert_served(early)
        self.assert_served(self.enterContext(Client(port)))
        cli.run("listen", "remove", f"127.0.0.1:{port}")
        self.assertRaises(ConnectionRefusedError, Client, port)

    def test_one_is_not_taken_twice_under_another_name(self):
        self.start()
        listener = self.listener()
        self.gate.adopt(listener)
        listener.shutdown(socket.SHUT_RDWR)
        listener.listen()
        self.assert_refused(errno.EEXIST, listener)

    def test_one_that_was_shut_down_makes_way_for_another_at_its_address(self):
        self.start(port=0)
        dead = self.listener()
        address = dead.getsockname()
        self.gate.adopt(dead)
        dead.shutdown(socket.SHUT_RD)
        self.gate.give(socket.create_server(address))
        self.assert_served(self.enterContext(Client(address[1])))
        self.assertEqual(stat("listeners"), 1)

    def test_their_number_is_limited(self):
        def give(number):
            listener = socket.socket(socket.AF_UNIX)
            listener.bind(f"\0{number}")
            listener.listen()
            return errno_of(lambda: self.gate.give(listener))

        self.start(port=0)
        self.assertEqual([give(number) for number in range(1025)], [0] * 1024 + [errno.EMFILE])

    def test_the_file_of_a_unix_socket_stays(self):
        self.start()
        path = Path(self.enterContext(tempfile.TemporaryDirectory()), "a\nb")
        for address in (str(path), "\0hidden"):
            listener = socket.socket(socket.AF_UNIX)
            listener.bind(address)
            listener.listen()
            self.gate.give(listener)
            client = self.enterContext(Client(path=address))
            self.assert_served(client)
        self.assertLessEqual({f"unix:{path.parent}/a?b", "unix:@hidden"},
                             set(client.stats("conns").values()))
        module.unload()
        self.assertTrue(path.is_socket())


class Namespaces(Adoption):
    def container(self):
        """Return a descriptor of a namespace in which the module has adopted two listeners.

        A client there vanishes without a word, and so seems to be on another host.
        """
        with open("/proc/self/ns/net") as own:
            self.assertEqual(libc.unshare(CLONE_NEWNET), 0)
            try:
                subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
                for port in (11211, 11212):
                    self.gate.give(socket.create_server(("127.0.0.1", port)))
                with Client() as client:
                    self.assert_served(client)
                    client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                    client.socket.setsockopt(socket.IPPROTO_TCP, TCP_REPAIR, 1)
                return open("/proc/self/ns/net")
            finally:
                libc.setns(own.fileno(), CLONE_NEWNET)

    def test_unloading_lets_them_go(self):
        def is_free():
            return errno_in_child(lambda: libc.unshare(CLONE_NEWNET) and os.close(-1)) == 0

        self.start()
        limit = Path("/proc/sys/user/max_net_namespaces")
        self.addCleanup(limit.write_text, limit.read_text())
        with self.container():
            limit.write_text("1")
            self.assertFalse(is_free())
            module.unload()
        wait_until(is_free, "the namespace to go")


class Protection(Adoption):
    def test_with_a_password_only_a_named_user_gets_in(self):
        for demand in ({"auth_file": "/etc/passwords"}, {"sasl": 1}):
            with module.loaded(listen="127.0.0.1,notls:[::1]", unix_socket="/run/open", **demand), \
                    GateHandle() as self.gate:
                self.assertEqual(stat("listeners"), 0)
                for address in ("127.0.0.1:1", "notls:127.0.0.1:1", "/run/open"):
                    self.assertIn("no password", cli.error("listen", "add", address))
                self.assert_refused(errno.EACCES, self.listener(), flags=NOTLS)
                client, server = self.pair()
                self.assert_refused(errno.EACCES, server)
                self.gate.give(server, user=b"ann")
                settings = client.stats("settings")
                self.assertEqual(settings["auth_enabled_sasl"] == "yes", "sasl" in demand)
                self.assertEqual(settings["auth_enabled_ascii"] == "yes", "auth_file" in demand)

    def test_with_tls_a_plain_port_must_be_asked_for(self):
        self.start(ssl_enabled=1, ssl_chain_cert="/etc/chain", listen="127.0.0.1,notls:[::1]")
        self.assertRaises(ConnectionRefusedError, Client)
        settings = self.enterContext(Client(host="::1")).stats("settings")
        self.assertEqual([settings[f"ssl_{name}"] for name in ("enabled", "chain_cert",
                                                               "min_version")],
                         ["yes", "/etc/chain", "tlsv1.2"])
        self.assertIn("notls:", cli.error("listen", "add", "127.0.0.1:1"))
        cli.run("listen", "add", "notls:127.0.0.1:1")
        for sock in (self.listener(), self.pair()[1]):
            self.assert_refused(errno.EACCES, sock)
            self.gate.adopt(sock, flags=NOTLS)

    def test_settings_that_contradict_each_other_are_refused(self):
        for parameters in ({"auth_file": "/etc/passwords", "sasl": 1}, {"ssl_enabled": 1}):
            self.assertRaises(OSError, module.load, **parameters)
            self.assertFalse(module.is_loaded())


class Misuse(Adoption):
    """The giver keeps its descriptor. The kernel's log is checked after the suite."""

    @staticmethod
    def misdeeds(sock):
        def option(level, name, value):
            return lambda: sock.setsockopt(level, name, value)

        return [
            lambda: sock.recv(100, socket.MSG_DONTWAIT),
            lambda: sock.send(bytes(50_000), socket.MSG_DONTWAIT),
            lambda: sock.shutdown(socket.SHUT_RD),
            lambda: sock.shutdown(socket.SHUT_WR),
            lambda: libc.connect(sock.fileno(), bytes(16), 16),
            sock.listen,
            lambda: adoption.set_keys(sock),
            option(socket.IPPROTO_TCP, adoption.TCP_ULP, b"smc"),
            option(socket.IPPROTO_TCP, socket.TCP_CORK, 1),
            option(socket.SOL_SOCKET, socket.SO_SNDBUF, 1),
            option(socket.SOL_SOCKET, socket.SO_RCVLOWAT, 10_000),
            option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 10 * PATIENCE)),
        ]

    def test_anything_in_any_order_harms_only_that_socket(self):
        self.start()
        bystander = self.enterContext(Client())
        bystander.set("big", bytes(100_000))
        generator = random.Random(SEED)
        for number in range(60):
            with contextlib.ExitStack() as stack:
                client, server = socket.socketpair() if number % 4 == 0 else tcp_pair()
                self.enterContext(client)
                self.gate.adopt(stack.enter_context(server))
                for misdeed in generator.sample(self.misdeeds(server), 4):
                    errno_of(lambda: client.send(b"mn\r\nget big\r\n", socket.MSG_DONTWAIT))
                    errno_of(misdeed)
                errno_of(lambda: server.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes(8)))
        self.assert_served(bystander)
        module.unload()

    def test_each_thing_done_to_a_listener(self):
        self.start()
        for index in range(len(self.misdeeds(self.listener()))):
            with socket.create_server(("127.0.0.1", 0)) as listener:
                address = listener.getsockname()
                self.gate.adopt(listener)
                errno_of(self.misdeeds(listener)[index])
                errno_of(lambda: self.enterContext(socket.create_connection(address)).send(b"mn\n"))
        self.assert_served(self.enterContext(Client()))
        module.unload()

    def test_one_that_is_made_to_listen_passes_no_page_on(self):
        """TCP's children copy their listener's page fragment, and each would free it."""
        self.start()
        bystander = self.enterContext(Client())
        bystander.set("k", bytes(15_000))
        client, server = self.pair(receive_buffer=4096)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
        self.gate.adopt(server)
        wait_until(lambda: bystander.state_of(client) == "conn_mwrite" or client.send("get k\r\n"),
                   "a reply to be left over", interval=0.2)
        self.assertEqual(libc.connect(server.fileno(), bytes(16), 16), 0)
        hangup = select.poll()
        hangup.register(server, select.POLLRDHUP)
        wait_until(lambda: hangup.poll(0)[0][1] & select.POLLRDHUP, "the module to let go")
        # Recent kernels let no socket listen that was once connected. The oldest one does.
        refusal = errno_of(server.listen)
        self.assertIn(refusal, (0, errno.EINVAL))
        for _ in range(0 if refusal else 3):
            with socket.create_connection(server.getsockname()):
                server.accept()[0].close()
        server.close()
        pressure.drain_cpu_lists()
        self.assert_served(bystander)

    def test_a_late_linger_does_not_hold_up_the_close(self):
        self.start()
        client, server = self.pair()
        self.gate.adopt(server)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 10 * PATIENCE))
        client.send("quit\r\n")
        self.assertTrue(client.is_closed())
        wait_until(lambda: not server.getsockopt(socket.SOL_SOCKET, socket.SO_LINGER), "no linger")


if __name__ == "__main__":
    module.main()
