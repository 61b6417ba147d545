#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Adopted sockets with the kernel's TLS. The gate's own tests add handshakes and real clients."""

import contextlib
import errno
import fcntl
import os
import socket
import struct
import subprocess
import termios
import threading
import unittest

from lib import PATIENCE, module, wait_until
from lib.adoption import (ALERT, DATA, HANDSHAKE, TLS_1_2, TLS_1_3, TLS_RX, TLS_TX, GateHandle,
                          Peer, receive_all, send_record, set_keys, tcp_pair)
from lib.cache import stat, wait_for_stat
from lib.client import Client
from lib.records import empty_records, record_1_2

CLOSE_NOTIFY = (ALERT, b"\x01\x00")
SECRET = b"nobody on the wire may read this"


def reply_to_get(key, value):
    return b"VALUE %b 0 %d\r\n%b\r\nEND\r\n" % (key, len(value), value)


class Tls(unittest.TestCase):
    def setUp(self):
        self.enterContext(module.loaded())
        self.gate = self.enterContext(GateHandle())
        self.plain = self.enterContext(Client())

    def pair(self, **options):
        client, server = tcp_pair(**options)
        return self.enterContext(Peer(client)), self.enterContext(server)

    def connect(self, version=TLS_1_3, **options):
        client, server = self.pair(**options)
        set_keys(client.socket, version)
        set_keys(server, version)
        self.gate.give(server)
        return client

    def test_values_of_every_size_in_both_versions(self):
        for version in (TLS_1_2, TLS_1_3):
            client = self.connect(version)
            for size in (0, 100, 16_384, 70_000, 600_000):
                value = os.urandom(size)
                client.set("k", value)
                self.assertTrue(client.get("k") == value, size)
            items = {f"k{number}": b"%d" % number for number in range(300)}
            client.set_many(items)
            self.assertEqual(client.get_many(items), items)
        self.assertEqual(stat("softirq_runs"), 0)

    def assert_only_records_on_the_wire(self, client):
        """The client has no key to receive with, so it reads what TCP carries."""
        for _ in range(20):
            client.send("get secret\r\n")
            kind, version, length = struct.unpack("!BHH", client.read(5))
            self.assertEqual((kind, version), (DATA, TLS_1_2))
            self.assertNotIn(SECRET, client.read(length))

    def test_the_wire_never_has_plain_text(self):
        self.plain.set("secret", SECRET)
        client, server = self.pair()
        set_keys(client.socket, directions=[TLS_TX])
        set_keys(server)
        self.gate.give(server)
        self.assert_only_records_on_the_wire(client)

    def test_nor_if_the_giver_adds_a_key_later(self):
        """Requests come as plain text here, so the tasklet could read them."""
        self.plain.set("secret", SECRET)
        client, server = self.pair()
        self.gate.adopt(server)
        self.assertEqual(client.get("secret"), SECRET)
        set_keys(server, directions=[TLS_TX])
        self.assert_only_records_on_the_wire(client)

    def test_a_missing_key_is_refused(self):
        for directions in ([], [TLS_TX], [TLS_RX]):
            server = self.pair()[1]
            set_keys(server, directions=directions)
            with self.assertRaises(OSError) as refusal:
                self.gate.adopt(server)
            self.assertEqual(refusal.exception.errno, errno.ENOKEY)

    def test_a_control_record_ends_the_input_and_earlier_requests_are_answered(self):
        key_update = (HANDSHAKE, bytes([24, 0, 0, 1, 0]))
        for version, record in [(TLS_1_3, key_update), (TLS_1_3, CLOSE_NOTIFY),
                                (TLS_1_2, CLOSE_NOTIFY), (TLS_1_2, (HANDSHAKE, b"mn\r\n"))]:
            client, server = self.pair()
            set_keys(client.socket, version)
            set_keys(server, version)
            client.send("mn\r\n")
            send_record(client.socket, *record)
            self.gate.give(server)
            self.assertEqual(receive_all(client.socket), (b"MN\r\n", [CLOSE_NOTIFY]))
        wait_for_stat("curr_connections", lambda count: count == 1)

    def test_what_is_no_record_is_not_run(self):
        self.plain.set("k", "v")
        request = b"delete k\r\n"
        for noise in (request, struct.pack("!BHH", DATA, TLS_1_2, 40) + request * 4):
            client, server = self.pair()
            set_keys(server)
            self.gate.give(server)
            client.send(noise)
            wait_for_stat("curr_connections", lambda count: count == 1)
        self.assertEqual(self.plain.get("k"), b"v")

    def test_records_inside_tls_arrive_before_the_end(self):
        """With little room in TCP, TLS takes the last record and cannot pass it on."""
        for ending in ("quit", "half-close"):
            for size in (3_000, 15_000, 40_000, 300_000):
                value = os.urandom(size)
                self.plain.set("k", value)
                client, server = self.pair(receive_buffer=2048)
                server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
                set_keys(client.socket)
                set_keys(server)
                client.send("get k\r\nget k\r\n" + ("quit\r\n" if ending == "quit" else ""))
                if ending != "quit":
                    client.socket.shutdown(socket.SHUT_WR)
                self.gate.give(server)
                data, others = receive_all(client.socket)
                self.assertTrue(data == reply_to_get(b"k", value) * 2, (ending, size, len(data)))
                self.assertEqual(others[:1], [CLOSE_NOTIFY])

    def block_in_a_send(self, server):
        """Have the giver send until its socket is closed, to a client that does not read."""
        def send_for_ever():
            with contextlib.suppress(OSError):
                while True:
                    server.send(bytes(2**20))

        sender = threading.Thread(target=send_for_ever, daemon=True)
        sender.start()
        wait_until(lambda: any(fcntl.ioctl(server, termios.TIOCOUTQ, bytes(4))), "it to send")
        return sender

    def test_a_giver_that_blocks_in_a_send_holds_up_nobody(self):
        self.addCleanup(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {0})
        module.set_parameter("softirq", 0)
        senders = []
        # More than there are workers.
        for _ in range(9 * os.cpu_count()):
            client, server = self.pair(receive_buffer=2048)
            server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
            set_keys(client.socket, directions=[TLS_TX])
            set_keys(server)
            self.gate.adopt(server)
            senders.append(self.block_in_a_send(server))
            client.send("get absent\r\n")
        wait_for_stat("get_misses", lambda count: count == len(senders))
        self.plain.set("k", "v")
        self.assertEqual(stat("stall_kicks"), 0)
        module.unload()
        wait_until(lambda: not any(sender.is_alive() for sender in senders), "the sends to end")

    def hold_up_a_worker(self):
        """The module does not expect TLS on this socket, and so waits for the giver's lock."""
        client, server = self.pair(receive_buffer=2048)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
        self.gate.adopt(server)
        set_keys(server, directions=[TLS_TX])
        sender = self.block_in_a_send(server)
        client.send("get absent\r\n")
        wait_for_stat("get_misses", bool)
        return sender

    def test_a_worker_that_does_get_stuck_is_freed(self):
        sender = self.hold_up_a_worker()
        wait_for_stat("curr_connections", lambda count: count == 1)
        self.assertEqual(stat("stall_kicks"), 1)
        wait_until(lambda: not sender.is_alive(), "the send to end")

    def test_the_tasklet_does_not_wait_for_a_worker(self):
        self.addCleanup(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        os.sched_setaffinity(0, {0})
        self.plain.command("mn")
        self.hold_up_a_worker()
        before = stat("softirq_runs")
        wait_until(lambda: self.plain.command("mn") and stat("softirq_runs") > before, "softirq")
        self.assertEqual(stat("stall_kicks"), 0, "the worker had been freed")

    def test_endless_empty_records_do_not_prevent_unloading(self):
        def flood():
            with contextlib.suppress(OSError):
                for records in empty_records():
                    client.socket.sendall(records)
                    sent.append(len(records))

        client, server = self.pair()
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
        set_keys(server, TLS_1_2)
        self.gate.give(server)
        sent = []
        flooder = threading.Thread(target=flood, daemon=True)
        flooder.start()
        wait_until(lambda: len(sent) > 8 or not flooder.is_alive(), "the flood")
        subprocess.run(["rmmod", "segcache"], check=True, timeout=PATIENCE)
        with contextlib.suppress(OSError):
            client.socket.shutdown(socket.SHUT_RDWR)
        flooder.join()

    def test_the_flood_is_one_of_valid_records(self):
        client, server = self.pair()
        set_keys(server, TLS_1_2)
        self.gate.give(server)
        records = next(empty_records(4)) + record_1_2(4, b"mn\r\n")
        client.send(records)
        wait_for_stat("bytes_read", lambda count: count == 4)

    def test_unloading_in_mid_record_and_mid_reply(self):
        self.plain.set("k", bytes(500_000))
        deaf = self.connect(receive_buffer=2048)
        deaf.send("get k\r\n" * 10)
        client, server = self.pair()
        set_keys(server)
        self.gate.give(server)
        client.send(struct.pack("!BHH", DATA, TLS_1_2, 1000) + bytes(10))
        wait_for_stat("get_hits", bool)
        module.unload()
        self.assertRaises((OSError, EOFError), lambda: [deaf.values() for _ in range(10)])


if __name__ == "__main__":
    module.main()
