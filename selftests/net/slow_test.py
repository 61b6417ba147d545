#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""Honest clients that are slow, who are closed only when what they hold is needed."""

import contextlib
import random
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lib import SEED, cli, module, wait_until
from lib.cache import MIB, CacheTest, stat, wait_for_stat
from lib.client import Client, storage_command

LARGE = random.Random(SEED).randbytes(1_000_000)

# A client that has stalled for ten seconds is closed, if another needs what it holds.
PATIENCE = 10
LONG_PAUSE = PATIENCE + 3


class SlowTest(CacheTest):
    def connect(self, request=b""):
        """Return a client that has sent `request`, and whose socket takes few replies."""
        client = self.enterContext(Client())
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        client.send(request)
        return client

    def assert_reads(self, client, key, value=LARGE):
        self.assertTrue(client.values() == [(key, value, 0)])


class Patience(SlowTest):
    def test_nobody_is_closed_until_something_is_short(self):
        """All of this shares one long wait, during which every connection is taken."""
        self.start(max_conns=11)
        keys = [b"key:%016d" % number for number in range(20_000)]
        self.client.send(b"".join(b"set %s 0 0 100 noreply\r\n%s\r\n" % (key, bytes(100))
                                  for key in keys))
        self.client.set_many({"k": bytes(10_000), "large": LARGE})
        upload = storage_command("set", "upload", LARGE)

        silent = self.connect(b"get k")
        reader = self.connect(b"get " + b" ".join(keys) + b"\r\n")
        dumper = self.connect(b"lru_crawler metadump all\r\n")
        uploader = self.connect(upload[:50_000])
        paused = self.connect(b"get large\r\n" * 10)
        leaving = self.connect(b"get k\r\n" * 50 + b"quit\r\n")
        for _ in range(4):
            self.connect(b"get k\r\n" * 1000)

        began = time.monotonic()
        replies, lines = b"", []
        while time.monotonic() < began + LONG_PAUSE:
            replies += reader.read(200)
            lines.append(dumper.line())
            time.sleep(0.5)
        self.assertEqual(stat("stall_kicks"), 0)

        whole = b"".join(b"VALUE %s 0 100\r\n%s\r\n" % (key, bytes(100)) for key in keys)
        self.assertTrue(replies + reader.read(len(whole) - len(replies)) == whole)
        self.assertEqual(len(lines + dumper.lines_until()), len(keys) + 2)
        self.assertEqual(uploader.command(upload[50_000:-2]), b"STORED")
        for _ in range(10):
            self.assert_reads(paused, b"large")
        for _ in range(50):
            self.assert_reads(leaving, b"k", bytes(10_000))
        for client in reader, dumper, uploader, paused, leaving:
            client.close()
        wait_for_stat("curr_connections", lambda count: count == 6)
        self.check_tcp_pressure(silent)

    def check_tcp_pressure(self, victim):
        limits = Path("/proc/sys/net/ipv4/tcp_mem")
        before = limits.read_text()
        try:
            limits.write_text(f"1 1 {before.split()[2]}")
            self.client.set("pressure", LARGE)
            self.assertTrue(victim.is_closed())
        finally:
            limits.write_text(before)
        self.client.set("relief", LARGE)

    def test_unread_replies_make_way_for_one_who_writes_before_reading(self):
        self.start(conn_memory_mb=8)
        self.client.set("k", bytes(10_000))
        began = time.monotonic()
        for _ in range(6):
            self.connect(b"get k\r\n" * 1000)
        wait_for_stat("conn_buffer_bytes", lambda held: held >= 6 * MIB)
        time.sleep(3)
        self.assertEqual(self.client.get("k"), bytes(10_000))
        writer = self.connect()
        writer.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
        writer.send(b"get k\r\n" * 100 + storage_command("set", "last", LARGE) * 2)
        self.assertGreater(time.monotonic() - began, PATIENCE)
        self.assertGreater(stat("stall_kicks"), 0)
        for _ in range(100):
            self.assert_reads(writer, b"k", bytes(10_000))

    def test_new_requests_do_not_excuse_unread_replies(self):
        self.start(stall_timeout=2)
        self.client.set("k", bytes(10_000))
        deaf = self.connect(b"get k\r\n" * 50)

        def closed():
            with contextlib.suppress(ConnectionError):
                deaf.send(b"set other 0 0 1 noreply\r\nx\r\n")
            return stat("stall_kicks")

        wait_until(closed, "the client to be closed", timeout=20)

    def test_idle_timeout_ends_silence_in_mid_request_but_not_a_reply(self):
        self.start(idle_timeout=2)
        self.client.set("k", LARGE)
        reader = self.connect(b"get k\r\n")
        began = time.monotonic()
        self.assertTrue(self.connect(b"set k 0 0 10\r\nhalf").is_closed())
        self.assertEqual(stat("stall_kicks"), 0)
        time.sleep(max(0, began + 2 + 1.5 - time.monotonic()))
        self.assert_reads(reader, b"k")


class LargeValues(SlowTest):
    def begin_upload(self, key, sent=50_000):
        """Return a client in the middle of a store, and a function that finishes it."""
        request = storage_command("set", key, LARGE)
        client = self.connect(request[:sent])
        return client, lambda: client.command(request[sent:-2])

    def test_below_three_quarters_nobody_waits_or_is_closed(self):
        self.start()
        self.client.set_many({f"read{number}": LARGE for number in range(6)})
        uploads = [self.begin_upload(f"upload{number}") for number in range(38)]
        readers = [self.connect(b"".join(b"get read%d\r\n" % number for number in range(6)))
                   for _ in range(4)]
        wait_for_stat("upload_bytes", lambda held: held // len(LARGE) == len(uploads))
        self.client.set("other", LARGE)
        cli.run("set", "local", "v" * 20_000)
        time.sleep(LONG_PAUSE)
        self.assertEqual({finish() for _, finish in uploads}, {b"STORED"})
        for reader in readers:
            for number in range(6):
                self.assert_reads(reader, b"read%d" % number)
        self.assertEqual(stat("stall_kicks"), 0)

    def test_beyond_that_the_stalled_go_after_ten_seconds_and_so_do_their_old_values(self):
        self.start(memory_mb=16)
        self.client.set_many({number: "old" for number in range(12)})
        began = time.monotonic()
        stalled = [self.begin_upload(number)[0] for number in range(12)]
        steady = self.connect(b"set steady 0 0 1000000\r\n")
        wait_for_stat("upload_bytes", lambda held: held > 12 * MIB)
        with ThreadPoolExecutor() as pool:
            waiter = pool.submit(self.connect().set, "waiter", LARGE)
            left = len(LARGE)
            while not waiter.done():
                steady.send(bytes(2500))
                left -= 2500
                time.sleep(0.1)
            waiter.result()
        self.assertGreater(time.monotonic() - began, PATIENCE)
        self.assertEqual(steady.command(bytes(left)), b"STORED")
        closed = [number for number, client in enumerate(stalled)
                  if select.select([client.socket], [], [], 0)[0]]
        self.assertEqual(len(closed), stat("stall_kicks"))
        self.assertEqual(len(self.client.get_many(range(12))), 12 - len(closed))
        self.assertEqual(self.client.get_many(closed), {})

    def test_more_uploads_than_fit_are_all_stored(self):
        self.start(memory_mb=8)
        with ThreadPoolExecutor(20) as pool:
            list(pool.map(lambda client: client.set("k", LARGE),
                          [self.connect() for _ in range(20)]))
        self.assertEqual(stat("stall_kicks"), 0)

    def test_a_store_that_we_cut_off_removes_the_old_value_unless_it_is_an_add(self):
        self.start(stall_timeout=1)
        requests = {"small": b"set small 0 0 10\r\nhalf", "meta": b"ms meta 10\r\n",
                    "large": b"replace large 0 0 500000\r\nhalf", "lock": b"add lock 0 0 10\r\n",
                    "left": b"set left 0 0 500000\r\nhalf"}
        self.client.set_many(dict.fromkeys(requests, "old"))
        *clients, leaving = map(self.connect, requests.values())
        leaving.close()
        self.assertTrue(all(client.is_closed() for client in clients))
        self.assertCountEqual(self.client.get_many(requests), ["lock", "left"])

    def test_readers_of_one_value_hold_it_once(self):
        self.start(conn_memory_mb=8)
        self.client.set("k", LARGE)
        readers = [self.connect(b"get k\r\n") for _ in range(80)]
        wait_for_stat("get_hits", lambda hits: hits == len(readers))
        self.assertEqual(stat("pinned_bytes") // len(LARGE), 1)
        for reader in readers:
            self.assert_reads(reader, b"k")
        wait_for_stat("pinned_bytes", lambda pinned: pinned == 0)


if __name__ == "__main__":
    module.main()
