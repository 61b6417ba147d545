#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Clients that hold on, flood or vanish: memory stays bounded, and others are still served."""

import contextlib
import os
import random
import resource
import socket
import struct
import time
import unittest

from lib import DURATION, PATIENCE, SEED, ktap, memory, module, wait_until
from lib.client import Client, storage_command
from lib.traffic import Traffic

MIB = 2**20
BUFFERS_MB = 8
LARGE = bytes(500_000)

# Beyond that, what the kernel may take for one connection: both ends' sockets, and for one
# that does not read, the replies queued at both ends. See Documentation/design-network.rst.
IDLE_BYTES = 16 * 1024
UNREAD_BYTES = 256 * 1024

# What a connection may have left over from one step, however full that memory is.
STEP_BYTES = 64 * 1024

# The debug kernel is twenty times slower, and pads and quarantines every allocation.
DEBUG = os.environ.get("SEGCACHE_KERNEL") == "debug"
CROWD = 30 if DEBUG else 100


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


class Rude(unittest.TestCase):
    def start(self, **parameters):
        self.enterContext(module.loaded(conn_memory_mb=BUFFERS_MB, max_conns=20_000, **parameters))
        self.observer = self.enterContext(Client())
        self.observer.set("large", LARGE)
        self.observer.set("small", bytes(10_000))
        self.traffic = self.enterContext(Traffic(connections=2, pause=0.05))
        self.traffic.wait_for_progress()
        self.random = random.Random(SEED)
        self.rude = []
        self.addCleanup(self.hang_up)
        self.kernel_bytes = memory.kernel_bytes() - self.slab_bytes()

    def slab_bytes(self):
        return self.observer.stats("slabs")["total_malloced"]

    def stat(self, name):
        """Return a statistic, and take the chance to check the limit."""
        stats = self.observer.stats()
        self.assertLessEqual(stats["conn_buffer_bytes"],
                             BUFFERS_MB * MIB + stats["curr_connections"] * STEP_BYTES)
        return stats[name]

    def connect(self, data=b""):
        """Open a connection with little room for replies, and send what it will take of `data`."""
        connection = socket.socket()
        self.rude.append(connection)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.settimeout(PATIENCE)
        connection.connect(("127.0.0.1", 11211))
        with contextlib.suppress(ConnectionError):
            connection.sendall(data)
        return connection

    def hang_up(self):
        while self.rude:
            reset(self.rude.pop())

    def assert_bounded(self, each):
        taken = memory.kernel_bytes() - self.slab_bytes() - self.kernel_bytes
        ktap.comment(f"{len(self.rude)} clients: {taken // 1024} KiB of kernel memory, "
                     f"{self.stat('conn_buffer_bytes') // 1024} KiB in buffers")
        if not DEBUG:
            self.assertLess(taken, (BUFFERS_MB + 4) * MIB + len(self.rude) * each)

    def assert_all_gone(self):
        """The rude are closed, and neither a buffer nor a chunk is left of them."""
        wait_until(lambda: self.stat("curr_connections") == 3, "the rude clients to be closed")
        self.traffic.wait_for_progress()
        self.traffic.stop()
        wait_until(lambda: self.stat("conn_buffer_bytes") == 0, "the buffers to be freed")
        keys = self.observer.command("lru_crawler mgdump all")
        for line in [keys, *self.observer.lines_until(b"EN")]:
            self.observer.command(b"delete " + line.split()[1])
        wait_until(self.no_chunk_is_used, "the chunks to be freed")

    def no_chunk_is_used(self):
        return not any(count for name, count in self.observer.stats("slabs").items()
                       if name.endswith(":used_chunks"))

    def hold_then_time_out(self, data, each, count=CROWD):
        """Serve others while a crowd holds on, and then let the timeout clear it."""
        for _ in range(count):
            self.connect(data)
        self.traffic.wait_for_progress(10)
        self.assert_bounded(each)
        module.set_parameter("stall_timeout", 2)
        self.assert_all_gone()
        self.assertEqual(self.stat("stall_kicks") + self.stat("read_buf_oom"), count)

    def test_never_reads_small_values(self):
        self.start()
        self.hold_then_time_out(b"get small\r\n" * 2000, UNREAD_BYTES, count=2 * CROWD)

    def test_never_reads_large_values(self):
        self.start()
        self.hold_then_time_out(b"get large\r\n" * 100, UNREAD_BYTES)

    def test_never_reads_after_closing_its_side(self):
        self.start(stall_timeout=2)
        self.connect(b"get small\r\n" * 5).shutdown(socket.SHUT_WR)
        wait_until(lambda: self.stat("stall_kicks") == 1, "the queued replies to be dropped")
        self.assert_all_gone()

    def test_stalls_inside_a_large_value(self):
        self.start(memory_mb=128)
        self.hold_then_time_out(storage_command("set", "stalled", LARGE)[:40_000], UNREAD_BYTES)

    def test_stalled_uploads_make_way_before_their_timeout(self):
        self.start(stall_timeout=3600, memory_mb=16)
        for _ in range(20):
            self.connect(storage_command("set", "stalled", bytes(1_000_000))[:20_000])
        wait_until(lambda: self.stat("upload_bytes") > 12 * MIB, "the uploads to begin")
        self.observer.set("large", bytes(1_000_000))
        self.assertGreater(self.stat("stall_kicks"), 0)
        self.hang_up()
        self.assert_all_gone()

    def test_unfinished_lines_make_way_before_their_timeout(self):
        self.start(stall_timeout=3600)
        for _ in range(32):
            self.connect(b"get " + b"key " * 50_000)
        wait_until(lambda: self.stat("conn_buffer_bytes") >= BUFFERS_MB * MIB * 3 // 4, "the lines")
        self.observer.send(b"get small" + b" " * 3 * MIB + b"\r\n")
        self.assertEqual(len(self.observer.values()), 1)
        self.assertGreater(self.stat("stall_kicks"), 0)
        self.assert_bounded(IDLE_BYTES)
        self.hang_up()
        self.assert_all_gone()

    def test_trickles_time_out_and_a_slow_link_does_not(self):
        self.start(stall_timeout=2)
        tricklers = [self.connect(start) for start in (
            b"get k", b"set k 0 0 1000\r\n", b"set k 0 0 500000\r\n", b"set k 0 0 900000000\r\n")]
        with Client() as uploader, Client() as downloader:
            downloader.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
            downloader.send("get large\r\n")
            downloader.line()
            uploader.send(f"set slow 0 0 {len(LARGE)}\r\n")
            # 100 kB a second each way, for more than twice the timeout.
            for _ in range(50):
                uploader.send(bytes(10_000))
                downloader.read(10_000)
                for trickler in tricklers:
                    with contextlib.suppress(ConnectionError):
                        trickler.send(b"x")
                time.sleep(0.1)
            self.assertEqual(self.stat("stall_kicks"), len(tricklers))
            self.assertEqual(uploader.command(""), b"STORED")
            self.assertEqual(downloader.lines_until(), [b""])
        self.assert_all_gone()

    def test_resets_in_mid_request_and_mid_reply(self):
        self.start()
        upload = storage_command("set", "cut", LARGE)
        for _ in range(CROWD // 2):
            self.connect(upload[:self.random.randrange(1, 100_000)])
            self.connect(self.random.choice((b"get large\r\n", b"get small\r\n")) * 50).recv(1)
            self.hang_up()
        self.assert_all_gone()

    def test_endless_lines_are_cut_off(self):
        self.start(stall_timeout=3600)
        for start, limit in ((b"set ", 2048), (b"get ", 4 * MIB + 2)):
            with Client() as client:
                with contextlib.suppress(ConnectionError):
                    client.send(start.ljust(limit + 1, b"x"))
                self.assertEqual(client.line(), b"CLIENT_ERROR line too long")
                self.assertTrue(client.is_closed())
        self.assert_all_gone()

    def test_ten_thousand_connections(self):
        count = 300 if DEBUG else 10_000
        resource.setrlimit(resource.RLIMIT_NOFILE, (2 * count, 2 * count))
        self.start(backlog=4096)
        for _ in range(count):
            self.connect(b"mn\r\n")
        for connection in self.rude:
            self.assertEqual(connection.recv(4), b"MN\r\n")
        self.assertEqual(self.stat("curr_connections"), count + 3)
        self.traffic.wait_for_progress()
        self.assert_bounded(IDLE_BYTES)
        self.hang_up()
        self.assert_all_gone()

    def test_churn(self):
        self.start()
        sockets = memory.tcp_sockets()
        for _ in range(5 * CROWD):
            self.connect(self.random.choice((b"", b"get small\r\n", b"quit\r\n", b"get sm")))
            self.random.choice((reset, socket.socket.close))(self.rude.pop())
        wait_until(lambda: memory.tcp_sockets() <= sockets, "the sockets to be freed")
        self.assert_bounded(0)
        self.assert_all_gone()


def load_tests(loader, tests, _):
    """In the long form, go round as often as the time allows."""
    rounds = max(1, DURATION // 60)
    return unittest.TestSuite(loader.loadTestsFromTestCase(Rude) for _ in range(rounds))


if __name__ == "__main__":
    module.main()
