#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Connections of well-behaved clients: limits, timeouts, and every way that bytes travel."""

import contextlib
import random
import socket
import time
import unittest

from lib import SEED, module, wait_until
from lib.adoption import Peer
from lib.cache import stat
from lib.client import Client, storage_command

UNIX_PATH = "/tmp/connection_test.socket"


class Transfers:
    """What must hold on every transport and path."""

    softirq = 0
    address = {}

    @classmethod
    def setUpClass(cls):
        cls.enterClassContext(module.loaded(softirq=cls.softirq, unix_socket=UNIX_PATH,
                                            item_size_max="4m"))

    def setUp(self):
        self.client = self.enterContext(Client(**self.address))
        self.random = random.Random(SEED)

    def tearDown(self):
        with Client() as observer:
            wait_until(lambda: observer.stats()["conn_buffer_bytes"] == 0,
                       "idle connections to hold nothing")

    def test_values_around_every_buffer_size(self):
        for size in (0, 1, 4096, 16383, 16384, 20480, 32768, 65500, 65536, 262144, 3_000_000):
            value = self.random.randbytes(size)
            self.client.send(storage_command("set", "k", value) + b"get k k\r\n")
            self.assertEqual(self.client.line(), b"STORED")
            self.assertTrue(self.client.values() == [(b"k", value, 0)] * 2, size)

    def test_requests_split_anywhere(self):
        request = storage_command("set", "k", "value") + b"get k\r\n"
        for cut in range(1, len(request)):
            self.client.send(request[:cut])
            time.sleep(0.002)
            self.client.send(request[cut:])
            self.assertEqual(self.client.line(), b"STORED")
            self.assertEqual(self.client.values(), [(b"k", b"value", 0)])

    def test_pipeline_longer_than_a_turn_keeps_its_order(self):
        self.client.set("n", "0")
        self.client.send(b"incr n 1\r\n" * 5000)
        self.assertEqual([int(self.client.line()) for _ in range(5000)], list(range(1, 5001)))

    def test_longest_get_line_written_before_reading(self):
        key = b"k" * 249
        self.client.set(key, "v")
        count = (4 * 2**20 - len("get")) // 250
        self.client.send(b"get" + (b" " + key) * count + b"\r\n")
        expected = b"VALUE %s 0 1\r\nv\r\n" % key * count + b"END\r\n"
        self.assertTrue(self.client.read(len(expected)) == expected)

    def assert_all_replies_then_close(self, finish):
        value = self.random.randbytes(100_000)
        self.client.set("k", value)
        self.client.send(b"get k\r\n" * 20)
        finish()
        # Let the server reach the end of the input while replies are still queued.
        time.sleep(0.2)
        for _ in range(20):
            self.assertTrue(self.client.values() == [(b"k", value, 0)])
        self.assertTrue(self.client.is_closed())

    def test_half_close_gets_all_replies(self):
        self.assert_all_replies_then_close(lambda: self.client.socket.shutdown(socket.SHUT_WR))

    def test_input_after_quit_loses_no_reply(self):
        self.assert_all_replies_then_close(lambda: self.client.send(b"quit\r\n" + b"x" * 50_000))


class TcpTransfers(Transfers):
    def test_path_follows_the_setting(self):
        before = self.client.stats()["softirq_runs"]
        for _ in range(100):
            self.client.get("absent")
        self.assertEqual(self.client.stats()["softirq_runs"] > before, bool(self.softirq))

    def test_input_after_quit_is_never_kept(self):
        self.client.set("k", bytes(15_000))
        with Client() as observer, Peer(socket.socket()) as quitter:
            quitter.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
            quitter.socket.connect(self.client.socket.getpeername())
            quitter.send("get k\r\nquit\r\n")
            wait_until(lambda: observer.state_of(quitter) == "conn_closing", "it to linger")
            before = stat("conn_buffer_bytes")
            for _ in range(20):
                quitter.send(bytes(1_000_000))
                self.assertEqual(stat("conn_buffer_bytes"), before)

    def test_urgent_byte_does_not_wedge_it(self):
        self.client.socket.send(b"!", socket.MSG_OOB)
        self.assertIsNone(self.client.get("absent"))

    def test_megabyte_of_replies_may_wait_while_the_client_writes(self):
        self.client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
        self.client.set("k", "v" * 1000)
        self.client.send(b"get k\r\n" * 1000 + storage_command("set", "last", bytes(4_000_000)))
        for _ in range(1000):
            self.assertEqual(len(self.client.values()), 1)
        self.assertEqual(self.client.line(), b"STORED")

    def test_unread_replies_count_until_they_have_left(self):
        value = self.random.randbytes(1_100_000)
        self.client.set("k", value)
        self.client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32768)
        self.client.send(b"get k\r\n")
        queued = wait_until(lambda: stat("conn_buffer_bytes"), "a queue")
        self.assertLessEqual(queued, len(value) + 65536)
        self.assertTrue(self.client.values() == [(b"k", value, 0)])
        wait_until(lambda: not stat("conn_buffer_bytes"), "the queue to be forgotten")


class Worker(TcpTransfers, unittest.TestCase):
    pass


class Softirq(TcpTransfers, unittest.TestCase):
    softirq = 1

    def test_values_up_to_60_kib_need_no_worker(self):
        def served_without_one(key, value):
            before = stat("worker_runs")
            self.client.send(b"get %s absent\r\n" % key)
            self.assertTrue(self.client.values() == [(key, value, 0)])
            self.client.send(b"mg %s v\r\n" % key)
            reply = b"VA %d\r\n%s\r\n" % (len(value), value)
            self.assertTrue(self.client.read(len(reply)) == reply)
            return stat("worker_runs") == before

        for key, size in (b"k", 16384), (b"k", 33000), (b"k", 61440), (b"k" * 250, 62000):
            value = self.random.randbytes(size)
            self.client.set(key, value)
            wait_until(lambda: served_without_one(key, value), f"{size} bytes from softirq")

    def test_long_values_that_may_be_left_out_are_not_copied_in_softirq(self):
        self.client.set("k", bytes(40_000))
        request = b"mg k v C%s\r\n" % self.client.command("mg k c").removeprefix(b"HD c")
        for _ in range(10):
            before = stat("worker_runs")
            self.assertEqual(self.client.pipeline([request] * 3), [b"HD"] * 3)
            wait_until(lambda: stat("worker_runs") > before, "a worker's turn", interval=0.01)

    def test_a_lent_value_is_whole_when_the_socket_takes_only_a_part(self):
        values = {b"%d" % number: self.random.randbytes(20_000 + number) for number in range(20)}
        self.client.set_many(values)
        self.client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32768)
        # One at a time and unread, so that the tasklet answers until TCP's queue is full.
        for key in values:
            self.client.send(b"get %s %s\r\n" % (key, key))
        for key, value in values.items():
            self.assertTrue(self.client.values() == [(key, value, 0)] * 2, key)


class Unix(Transfers, unittest.TestCase):
    softirq = 1
    address = {"path": UNIX_PATH}


class UnixWorker(Unix):
    def setUp(self):
        module.set_parameter("in_sender", 0)
        super().setUp()


class Limits(unittest.TestCase):
    def connect(self, **address):
        client = self.enterContext(Client(**address))
        self.assertIsNone(client.get("absent"))
        return client

    def assert_turned_away(self, **address):
        with Client(**address) as client:
            with contextlib.suppress(BrokenPipeError):
                client.send("version\r\n")
            self.assertEqual(client.line(), b"ERROR Too many open connections")
            self.assertTrue(client.is_closed())

    def test_exactly_max_conns_fit(self):
        self.enterContext(module.loaded(max_conns=10, unix_socket=UNIX_PATH))
        clients = [self.connect() for _ in range(9)] + [self.connect(path=UNIX_PATH)]
        self.assert_turned_away()
        self.assert_turned_away(path=UNIX_PATH)
        stats = clients[0].stats()
        self.assertEqual((stats["curr_connections"], stats["total_connections"],
                          stats["rejected_connections"]), (10, 10, 2))

        clients[1].close()
        wait_until(lambda: clients[0].stats()["curr_connections"] == 9, "the slot to be free")
        self.connect()
        self.assert_turned_away()
        module.set_parameter("max_conns", 11)
        self.connect()
        self.assert_turned_away()

    def test_idle_timeout_set_while_running(self):
        self.enterContext(module.loaded(stall_timeout=1))
        busy = self.connect()
        began = time.monotonic()
        self.connect()
        module.set_parameter("idle_timeout", 3)
        wait_until(lambda: busy.stats()["curr_connections"] == 1, "the idle client to be closed")
        self.assertGreater(time.monotonic() - began, 2.9)
        stats = busy.stats()
        self.assertEqual((stats["idle_kicks"], stats["stall_kicks"]), (1, 0))

    def test_reqs_per_event_makes_a_pipeline_yield(self):
        self.enterContext(module.loaded(reqs_per_event=10))
        client = self.connect()
        self.assertEqual(client.pipeline([b"mn\r\n"] * 100), [b"MN"] * 100)
        self.assertGreaterEqual(client.stats()["conn_yields"], 8)

    def test_bytes_are_counted(self):
        self.enterContext(module.loaded())
        client = self.connect()
        stats = client.stats()
        self.assertEqual(stats["bytes_read"], len("get absent\r\nstats\r\n"))
        self.assertEqual(stats["bytes_written"], len("END\r\n"))


if __name__ == "__main__":
    module.main()
